"""What goes through Redis: a ticket for each new job, and word of each one that ends.

Both only save time. Workers and waiting clients also look in Postgres, so Redis may be down or
wiped without harm.
"""

from __future__ import annotations

import logging
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property

from redis import AuthenticationError, Redis, RedisError, ResponseError
from redis.backoff import NoBackoff
from redis.retry import Retry
from rq import Queue
from rq.serializers import JSONSerializer

from sightplan.core.errors import Misconfigured, Unavailable
from sightplan.settings import NO_REDIS

_ENDED = "sightplan:ended"
_DISK_FULL = "sightplan:disk-full"
_PRESENT = "sightplan:worker:"

log = logging.getLogger(__name__)


class Signals:
    def __init__(self, url: str | None) -> None:
        self._url = url

    @property
    def in_use(self) -> bool:
        return self._url != NO_REDIS

    @cached_property
    def redis(self) -> Redis:
        if self._url is None:
            raise Misconfigured("Set SIGHTPLAN_DATABASE_URL and SIGHTPLAN_REDIS_URL.")
        if not self.in_use:
            raise RedisError("The service runs without Redis.")
        try:
            return Redis.from_url(
                self._url, socket_connect_timeout=1, socket_timeout=3, retry=Retry(NoBackoff(), 1)
            )
        except ValueError:
            raise Misconfigured("SIGHTPLAN_REDIS_URL must look like redis://host:6379/0.") from None

    @cached_property
    def queue(self) -> Queue:
        return Queue("sightplan", connection=self.redis, serializer=JSONSerializer)

    def check(self) -> None:
        try:
            if self.in_use:
                self.redis.ping()
        except (AuthenticationError, ResponseError) as error:
            cause = (
                "the password is wrong or missing"
                if isinstance(error, AuthenticationError)
                else str(error).rstrip(".")
            )
            raise Misconfigured(f"Redis refuses: {cause}. Check SIGHTPLAN_REDIS_URL.") from error
        except RedisError as error:
            cause = str(error).rstrip(".").rpartition(". ")[2]
            raise Unavailable(f"Redis cannot be reached just now ({cause}).") from error

    def submitted(self, jobs: Sequence[str]) -> None:
        # No RQ timeout: it cannot interrupt a native solve, so the worker keeps time itself.
        tickets = [
            Queue.prepare_data("take_turn", (job,), timeout=-1, result_ttl=0, failure_ttl=60)
            for job in jobs
        ]
        try:
            if self.in_use:
                self.queue.enqueue_many(tickets)
        except RedisError:
            log.warning("Redis is down; workers will find the job in Postgres")

    def ended(self, job: str) -> None:
        try:
            self.redis.publish(_ENDED, job)
        except RedisError:
            log.debug("Redis is down; waiting clients will find the end in Postgres")

    def present(self, worker: str) -> None:
        """Count this worker for a few seconds. RQ's own register keeps the dead for minutes."""
        with suppress(RedisError):
            self.redis.set(_PRESENT + worker, 1, ex=5)

    def note_disk(self, *, full: bool) -> None:
        with suppress(RedisError, Unavailable):
            self.redis.set(_DISK_FULL, int(full))

    def disk_was_full(self) -> bool:
        with suppress(RedisError):
            return bool(self.redis.get(_DISK_FULL) == b"1")
        return False

    def workers(self) -> int:
        return len(set(self.redis.scan_iter(f"{_PRESENT}*", count=1000)))

    def listen(self, on_ended: Callable[[str], object]) -> None:
        """Call `on_ended` with the id of each job that ends. Never returns."""
        while True:
            try:
                with self.redis.pubsub(ignore_subscribe_messages=True) as channel:  # type: ignore[no-untyped-call]
                    channel.subscribe(_ENDED)
                    while True:
                        if message := channel.get_message(timeout=2):
                            on_ended(message["data"].decode())
            except (RedisError, Unavailable):
                time.sleep(1)
