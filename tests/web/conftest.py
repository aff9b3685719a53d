from contextlib import ExitStack
from functools import cache

import pytest

from tests.web.browsing import CHROMIUM, Planner, chromium

_open = ExitStack()


@cache
def _browser():
    if CHROMIUM is None:
        pytest.skip("chromium is not on PATH")
    return _open.enter_context(chromium())


def _new_tab():
    """At a quarter of the pixels, each of which WebGL must work out with no graphics card."""
    return Planner(_browser(), width=1100, height=700, device_scale_factor=0.5)


_shared_tab = cache(_new_tab)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_teardown(item, nextitem):
    """Playwright runs an event loop while it is open, and tests in other folders need their own."""
    try:
        return (yield)
    finally:
        if nextitem is None or nextitem.path.parent != item.path.parent:
            _open.close()
            _browser.cache_clear()
            _shared_tab.cache_clear()


@pytest.fixture
def planner(request):
    """A tab that stays open from test to test, as a user's would: loading takes the longest."""
    tab, failures = _shared_tab(), request.session.testsfailed
    yield tab
    if tab.faults or request.session.testsfailed > failures:
        _shared_tab.cache_clear()
        tab.page.close()
    assert tab.faults == []


@pytest.fixture
def newcomer():
    """A tab of the test's own."""
    tab = _new_tab()
    yield tab
    tab.page.close()
    assert tab.faults == []
