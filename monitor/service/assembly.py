"""Putting a daemon together with its server, its jobs and its routes, and taking it down again."""

import logging
import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from redis import RedisError

from monitor.service.clock import Clock
from monitor.service.daemon import Daemon, DaemonOptions
from monitor.service.http.listener import is_loopback, url_of
from monitor.service.http.server import WebSettings, serving
from monitor.service.relay import relaying
from monitor.service.scheduler import periodic_jobs
from monitor.store.connection.client import connect, server_address
from monitor.store.connection.durability import durability_risks
from monitor.store.connection.embedded import EmbeddedServer
from monitor.store.keys import Keys
from monitor.store.lease import Lease
from monitor.store.snapshot import read_health

log = logging.getLogger(__name__)


@contextmanager
def assemble_daemon(
    store: str | Path,
    keys: Keys,
    orders: DaemonOptions,
    listener: socket.socket,
    web: WebSettings,
) -> Iterator[Daemon]:
    """A daemon that is ready to `run`. `store` is a Redis URL, or the embedded server's folder."""
    with ExitStack() as stack:
        server, is_fresh = None, False
        if isinstance(store, Path):
            server = EmbeddedServer(store)
            stack.callback(server.stop)
            is_fresh, url = server.ensure(), server.url
            log.info(
                "the embedded server is at %s, with its data in %s", server_address(url), store
            )
        else:
            url = store
        redis = stack.enter_context(connect(url, keys.meta))
        if is_fresh:
            Lease(redis, keys).revoke()
        with suppress(RedisError):  # the daemon's loop meets the same failure, and handles it
            read_health(redis, keys)  # which refuses a newer format before anything is written
            for risk in durability_risks(redis):
                log.warning("%s", risk)
        daemon = Daemon(redis, keys, orders, server)
        relays = stack.enter_context(relaying(orders.feeds, daemon))
        stack.enter_context(serving(daemon, relays, listener, web))
        stack.enter_context(periodic_jobs(daemon, None if web.is_replay else Clock(daemon, relays)))
        log.info("reading %s; the status page is at %s/", keys.prices, url_of(listener))
        if not (is_loopback(listener) or web.access or web.is_replay):
            log.warning("anyone who can reach that address can read it; see --http-password-file")
        yield daemon
