"""A client for one hash slot of a Redis Cluster, which is all that a desk or a feed needs.

redis-py's `RedisCluster` sends a command again when its reply is lost, so the command can run
twice. This module uses redis-py's ordinary client instead, and connects it to whichever master
holds the slot. It sends a command again only if a node has refused it.

The client does not follow ASK redirections. While a slot is migrating, no node can run a script or
a transaction whose keys are split between two nodes or do not exist yet. The whole desk therefore
waits for the migration to end.
"""

import logging
import random
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import redis
from redis.client import Pipeline
from redis.crc import key_slot
from redis.exceptions import AskError, ClusterDownError, ClusterError, MovedError, TryAgainError

log = logging.getLogger(__name__)

Address = tuple[str, int]  # An address is a host and a port.

# A node that gives one of these errors has not run the command. MovedError is a kind of AskError.
_REFUSALS = (AskError, TryAgainError, ClusterDownError)
_RETRY_SECONDS = 0.1
_RETRIES_BEFORE_WARNING = 10
# A node gets little time to say where a slot is, because another node can answer instead.
_LOOKUP_TIMEOUTS = {"socket_connect_timeout": 2, "socket_timeout": 2}


class ClusterNodes:
    """The known nodes of a cluster, any of which can be asked which master holds a slot.

    `seeds` are the nodes that the URL lists, and the other nodes are learned from their replies.
    `options` are the arguments for a redis-py connection pool.
    """

    def __init__(self, seeds: Sequence[Address], options: dict[str, Any]) -> None:
        self.options = options
        self._seeds = seeds
        self._discovered: list[Address] = []

    def find_master(self, slot: int) -> Address:
        """Return the address of the slot's master, or raise ConnectionError if no node knows it."""
        # The nodes are asked in random order. Otherwise a node that is cut off from the cluster
        # could give its outdated answer for ever.
        candidates = self._discovered or self._seeds
        shuffled = random.sample(candidates, len(candidates))
        failures = {}
        for host, port in dict.fromkeys([*shuffled, *self._seeds]):
            try:
                ranges = self._read_slot_ranges(host, port)
            except redis.RedisError as error:
                failures[host, port] = str(error).rstrip(".")
                continue
            for slots, (master, *_) in ranges:
                if slot in slots:
                    self._discovered = list({node for _, nodes in ranges for node in nodes})
                    return master
            failures[host, port] = "the slot is not assigned"
        reasons = "; ".join(dict.fromkeys(failures[seed] for seed in self._seeds))
        raise redis.ConnectionError(f"no node names a master for slot {slot}: {reasons}")

    def _read_slot_ranges(self, host: str, port: int) -> list[tuple[range, list[Address]]]:
        """Ask one node for each range of slots, with the range's master and then its replicas."""
        options: dict[str, Any] = self.options | _LOOKUP_TIMEOUTS | {"host": host, "port": port}
        server: Any
        with redis.Redis.from_pool(redis.ConnectionPool(**options)) as server:
            reply = server.execute_command("CLUSTER", "SLOTS")
        ranges = []
        for first, last, *nodes in reply:
            # A node that is listed without a host is on the host that was asked.
            addresses = [((node[0] or b"").decode() or host, node[1]) for node in nodes]
            ranges.append((range(first, last + 1), addresses))
        return ranges


class _SlotConnection(redis.Connection):
    """A connection that looks up the slot's current master each time that it connects."""

    def __init__(self, find_master: Callable[[], Address], **options: Any) -> None:
        super().__init__(**options)  # type: ignore[no-untyped-call]
        self._find_master = find_master

    def connect(self) -> None:
        if not self.is_connected:
            self.host, self.port = self._find_master()
        super().connect()  # type: ignore[no-untyped-call]


class _TlsSlotConnection(_SlotConnection, redis.SSLConnection):
    pass


class _SlotPool(redis.ConnectionPool):
    """A pool of connections to the master of the slot that holds `key`."""

    def __init__(self, nodes: ClusterNodes, key: str, wait_seconds: float) -> None:
        self.nodes = nodes
        self.wait_seconds = wait_seconds
        self.slot = key_slot(key.encode())
        uses_tls = "connection_class" in nodes.options
        options: dict[str, Any] = nodes.options | {
            "connection_class": _TlsSlotConnection if uses_tls else _SlotConnection,
            "find_master": self.find_master,
        }
        super().__init__(**options)

    def find_master(self) -> Address:
        return self.nodes.find_master(self.slot)

    def retry_while_refused(self, request: Callable[[], Any]) -> Any:
        """Return the request's result, or raise ClusterError once `wait_seconds` has run out."""
        for attempt in range(round(self.wait_seconds / _RETRY_SECONDS)):
            try:
                return request()
            except _REFUSALS as refusal:
                error = self.handle_refusal(refusal)
                if attempt == _RETRIES_BEFORE_WARNING:
                    log.warning("%s; waiting up to %g seconds", error, self.wait_seconds)
                time.sleep(_RETRY_SECONDS)
        try:
            return request()
        except _REFUSALS as refusal:
            raise self.handle_refusal(refusal) from None

    def handle_refusal(self, refusal: Exception) -> ClusterError:
        """Close the idle connections, and return an error that explains the refusal.

        The next request then has to connect again, and so looks up the slot's master again.
        """
        self.disconnect(inuse_connections=False)
        if isinstance(refusal, ClusterDownError):
            return ClusterError("the cluster is down")
        state = "has moved to another node" if isinstance(refusal, MovedError) else "is migrating"
        return ClusterError(f"the cluster's slot {self.slot} {state}")


class SlotPipeline(Pipeline):
    """A pipeline that sends refused commands again, without repeating or reordering any command."""

    connection_pool: _SlotPool

    def execute(self, raise_on_error: bool = True) -> list[Any]:
        commands = self.command_stack
        scripts = self.scripts
        execute_once = super().execute
        replies: list[Any] = []

        def send_remaining() -> None:
            self.command_stack = commands[len(replies) :]
            self.scripts = scripts
            # A refused transaction raises here. None of it has run, so it can all be sent again.
            new_replies = execute_once(False)
            for index, reply in enumerate(new_replies):
                if isinstance(reply, _REFUSALS):
                    if not all(isinstance(later, _REFUSALS) for later in new_replies[index:]):
                        # A later command has run, so this one would run out of order if resent.
                        raise self.connection_pool.handle_refusal(reply)
                    raise reply
                replies.append(reply)

        self.connection_pool.retry_while_refused(send_remaining)
        if raise_on_error:
            self.raise_first_error(commands, replies)  # type: ignore[no-untyped-call]
        return replies


class SlotClient(redis.Redis):
    """A Redis client for the cluster's slot that holds `key`.

    If the slot is moving or is not served, a request waits for up to `wait_seconds` and then
    raises ClusterError.
    """

    connection_pool: _SlotPool

    def __init__(self, nodes: ClusterNodes, key: str, wait_seconds: float) -> None:
        super().__init__(connection_pool=_SlotPool(nodes, key, wait_seconds))
        self.auto_close_connection_pool = True

    def for_key(self, key: str) -> "SlotClient":
        """Return a new client of the same cluster, for the slot that holds `key`."""
        return SlotClient(self.connection_pool.nodes, key, self.connection_pool.wait_seconds)

    def execute_command(self, *arguments: Any, **options: Any) -> Any:
        request = partial(super().execute_command, *arguments, **options)
        return self.connection_pool.retry_while_refused(request)

    def pipeline(self, transaction: bool = True, shard_hint: Any = None) -> SlotPipeline:
        return SlotPipeline(self.connection_pool, self.response_callbacks, transaction, shard_hint)
