"""Celery and Redis. A message only says "this lane has a job": the database decides which, and who gets it.

So a lost message costs a second's delay, and a repeated one costs nothing.
"""

import logging
import math
import threading
import time
from urllib.parse import parse_qsl, urlencode, urlsplit

from celery import Celery
from kombu import Connection
from kombu.exceptions import KombuError
from redis import RedisError

from hbkmr_store import queue
from hbkmr_store.store import Store

log = logging.getLogger(__name__)

TAKE_JOB = "hbkmr.take_job"
_QUICK_SECONDS = 1  # to connect or to announce, either of which holds one of the web server's threads
_SOCKET_SECONDS = 10  # after which a slot takes Redis for gone, and connects again
_FRESH_SECONDS = 2  # for which pages go by Redis's last answer, so that polls do not each ask it
_AWAY = (KombuError, RedisError, OSError)


def celery_app(url: str) -> Celery:
    app = Celery("hbkmr", broker=_verified(url), set_as_current=False)
    app.conf.update(
        accept_content=["json"],
        task_ignore_result=True,
        worker_prefetch_multiplier=1,
        worker_disable_prefetch=True,
        worker_enable_remote_control=False,
        broker_connection_max_retries=None,
        broker_channel_error_retry=True,
        # Redis need not track who has a message. If it did, an acknowledgement sent while it was away
        # would leave that slot waiting for ever.
        broker_transport_options={
            "ack_emulation": False,
            "socket_connect_timeout": _QUICK_SECONDS,
            "socket_timeout": _SOCKET_SECONDS,
        },
    )
    return app


def _verified(url: str) -> str:
    """kombu accepts any certificate unless told otherwise, and options in the URL displace those in its settings."""
    parts = urlsplit(url)
    if parts.scheme != "rediss":
        return url
    options = {"ssl_cert_reqs": "required", "ssl_check_hostname": "true", **dict(parse_qsl(parts.query))}
    return parts._replace(query=urlencode(options)).geturl()


def queue_name(lane: str) -> str:
    return f"hbkmr.{lane}"


class Broker:
    def __init__(self, store: Store, url: str) -> None:
        self._store, self._app = store, celery_app(url)
        self.reachable = True
        self._asking, self._asked, self._answered = threading.Lock(), -math.inf, True

    def answers(self) -> bool:
        try:
            with self._connection() as connection:
                self._answered = bool(connection.default_channel.client.ping())
        except _AWAY:
            self._answered = False
        self._asked = time.monotonic()
        return self._answered

    def answered_lately(self) -> bool:
        """One thread asks when the last answer is old, and the others do not wait for it."""
        if time.monotonic() - self._asked > _FRESH_SECONDS and self._asking.acquire(blocking=False):
            try:
                self.answers()
            finally:
                self._asking.release()
        return self._answered

    def announce(self) -> None:
        """Top the broker up to one message for each queued job. If it is away, a later call will."""
        with self._store.read() as session:
            backlog = queue.backlog(session)
        if not backlog:
            return
        try:
            with self._connection() as connection:
                for lane, jobs in backlog.items():
                    name = queue_name(lane)
                    for _ in range(jobs - connection.default_channel.client.llen(name)):
                        self._app.send_task(TAKE_JOB, queue=name, connection=connection, retry=False)
        except _AWAY as error:
            if self.reachable:
                log.warning("Redis is away, so queued jobs wait for it: %s", error)
            self.reachable = False
        else:
            self.reachable = True

    def _connection(self) -> Connection:
        return self._app.connection_for_write(transport_options={"max_retries": 0, "socket_timeout": _QUICK_SECONDS})
