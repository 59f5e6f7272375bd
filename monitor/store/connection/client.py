"""Connecting to Redis, and naming a server without giving its password away."""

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
from monitor.store.connection.cluster import SlotClient, SlotPipeline
from monitor.store.connection.nodes import Address, Nodes

# redis-py's replies change shape with options that a user's URL may set, and one field that is not
# UTF-8 would fail every read of its stream. A command that is retried may run twice.
_FIXED_OPTIONS = {"decode_responses": False, "protocol": 2, "retry": Retry(NoBackoff(), 0)}
_TIMEOUTS = {"socket_connect_timeout": 5, "socket_timeout": 30}
_PORT, _SENTINEL_PORT = 6379, 26379
_INVALID = (
    "the Redis URL is not valid; write redis://[USER:PASSWORD@]HOST:PORT[/DB], rediss://... for "
    "TLS, unix://PATH, redis+sentinel://HOST:PORT,HOST:PORT/NAME or "
    "redis+cluster://HOST:PORT,HOST:PORT, with special characters percent-encoded"
)
AS_CLUSTER = "write its URL as redis+cluster://HOST:PORT,HOST:PORT, or rediss+cluster://... for TLS"

Client = Any  # redis-py types each reply as "this or an awaitable", which no caller can use


def client(url: str, key: str = "", patience: float = 0) -> Client:
    """A client that has not connected yet.

    On a cluster it serves the slot of `key`, and waits `patience` seconds for one that is moving.
    A daemon must have none: the slot's next master may lack what the daemon has in memory.
    """
    try:
        parts = urlsplit(url)
        # An @ further on means that a password was cut short, and its start taken for the host.
        if parts.scheme != "unix" and "@" in url.partition(f"//{parts.netloc}")[2]:
            raise ValueError
        if parts.scheme.endswith("+sentinel"):
            return _through_sentinels(url)
        if parts.scheme in ("redis+cluster", "rediss+cluster"):
            return SlotClient(_nodes(url), key, patience)
        return redis.Redis.from_pool(redis.ConnectionPool(**_options(url)))
    except ValueError:
        raise InputError(_INVALID) from None


def connect(url: str, key: str = "", patience: float = 0) -> Client:
    """A client of a server that answers and is recent enough."""
    connected = client(url, key, patience)
    try:
        connected.ping()
        version = _version(connected)
        if key and _is_on_another_node(connected, key):
            raise InputError(f"Redis at {address(url)} is a node of a cluster; {AS_CLUSTER}")
    except redis.BusyLoadingError:
        raise ServiceError(f"Redis at {address(url)} is still loading its data") from None
    except redis.RedisError as error:
        raise ServiceError(f"cannot reach Redis at {address(url)}: {error}") from None
    except TypeError as error:
        raise InputError(f"the Redis URL has an option that is not known: {error}") from None
    if version and int(re.split(r"\D", version)[0]) < 7:
        raise ServiceError(f"Redis at {address(url)} is {version}; varmon needs 7 or later")
    return connected


def _version(server: Client) -> str:
    with suppress(redis.ResponseError):  # an ACL may withhold INFO
        return str(server.info("server")["redis_version"])
    return ""


def _is_on_another_node(server: Client, key: str) -> bool:
    try:
        if not isinstance(server, SlotClient):
            server.exists(key)
    except redis.ResponseError as error:
        return isinstance(error, MovedError)
    return False


def client_for_key(server: Client, key: str) -> Client:
    """A client of the same server or cluster, for a key that is not the desk's."""
    return server.beside(key) if isinstance(server, SlotClient) else server


def explain_error(error: Exception) -> str:
    """Only a client that takes a cluster's node for a plain server lets a MOVED through."""
    if isinstance(error, MovedError):
        return f"the server is a node of a cluster, and another holds the key; {AS_CLUSTER}"
    return str(error).partition(" script: ")[0]


class _Together(Pipeline):
    def execute(self, raise_on_error: bool = True) -> list[Any]:
        asked = list(self.command_stack)
        try:
            return super().execute(raise_on_error)
        except redis.OutOfMemoryError:  # it refuses a transaction, but then every commit too
            self.command_stack, self.transaction = asked, False  # type: ignore[method-assign,assignment]
            return super().execute(raise_on_error)


class _TogetherInSlot(_Together, SlotPipeline):
    pass


def atomic_reads(server: Client) -> Client:
    """A pipeline of reads that see one moment, even on a server that is full."""
    kind = _TogetherInSlot if isinstance(server, SlotClient) else _Together
    return kind(server.connection_pool, server.response_callbacks, True, None)


def address(url: str) -> str:
    parts = urlsplit(url)
    return parts.path if parts.scheme == "unix" else parts.netloc.rpartition("@")[2]


def plain_url(url: str, key: str) -> str:
    """That of the master which holds `key` now: other programs take no list of servers."""
    if "+" not in url.partition(":")[0]:
        return url
    with connect(url, key) as server:
        parts, pool = urlsplit(url), server.connection_pool
        if isinstance(server, SlotClient):
            (host, port), path = pool.master(), parts.path
        else:
            (host, port), path = pool.get_master_address(), re.sub("^/[^/]*", "", parts.path)
    options = "&".join(each for each in parts.query.split("&") if not each.startswith("sentinel_"))
    place = f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
    return _at(parts._replace(query=options).geturl(), place, path)


def _at(url: str, host: str, path: str) -> str:
    """The URL of one server, with the credentials and options of one that lists several."""
    parts = urlsplit(url)
    credentials, at, _ = parts.netloc.rpartition("@")
    query = f"?{parts.query}" if parts.query else ""
    return f"{parts.scheme.partition('+')[0]}://{credentials}{at}{host}{path}{query}"


def _listed(url: str, port: int) -> list[Address]:
    places = [urlsplit(f"//{host}") for host in address(url).split(",")]
    if not all(each.hostname for each in places):
        raise ValueError
    return [(str(each.hostname), each.port or port) for each in places]


def _nodes(url: str) -> Nodes:
    """`redis[s]+cluster://[USER:PASSWORD@]HOST[:PORT],...[?OPTIONS]`"""
    return Nodes(_listed(url, _PORT), _options(_at(url, "", urlsplit(url).path or "/")))


def _options(url: str) -> dict[str, Any]:
    options: dict[str, Any] = redis.connection.parse_url(url)  # type: ignore[no-untyped-call]
    options.pop("legacy_responses", None)
    return _TIMEOUTS | options | _FIXED_OPTIONS


class _Sentinels(Sentinel):
    def discover_master(self, service_name: str) -> Any:
        try:
            return super().discover_master(service_name)
        except MasterNotFoundError:  # whose message prints each client's settings
            raise MasterNotFoundError(
                f"no sentinel names a master for {service_name}; they may be down, be failing "
                "over, or need a sentinel_password"
            ) from None


def _through_sentinels(url: str) -> Client:
    """`redis[s]+sentinel://[USER:PASSWORD@]HOST[:PORT],.../NAME[/DB][?OPTIONS]`"""
    name, _, database = urlsplit(url).path.strip("/").partition("/")
    if not name:
        raise ValueError
    options = _options(_at(url, "", f"/{database}"))
    secure: dict[str, Any] = {"ssl": True} if options.pop("connection_class", None) else {}
    asking = {key: value for key, value in options.items() if key.startswith("ssl_")} | secure
    asking |= {key: options.pop(f"sentinel_{key}", None) for key in ("username", "password")}
    sentinels = _Sentinels(
        _listed(url, _SENTINEL_PORT),
        sentinel_kwargs=asking | {"socket_timeout": 1, "socket_connect_timeout": 1, "protocol": 2},
    )
    return sentinels.master_for(unquote(name), **options | secure)
