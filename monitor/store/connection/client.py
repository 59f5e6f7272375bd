"""Making a Redis client from a URL, and naming its server without revealing the password."""

import re
from contextlib import suppress
from typing import Any
from urllib.parse import unquote, urlsplit

import redis
from redis.backoff import NoBackoff
from redis.client import Pipeline
from redis.exceptions import MovedError
from redis.retry import Retry
from redis.sentinel import MasterNotFoundError, Sentinel

from monitor.errors import InputError, ServiceError
from monitor.store.connection.cluster import Address, ClusterNodes, SlotClient, SlotPipeline

# A user's URL cannot override these options. The first two change the shape of redis-py's replies,
# and if replies were decoded, one field that is not UTF-8 would fail every read of its stream.
# Retries are off because a command that is retried may run twice.
_FIXED_OPTIONS = {"decode_responses": False, "protocol": 2, "retry": Retry(NoBackoff(), 0)}
_DEFAULT_TIMEOUTS = {"socket_connect_timeout": 5, "socket_timeout": 30}
_DEFAULT_PORT = 6379
_DEFAULT_SENTINEL_PORT = 26379
_INVALID_URL = (
    "the Redis URL is not valid; write redis://[USER:PASSWORD@]HOST:PORT[/DB], rediss://... for "
    "TLS, unix://PATH, redis+sentinel://HOST:PORT,HOST:PORT/NAME or "
    "redis+cluster://HOST:PORT,HOST:PORT, with special characters percent-encoded"
)
CLUSTER_URL_HINT = (
    "write its URL as redis+cluster://HOST:PORT,HOST:PORT, or rediss+cluster://... for TLS"
)

# A client is left untyped, because redis-py declares every reply to be either a value or an
# awaitable, which no caller could use without a cast.
Client = Any


def create_client(url: str, key: str = "", wait_seconds: float = 0) -> Client:
    """Return a client for the URL, which connects only when it is first used.

    On a cluster, the client serves the slot of `key`, and waits for up to `wait_seconds` seconds if
    that slot is moving or is not served. A daemon's client must not wait. The slot's next master
    may lack commits that the daemon has in memory, so the daemon has to read the desk again.
    """
    try:
        parts = urlsplit(url)
        # An @ after the host means that a special character cut the password short, so that the
        # start of the password has been taken for the host.
        if parts.scheme != "unix" and "@" in url.partition(f"//{parts.netloc}")[2]:
            raise ValueError
        if parts.scheme.endswith("+sentinel"):
            return _sentinel_client(url)
        if parts.scheme in ("redis+cluster", "rediss+cluster"):
            return SlotClient(_cluster_nodes(url), key, wait_seconds)
        return redis.Redis.from_pool(redis.ConnectionPool(**_pool_options(url)))
    except ValueError:
        raise InputError(_INVALID_URL) from None


def connect(url: str, key: str = "", wait_seconds: float = 0) -> Client:
    """Return a client for the URL, after checking that its server answers and is recent enough.

    The arguments are those of `create_client`. A bad URL raises InputError. A server that cannot be
    reached, or is older than Redis 7, raises ServiceError.
    """
    server = create_client(url, key, wait_seconds)
    try:
        server.ping()
        version = _read_version(server)
        if key and _is_on_another_node(server, key):
            raise InputError(
                f"Redis at {server_address(url)} is a node of a cluster; {CLUSTER_URL_HINT}"
            )
    except redis.BusyLoadingError:
        raise ServiceError(f"Redis at {server_address(url)} is still loading its data") from None
    except redis.RedisError as error:
        raise ServiceError(f"cannot reach Redis at {server_address(url)}: {error}") from None
    except TypeError as error:
        raise InputError(f"the Redis URL has an option that is not known: {error}") from None
    if version and int(re.split(r"\D", version)[0]) < 7:
        raise ServiceError(f"Redis at {server_address(url)} is {version}; varmon needs 7 or later")
    return server


def _read_version(server: Client) -> str:
    """Return the server's version, or "" if its ACL does not let this user run INFO."""
    with suppress(redis.ResponseError):
        return str(server.info("server")["redis_version"])
    return ""


def _is_on_another_node(server: Client, key: str) -> bool:
    """Return whether a plain client has reached a cluster's node that does not hold the key."""
    try:
        if not isinstance(server, SlotClient):
            server.exists(key)
    except redis.ResponseError as error:
        return isinstance(error, MovedError)
    return False


def client_for_key(server: Client, key: str) -> Client:
    """Return a client of the same server or cluster that can reach `key`, whatever its slot."""
    return server.for_key(key) if isinstance(server, SlotClient) else server


def explain_error(error: Exception) -> str:
    """Return a message for the user about a Redis error, without the details of any Lua script."""
    # A MOVED error gets this far only if a cluster's node was given with a plain server's URL.
    if isinstance(error, MovedError):
        return f"the server is a node of a cluster, and another holds the key; {CLUSTER_URL_HINT}"
    return str(error).partition(" script: ")[0]


class _AtomicReads(Pipeline):
    """A transaction of reads that is sent again as a plain pipeline if the server is full.

    A server that is out of memory refuses transactions. It refuses every commit too, so the reads
    are consistent without one.
    """

    def execute(self, raise_on_error: bool = True) -> list[Any]:
        commands = list(self.command_stack)
        try:
            return super().execute(raise_on_error)
        except redis.OutOfMemoryError:
            self.command_stack = commands
            self.transaction = False  # type: ignore[method-assign,assignment]
            return super().execute(raise_on_error)


class _AtomicSlotReads(_AtomicReads, SlotPipeline):
    """The form of `_AtomicReads` for a client of a cluster."""


def atomic_reads(server: Client) -> Client:
    """Return a pipeline whose reads all see one moment, even if the server is out of memory."""
    pipeline_class = _AtomicSlotReads if isinstance(server, SlotClient) else _AtomicReads
    return pipeline_class(
        server.connection_pool, server.response_callbacks, transaction=True, shard_hint=None
    )


def server_address(url: str) -> str:
    """Return the URL's hosts and ports, or its socket's path. No credentials are included."""
    parts = urlsplit(url)
    return parts.path if parts.scheme == "unix" else parts.netloc.rpartition("@")[2]


def plain_url(url: str, key: str) -> str:
    """Return the URL of the one server that holds `key` at this moment.

    Other programs, such as redis-cli, do not accept a URL that lists sentinels or the nodes of a
    cluster, so such a URL is resolved to its current master. Any other URL is returned unchanged.
    """
    if "+" not in url.partition(":")[0]:
        return url
    parts = urlsplit(url)
    with connect(url, key) as server:
        if isinstance(server, SlotClient):
            host, port = server.connection_pool.find_master()
            path = parts.path
        else:
            host, port = server.connection_pool.get_master_address()
            path = re.sub("^/[^/]*", "", parts.path)  # The path begins with the master's name.
    options = [option for option in parts.query.split("&") if not option.startswith("sentinel_")]
    address = f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
    return _single_server_url(parts._replace(query="&".join(options)).geturl(), address, path)


def _single_server_url(url: str, address: str, path: str) -> str:
    """Return one server's URL, with the credentials and options of a URL that lists several."""
    parts = urlsplit(url)
    credentials, at_sign, _ = parts.netloc.rpartition("@")
    query = f"?{parts.query}" if parts.query else ""
    return f"{parts.scheme.partition('+')[0]}://{credentials}{at_sign}{address}{path}{query}"


def _parse_addresses(url: str, default_port: int) -> list[Address]:
    """Return the host and port of each server that the URL lists."""
    servers = [urlsplit(f"//{address}") for address in server_address(url).split(",")]
    if not all(server.hostname for server in servers):
        raise ValueError
    return [(str(server.hostname), server.port or default_port) for server in servers]


def _cluster_nodes(url: str) -> ClusterNodes:
    """Return the nodes in `redis[s]+cluster://[USER:PASSWORD@]HOST[:PORT],...[?OPTIONS]`."""
    seeds = _parse_addresses(url, _DEFAULT_PORT)
    options = _pool_options(_single_server_url(url, "", urlsplit(url).path or "/"))
    return ClusterNodes(seeds, options)


def _pool_options(url: str) -> dict[str, Any]:
    """Return the arguments for a redis-py connection pool, from the URL of a single server."""
    options: dict[str, Any] = redis.connection.parse_url(url)  # type: ignore[no-untyped-call]
    options.pop("legacy_responses", None)  # This option would change the shape of replies too.
    return _DEFAULT_TIMEOUTS | options | _FIXED_OPTIONS


class _Sentinels(Sentinel):
    """A client of Sentinel that keeps connection settings out of its error messages."""

    def discover_master(self, service_name: str) -> Any:
        try:
            return super().discover_master(service_name)
        except MasterNotFoundError:
            # The message from redis-py prints the settings of every sentinel's client.
            raise MasterNotFoundError(
                f"no sentinel names a master for {service_name}; they may be down, be failing "
                "over, or need a sentinel_password"
            ) from None


def _sentinel_client(url: str) -> Client:
    """Return a client of whichever server the sentinels name as the master.

    The URL is `redis[s]+sentinel://[USER:PASSWORD@]HOST[:PORT],.../NAME[/DB][?OPTIONS]`.
    """
    master_name, _, database = urlsplit(url).path.strip("/").partition("/")
    if not master_name:
        raise ValueError
    options = _pool_options(_single_server_url(url, "", f"/{database}"))
    tls: dict[str, Any] = {"ssl": True} if options.pop("connection_class", None) else {}
    sentinel_options = {name: value for name, value in options.items() if name.startswith("ssl_")}
    sentinel_options |= tls
    for name in ("username", "password"):
        sentinel_options[name] = options.pop(f"sentinel_{name}", None)
    sentinel_options |= {"socket_timeout": 1, "socket_connect_timeout": 1, "protocol": 2}
    sentinels = _Sentinels(
        _parse_addresses(url, _DEFAULT_SENTINEL_PORT), sentinel_kwargs=sentinel_options
    )
    return sentinels.master_for(unquote(master_name), **options | tls)
