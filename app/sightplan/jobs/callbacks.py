"""Calls to a job's `subscriber`: signed, retried, and only to hosts that the operator allows."""

from __future__ import annotations

import base64
import hmac
import json
import logging
import time
from datetime import timedelta

import httpx
from sqlalchemy import RowMapping

from sightplan.errors import InvalidInput, NotFound
from sightplan.jobs.service import Service
from sightplan.jobs.status import JobStatus
from sightplan.settings import Settings
from sightplan.store import callbacks, jobs

_TRIES = 10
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


def deliver_due(service: Service) -> None:
    """Make every call that is due. A failed one is tried again after 1, 3, 9 ... seconds."""
    while True:
        with service.database.transaction() as connection:
            call = callbacks.take_due(connection)
        if call is None:
            return
        try:
            delivered = _send(service, call)
        except (httpx.HTTPError, InvalidInput, NotFound):
            delivered = False
        with service.database.transaction() as connection:
            if delivered or call["attempts"] + 1 >= _TRIES:
                callbacks.remove(connection, call)
            else:
                callbacks.postpone(connection, call, timedelta(seconds=3 ** call["attempts"]))
        outcome = "delivered" if delivered else "not delivered"
        fields = {"job": call["job"], "attempt": call["attempts"] + 1}
        log.info("Callback to %s %s", call["event"], outcome, extra=fields)


def _send(service: Service, call: RowMapping) -> bool:
    url, secret = call["subscriber"][call["event"]], service.settings.callback_secret
    check_url(service.settings, call["event"], url)
    assert secret is not None
    body, now = _body(service, call).encode(), str(int(time.time()))
    signed = f"{call['id']}.{now}.".encode() + body
    signature = hmac.digest(secret.get_secret_value().encode(), signed, "sha256")
    headers = {
        "Content-Type": "application/json",
        "Sightplan-Job": call["job"],
        "Webhook-Id": call["id"],
        "Webhook-Timestamp": now,
        "Webhook-Signature": f"v1,{base64.b64encode(signature).decode()}",
    }
    with httpx.stream(
        "POST", url, content=body, headers=headers, timeout=_TIMEOUT_SECONDS, follow_redirects=False
    ) as reply:
        return reply.is_success


def _body(service: Service, call: RowMapping) -> str:
    from sightplan.jobs.results import document

    base_url = call["subscriber"]["base_url"]
    with service.database.connect() as connection:
        if call["event"] == "successUri":
            return document(connection, call["owner"], call["job"], base_url)
        job = jobs.get(connection, call["owner"], call["job"])
    if call["event"] == "failedUri":
        return json.dumps(job["problem"])
    return JobStatus.of(job, base_url).model_dump_json(exclude_none=True)
