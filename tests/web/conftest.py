import pytest

from tests.web.browsing import CHROMIUM, Planner, chromium


# Playwright runs an event loop for as long as it is open, and other modules need their own.
@pytest.fixture(scope="module")
def browser():
    if CHROMIUM is None:
        pytest.skip("chromium is not on PATH")
    with chromium() as launched:
        yield launched


@pytest.fixture
def planner(browser):
    """A new tab, in which no script may fail and nothing may break the security policy."""
    tab = Planner(browser, width=1200, height=760)
    yield tab
    tab.page.close()
    assert tab.faults == []
