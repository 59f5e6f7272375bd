"""A real Redis Cluster on loopback, and what its operators do to it."""

from contextlib import ExitStack, contextmanager

from monitor.store.connection.client import create_client
from tests.processes import despite_outage, free_port, redis_server, until

_SLOTS = 16384
_CALM = 30_000  # milliseconds of silence before a node counts as failed, which no mere load causes
_SETTINGS = (
    "cluster-enabled yes",
    "masterauth s3cret-word",
    "repl-diskless-sync-delay 0",
    "cluster-replica-validity-factor 0",
    f"cluster-node-timeout {_CALM}",
)


class Node:
    def __init__(self, server, bus):
        self.server, self.port, self.bus = server, server.port, bus
        self.redis = create_client(server.url)
        self.id = self.cluster("MYID").decode()

    def cluster(self, *arguments):
        return self.redis.execute_command("CLUSTER", *arguments)


class Migration:
    """Of the slot of `key`, begun, by the steps that `redis-cli --cluster reshard` takes."""

    def __init__(self, cluster, key):
        self.source, *_ = cluster.nodes_of(key)
        self._others = [each for each in cluster.masters() if each is not self.source]
        self.target, self._slot = self._others[0], self.source.cluster("KEYSLOT", key)
        self.target.cluster("SETSLOT", self._slot, "IMPORTING", self.source.id)
        self.source.cluster("SETSLOT", self._slot, "MIGRATING", self.target.id)

    def moving(self, *keys):
        """The command that does it."""
        target = ("127.0.0.1", self.target.port, "", 0, 60_000, "AUTH", "s3cret-word")
        return ("MIGRATE", *target, "KEYS", *keys)

    def move(self, *keys):
        self.source.redis.execute_command(*self.moving(*keys))

    def finish(self):
        if left := self.source.cluster("GETKEYSINSLOT", self._slot, 10_000):
            self.move(*left)
        for node in (self.target, self.source, *self._others[1:]):
            node.cluster("SETSLOT", self._slot, "NODE", self.target.id)


class Cluster:
    def __init__(self, nodes):
        self.nodes = nodes  # those that are alive

    @property
    def is_up(self):
        return all(b"cluster_state:ok" in each.cluster("INFO") for each in self.nodes)

    def url(self, nodes=None, user=":s3cret-word"):
        """Its first seed is dead."""
        ports = (free_port(), *(each.port for each in nodes or self.nodes))
        return f"redis+cluster://{user}@" + ",".join(f"127.0.0.1:{port}" for port in ports)

    def masters(self):
        return [each for each in self.nodes if each.redis.info("replication")["role"] == "master"]

    def nodes_of(self, key):
        """The master that says it holds the key, and its replicas."""
        slot = self.nodes[0].cluster("KEYSLOT", key)
        (master,) = (
            node
            for node in self.masters()
            for first, last, (_, port, *_), *_ in node.cluster("SLOTS")
            if first <= slot <= last and port == node.port
        )
        following = (each for each in self.nodes if _master_port(each) == master.port)
        return master, *following

    def kill(self, master, replica):
        """Returns once the replica has taken its place."""
        master.server.kill()
        self.nodes.remove(master)
        self.set("cluster-node-timeout", 1000)
        despite_outage(lambda: replica in self.masters() and self.is_up)
        self.set("cluster-node-timeout", _CALM)
        despite_outage(lambda: self.is_up)

    def set(self, name, value):
        for node in self.nodes:
            despite_outage(lambda node=node: node.redis.config_set(name, value))


def _master_port(node):
    return node.redis.info("replication").get("master_port")


@contextmanager
def redis_cluster(folder, *settings, masters=3, replicas=3):
    with ExitStack() as stack:
        nodes = []
        for number in range(masters + replicas):
            own = (*_SETTINGS, *settings, f"cluster-port {(bus := free_port())}")
            node = Node(stack.enter_context(redis_server(folder / f"node-{number}", *own)), bus)
            node.cluster("SET-CONFIG-EPOCH", number + 1)
            if number < masters:
                first, stop = (_SLOTS * each // masters for each in (number, number + 1))
                node.cluster("ADDSLOTSRANGE", first, stop - 1)
            for other in nodes:
                node.cluster("MEET", "127.0.0.1", other.port, other.bus)
            nodes.append(node)
        ids = [each.id.encode() for each in nodes]
        until(lambda: all(each in node.cluster("NODES") for node in nodes for each in ids))
        for master, replica in zip(nodes, nodes[masters:], strict=False):
            replica.cluster("REPLICATE", master.id)
        for node in nodes[masters:]:
            despite_outage(lambda node=node: node.redis.info()["master_link_status"] == "up")
        cluster = Cluster(nodes)
        despite_outage(lambda: cluster.is_up)
        yield cluster
