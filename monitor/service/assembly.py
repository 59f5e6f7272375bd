"""Starting a daemon together with its Redis server, feeds, HTTP server and periodic jobs."""

import logging
import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from redis import RedisError

from monitor.errors import ServiceError
from monitor.service.clock import Clock
from monitor.service.daemon import Daemon, DaemonOptions
from monitor.service.http.listener import is_loopback, url_of
from monitor.service.http.server import WebSettings, serve_http
from monitor.service.relay import run_relays
from monitor.service.scheduler import run_periodic_jobs
from monitor.store.connection.client import Client, connect, create_client, server_address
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
    options: DaemonOptions,
    listener: socket.socket,
    web: WebSettings,
) -> Iterator[Daemon]:
    """Yield a daemon that is ready to `run`, and afterwards stop all that was started for it.

    `store` is a Redis URL, or the embedded server's data directory. `listener` is the bound socket
    on which to serve HTTP.
    """
    with ExitStack() as stack:
        server = None
        if isinstance(store, Path):
            server = EmbeddedServer(store)
            stack.callback(server.stop)
            redis = stack.enter_context(_start_embedded_server(server, keys))
            address = server_address(server.url)
            log.info("the embedded server is at %s, with its data in %s", address, store)
        else:
            redis = stack.enter_context(connect(store, keys.meta))
        # If Redis fails here, the daemon's loop will meet the same failure and handle it.
        with suppress(RedisError):
            read_health(redis, keys)  # This refuses a newer format before anything is written.
            for risk in durability_risks(redis):
                log.warning("%s", risk)
        daemon = Daemon(redis, keys, options, server)
        relays = stack.enter_context(run_relays(options.feeds, daemon))
        stack.enter_context(serve_http(daemon, relays, listener, web))
        # A replay has no clock, because every deadline of its old prices has long passed.
        clock = None if web.is_replay else Clock(daemon, relays)
        stack.enter_context(run_periodic_jobs(daemon, clock))
        log.info("reading %s; the status page is at %s/", keys.prices, url_of(listener))
        if not (is_loopback(listener) or web.access or web.is_replay):
            log.warning("anyone who can reach that address can read it; see --http-password-file")
        yield daemon


def _start_embedded_server(server: EmbeddedServer, keys: Keys) -> Client:
    """Start the embedded server unless it is running, and return a client of it.

    If the server fails for lack of room on the disk, the client is returned all the same, and the
    daemon's loop starts the server once there is room.
    """
    try:
        has_started = server.ensure_running()
        redis = connect(server.url, keys.meta)
    except ServiceError as error:
        if not server.describe_lack_of_room():
            raise
        log.warning("%s", error)
        return create_client(server.url, keys.meta)
    if has_started:
        # A lease on a server that has only just started is left over from an earlier run.
        with suppress(RedisError):
            Lease(redis, keys).revoke()
    return redis
