"""Finding the desk that a command is to work on, and connecting to its server."""

import logging
import os
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from monitor.errors import ServiceError
from monitor.files.config_file import ConfigFile
from monitor.store.keys import Keys

if TYPE_CHECKING:
    from monitor.store.connection.client import Client

log = logging.getLogger(__name__)

# A command waits this long for the embedded server, in case `varmon run` has only just started.
_EMBEDDED_WAIT_SECONDS = 5
# A command waits this long for a cluster that is down, or is migrating the desk to another node.
_CLUSTER_WAIT_SECONDS = 60


def default_data_dir() -> Path:
    """Return the embedded server's data directory for when no flag or setting names one."""
    return Path(os.environ.get("XDG_DATA_HOME") or "~/.local/share", "varmon")


@dataclass(frozen=True)
class Location:
    """Where a desk is stored: on which server, and under which keys."""

    store: str | Path  # This is a Redis URL, or the embedded server's data directory.
    keys: Keys

    @classmethod
    def of(
        cls, file: ConfigFile, redis: str | None, desk: str | None, data_dir: Path | None
    ) -> "Location":
        """Return the location that the flags give, or else the configuration file or the defaults.

        A Redis URL from either source takes precedence over any data directory.
        """
        values = file.values
        folder = data_dir or file.resolve(values.data_dir) or default_data_dir()
        store = redis or values.redis or folder
        if data_dir and isinstance(store, str):
            log.warning("a Redis URL is set, so the data directory %s is not used", data_dir)
        if isinstance(store, Path):
            store = store.expanduser().absolute()
        if desk is None:
            desk = "main" if values.desk is None else values.desk
        return cls(store, Keys(desk))

    def url(self) -> str:
        """Return the Redis URL that was given, or else the one stored in the data directory.

        ServiceError is raised if no server was ever set up there. The server may not be running.
        """
        if isinstance(self.store, str):
            return self.store
        from monitor.store.connection.embedded import stored_url

        url = stored_url(self.store)
        if not url:
            raise self._not_running_error()
        return url

    @contextmanager
    def connect(self) -> Iterator["Client"]:
        """Yield a client of the running server. A Redis error in the block becomes ServiceError."""
        from redis import RedisError

        from monitor.store.connection.client import explain_error

        with self._open_client() as redis:
            try:
                yield redis
            except RedisError as error:
                raise ServiceError(f"Redis failed: {explain_error(error)}") from None

    @contextmanager
    def connect_or_start(self) -> Iterator["Client"]:
        """Yield a client as `connect` does, and run the embedded server meanwhile if it is down."""
        from monitor.store.connection.embedded import EmbeddedServer

        with ExitStack() as stack:
            if isinstance(self.store, Path):
                server = EmbeddedServer(self.store)
                stack.callback(server.stop)
                server.ensure_running()
            yield stack.enter_context(self.connect())

    def _open_client(self) -> "Client":
        from monitor.store.connection.client import connect

        if isinstance(self.store, str):
            return connect(self.store, self.keys.meta, _CLUSTER_WAIT_SECONDS)
        deadline = time.monotonic() + _EMBEDDED_WAIT_SECONDS
        while time.monotonic() < deadline:
            try:
                return connect(self.url())
            except ServiceError:
                time.sleep(0.1)
        raise self._not_running_error()

    def _not_running_error(self) -> ServiceError:
        return ServiceError(
            f"no server answers for the data directory {self.store}; start `varmon run` first, "
            "or name the desk's server with --data-dir or --redis"
        )
