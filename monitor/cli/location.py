"""Where a desk is: which server, and under which name."""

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

_STARTING_SECONDS = 5  # for an embedded server whose `varmon run` was started a moment ago
_MOVING_SECONDS = 60  # for a cluster that is migrating the desk, or is down


@dataclass(frozen=True)
class Location:
    store: str | Path  # a Redis URL, or the embedded server's data directory
    keys: Keys

    @classmethod
    def of(
        cls, file: ConfigFile, redis: str | None, desk: str | None, data_dir: Path | None
    ) -> "Location":
        values = file.values
        default = Path(os.environ.get("XDG_DATA_HOME") or "~/.local/share", "varmon")
        store = redis or values.redis or data_dir or file.resolve(values.data_dir) or default
        if data_dir and isinstance(store, str):
            log.warning("a Redis URL is set, so the data directory %s is not used", data_dir)
        return cls(
            store if isinstance(store, str) else store.expanduser().absolute(),
            Keys(next(name for name in (desk, values.desk, "main") if name is not None)),
        )

    def url(self) -> str:
        if isinstance(self.store, str):
            return self.store
        from monitor.store.connection.embedded import stored_url

        if not (url := stored_url(self.store)):
            raise self._not_running()
        return url

    @contextmanager
    def connected(self) -> Iterator["Client"]:
        from redis import RedisError

        from monitor.store.connection.client import explain_error

        with self._connect() as redis:
            try:
                yield redis
            except RedisError as error:
                raise ServiceError(f"Redis failed: {explain_error(error)}") from None

    @contextmanager
    def served(self) -> Iterator["Client"]:
        """The same, with the embedded server started for the while if it is not running."""
        from monitor.store.connection.embedded import EmbeddedServer

        with ExitStack() as stack:
            if isinstance(self.store, Path):
                stack.callback((server := EmbeddedServer(self.store)).stop)
                server.ensure()
            yield stack.enter_context(self.connected())

    def _connect(self) -> "Client":
        from monitor.store.connection.client import connect

        if isinstance(self.store, str):
            return connect(self.store, self.keys.meta, _MOVING_SECONDS)
        deadline = time.monotonic() + _STARTING_SECONDS
        while time.monotonic() < deadline:
            try:
                return connect(self.url())
            except ServiceError:
                time.sleep(0.1)
        raise self._not_running()

    def _not_running(self) -> ServiceError:
        return ServiceError(
            f"no server answers for the data directory {self.store}; start `varmon run` first, "
            "or name the desk's server with --data-dir or --redis"
        )
