"""A client of one slot of a Redis Cluster, which is all that a desk or a feed needs.

redis-py's `RedisCluster` sends a command again when its reply is lost, which can run it twice. This
is its ordinary client, connected to whichever master holds the slot, and it sends again only what
a node has refused. It follows no ASK: while a slot migrates, no node can run a script or a
transaction on keys that are split or do not exist yet, so the whole desk waits for the end.
"""

import logging
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import redis
from redis.client import Pipeline
from redis.crc import key_slot
from redis.exceptions import AskError, ClusterDownError, ClusterError, MovedError, TryAgainError

from monitor.store.connection.nodes import Address, Nodes

log = logging.getLogger(__name__)

_REFUSALS = (AskError, TryAgainError, ClusterDownError)  # MOVED is a kind of the first
_PAUSE_SECONDS = 0.1
_QUIET_ATTEMPTS = 10


class _Connection(redis.Connection):
    def __init__(self, master: Callable[[], Address], **options: Any) -> None:
        super().__init__(**options)  # type: ignore[no-untyped-call]
        self._master = master

    def connect(self) -> None:
        if not self.is_connected:
            self.host, self.port = self._master()
        super().connect()  # type: ignore[no-untyped-call]


class _SecureConnection(_Connection, redis.SSLConnection):
    pass


class _Pool(redis.ConnectionPool):
    def __init__(self, nodes: Nodes, key: str, patience: float) -> None:
        self.nodes, self.patience, self.slot = nodes, patience, key_slot(key.encode())
        kind = _SecureConnection if "connection_class" in nodes.options else _Connection
        options: dict[str, Any] = nodes.options | {"connection_class": kind, "master": self.master}
        super().__init__(**options)

    def master(self) -> Address:
        return self.nodes.master_of(self.slot)

    def until_served(self, request: Callable[[], Any]) -> Any:
        for attempt in range(round(self.patience / _PAUSE_SECONDS)):
            try:
                return request()
            except _REFUSALS as refusal:
                failure = self.failure(refusal)
                if attempt == _QUIET_ATTEMPTS:
                    log.warning("%s; waiting up to %g seconds", failure, self.patience)
                time.sleep(_PAUSE_SECONDS)
        try:
            return request()
        except _REFUSALS as refusal:
            raise self.failure(refusal) from None

    def failure(self, refusal: Exception) -> ClusterError:
        """The next request looks for the master again."""
        self.disconnect(inuse_connections=False)
        if isinstance(refusal, ClusterDownError):
            return ClusterError("the cluster is down")
        state = "has moved to another node" if isinstance(refusal, MovedError) else "is migrating"
        return ClusterError(f"the cluster's slot {self.slot} {state}")


class SlotPipeline(Pipeline):
    connection_pool: _Pool

    def execute(self, raise_on_error: bool = True) -> list[Any]:
        asked, scripts, run = self.command_stack, self.scripts, super().execute
        replies: list[Any] = []

        def send_the_rest() -> None:
            self.command_stack, self.scripts = asked[len(replies) :], scripts
            found = run(False)  # which raises if a transaction is refused, as none of it has run
            for at, reply in enumerate(found):
                if isinstance(reply, _REFUSALS):
                    if not all(isinstance(each, _REFUSALS) for each in found[at:]):
                        raise self.connection_pool.failure(reply)  # it would run out of its turn
                    raise reply
                replies.append(reply)

        self.connection_pool.until_served(send_the_rest)
        if raise_on_error:
            self.raise_first_error(asked, replies)  # type: ignore[no-untyped-call]
        return replies


class SlotClient(redis.Redis):
    """Of the slot of `key`. It waits `patience` seconds for a slot that moves or is not served."""

    connection_pool: _Pool

    def __init__(self, nodes: Nodes, key: str, patience: float) -> None:
        super().__init__(connection_pool=_Pool(nodes, key, patience))
        self.auto_close_connection_pool = True

    def beside(self, key: str) -> "SlotClient":
        return SlotClient(self.connection_pool.nodes, key, self.connection_pool.patience)

    def execute_command(self, *arguments: Any, **options: Any) -> Any:
        request = partial(super().execute_command, *arguments, **options)
        return self.connection_pool.until_served(request)

    def pipeline(self, transaction: bool = True, shard_hint: Any = None) -> SlotPipeline:
        return SlotPipeline(self.connection_pool, self.response_callbacks, transaction, shard_hint)
