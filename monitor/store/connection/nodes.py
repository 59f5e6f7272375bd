"""Finding the master that holds a slot of a Redis Cluster."""

import random
from collections.abc import Sequence
from typing import Any

import redis

Address = tuple[str, int]

_ASKING = {"socket_connect_timeout": 2, "socket_timeout": 2}  # another node can answer instead


class Nodes:
    """The seeds, and the nodes that they tell of. `options` are those of a connection pool."""

    def __init__(self, seeds: Sequence[Address], options: dict[str, Any]) -> None:
        self.options = options
        self._seeds = seeds
        self._known: list[Address] = []

    def master_of(self, slot: int) -> Address:
        # In no fixed order, or a node that is cut off could give its old answer for ever.
        known, failures = self._known or self._seeds, {}
        for host, port in dict.fromkeys([*random.sample(known, len(known)), *self._seeds]):
            try:
                ranges = self._ranges(host, port)
            except redis.RedisError as error:
                failures[host, port] = str(error).rstrip(".")
                continue
            for slots, (master, *_) in ranges:
                if slot in slots:
                    self._known = [*{node for _, nodes in ranges for node in nodes}]
                    return master
            failures[host, port] = "the slot is not assigned"
        reasons = "; ".join(dict.fromkeys(failures[seed] for seed in self._seeds))
        raise redis.ConnectionError(f"no node names a master for slot {slot}: {reasons}")

    def _ranges(self, host: str, port: int) -> list[tuple[range, list[Address]]]:
        """Each run of slots, with its master and then its replicas."""
        options: dict[str, Any] = self.options | _ASKING | {"host": host, "port": port}
        node: Any
        with redis.Redis.from_pool(redis.ConnectionPool(**options)) as node:
            reply = node.execute_command("CLUSTER", "SLOTS")
        # A node that gives no endpoint means the one that it was asked at.
        return [
            (
                range(first, last + 1),
                [((each[0] or b"").decode() or host, each[1]) for each in nodes],
            )
            for first, last, *nodes in reply
        ]
