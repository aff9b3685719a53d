"""Calls to a job's `subscriber`: signed, retried, and only to hosts that the operator allows."""

from __future__ import annotations

import base64
import hmac
import json
import logging
import threading
import time
from collections import Counter
from contextlib import suppress
from datetime import timedelta

import httpx
from sqlalchemy import RowMapping

from sightplan.core.errors import InvalidInput, SightplanError, Unavailable
from sightplan.jobs.service import Service
from sightplan.jobs.status import JobStatus
from sightplan.settings import Settings
from sightplan.store import callbacks, jobs

_TRIES = 10
_AT_ONCE = 8
_QUICK_SECONDS = 0.05
_TIMEOUT_SECONDS = 10

log = logging.getLogger(__name__)


def check_url(settings: Settings, event: str, url: str) -> None:
    """Parsed as the sender will parse it, so the host checked is the host called."""
    try:
        target = httpx.URL(url)
        host = f"[{target.host}]" if ":" in target.host else target.host
    except (httpx.InvalidURL, ValueError):
        target, host = httpx.URL(), ""
    port = target.port or {"http": 80, "https": 443}.get(target.scheme)
    if target.scheme not in ("http", "https") or not host:
        message = f"{event} must be an http or https URL."
    elif not {host, f"{host}:{port}"} & {allowed.lower() for allowed in settings.callback_hosts}:
        message = f"{event}: the operator has not allowed {host!r} (SIGHTPLAN_CALLBACK_HOSTS)."
    else:
        return
    raise InvalidInput.in_request(f"/subscriber/{event}", message)


class Courier:
    """Makes calls side by side, a few for each key, so a receiver that hangs delays no other."""

    def __init__(self) -> None:
        self._under_way: list[tuple[str, threading.Thread]] = []

    def deliver_due(self, service: Service) -> None:
        while True:
            self._under_way = [call for call in self._under_way if call[1].is_alive()]
            counts = Counter(owner for owner, _ in self._under_way)
            busy = [owner for owner, count in counts.items() if count >= _AT_ONCE]
            with service.database.transaction() as connection:
                call = callbacks.take_due(connection, busy)
            if call is None:
                return
            thread = threading.Thread(target=_deliver, args=(service, call), daemon=True)
            thread.start()
            self._under_way.append((call["owner"], thread))
            thread.join(_QUICK_SECONDS)


def _deliver(service: Service, call: RowMapping) -> None:
    """A failed call is tried again after 1, 3, 9 ... seconds, unless the receiver is gone."""
    try:
        status = _send(service, call)
    except (httpx.HTTPError, SightplanError):
        status = 0
    delivered = httpx.codes.is_success(status)
    # With Postgres down, the call comes due again by itself.
    with suppress(Unavailable), service.database.transaction() as connection:
        if delivered or status == httpx.codes.GONE or call["attempts"] + 1 >= _TRIES:
            callbacks.remove(connection, call)
        else:
            callbacks.postpone(connection, call, timedelta(seconds=3 ** call["attempts"]))
    outcome = "delivered" if delivered else "not delivered"
    fields = {"job": call["job"], "attempt": call["attempts"] + 1, "status": status}
    log.info("Callback to %s %s", call["event"], outcome, extra=fields)


def _send(service: Service, call: RowMapping) -> int:
    url, secret = call["subscriber"][call["event"]], service.settings.callback_secret
    check_url(service.settings, call["event"], url)
    assert secret is not None
    body, now = _body(service, call), str(int(time.time()))
    headers = {
        "Content-Type": "application/json",
        "Sightplan-Job": call["job"],
        "Webhook-Id": call["id"],
        "Webhook-Timestamp": now,
        "Webhook-Signature": _sign(
            secret.get_secret_value(), f"{call['id']}.{now}.".encode() + body
        ),
    }
    with httpx.stream(
        "POST", url, content=body, headers=headers, timeout=_TIMEOUT_SECONDS, follow_redirects=False
    ) as reply:
        return reply.status_code


def _sign(secret: str, content: bytes) -> str:
    """Keyed with the secret's text and, first, with the bytes that a `whsec_` secret encodes."""
    keys = [secret.encode()]
    if secret.startswith("whsec_"):
        with suppress(ValueError):
            keys.insert(0, base64.b64decode(secret.removeprefix("whsec_") + "=="))
    return " ".join(
        f"v1,{base64.b64encode(hmac.digest(k, content, 'sha256')).decode()}" for k in keys
    )


def _body(service: Service, call: RowMapping) -> bytes:
    from sightplan.jobs.results import document, stored_outputs

    base_url = call["subscriber"]["base_url"]
    if call["event"] == "successUri":
        job, stored = stored_outputs(service.database, call["owner"], call["job"], is_guest=False)
        return b"".join(document(job, stored, base_url))
    with service.database.connect() as connection:
        job = jobs.get(connection, call["owner"], call["job"])
    if call["event"] == "failedUri":
        return json.dumps(job["problem"]).encode()
    return JobStatus.of(job, base_url).model_dump_json(exclude_none=True).encode()
