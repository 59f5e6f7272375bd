"""Connecting to Redis, and naming a server without giving its password away."""

import re
from contextlib import suppress
from typing import Any
from urllib.parse import unquote, urlsplit

import redis
from redis.backoff import NoBackoff
from redis.client import Pipeline
from redis.retry import Retry
from redis.sentinel import MasterNotFoundError, Sentinel

from monitor.errors import InputError, ServiceError

# redis-py's replies change shape with options that a user's URL may set, and one field that is not
# UTF-8 would fail every read of its stream. A command that is retried may run twice.
_FIXED_OPTIONS = {"decode_responses": False, "protocol": 2, "retry": Retry(NoBackoff(), 0)}
_TIMEOUTS = {"socket_connect_timeout": 5, "socket_timeout": 30}
_SENTINEL_PORT = 26379
_INVALID = (
    "the Redis URL is not valid; write redis://[USER:PASSWORD@]HOST:PORT[/DB], rediss://... for "
    "TLS, unix://PATH or redis+sentinel://HOST:PORT,HOST:PORT/NAME, with special characters "
    "percent-encoded"
)

Client = Any  # redis-py types each reply as "this or an awaitable", which no caller can use


def client(url: str) -> Client:
    """A client that has not connected yet."""
    try:
        parts = urlsplit(url)
        # An @ further on means that a password was cut short, and its start taken for the host.
        if parts.scheme != "unix" and "@" in url.partition(f"//{parts.netloc}")[2]:
            raise ValueError
        if parts.scheme.endswith("+sentinel"):
            return _through_sentinels(url)
        return redis.Redis.from_pool(redis.ConnectionPool(**_options(url)))
    except ValueError:
        raise InputError(_INVALID) from None


def connect(url: str) -> Client:
    """A client of a server that answers and is recent enough."""
    connected = client(url)
    try:
        connected.ping()
        version = _version(connected)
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


class _Together(Pipeline):
    def execute(self, raise_on_error: bool = True) -> list[Any]:
        asked = list(self.command_stack)
        try:
            return super().execute(raise_on_error)
        except redis.OutOfMemoryError:  # it refuses a transaction, but then every commit too
            self.command_stack, self.transaction = asked, False  # type: ignore[method-assign,assignment]
            return super().execute(raise_on_error)


def together(server: Client) -> Client:
    """A pipeline of reads that see one moment, even on a server that is full."""
    return _Together(server.connection_pool, server.response_callbacks, True, None)


def address(url: str) -> str:
    parts = urlsplit(url)
    return parts.path if parts.scheme == "unix" else parts.netloc.rpartition("@")[2]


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
    parts = urlsplit(url)
    credentials, at, hosts = parts.netloc.rpartition("@")
    name, _, database = parts.path.strip("/").partition("/")
    places = [urlsplit(f"//{host}") for host in hosts.split(",")]
    if not (name and all(each.hostname for each in places)):
        raise ValueError
    scheme = parts.scheme.removesuffix("+sentinel")
    options = _options(f"{scheme}://{credentials}{at}/{database}?{parts.query}")
    secure: dict[str, Any] = {"ssl": True} if options.pop("connection_class", None) else {}
    asking = {key: value for key, value in options.items() if key.startswith("ssl_")} | secure
    asking |= {key: options.pop(f"sentinel_{key}", None) for key in ("username", "password")}
    sentinels = _Sentinels(
        [(str(each.hostname), each.port or _SENTINEL_PORT) for each in places],
        sentinel_kwargs=asking | {"socket_timeout": 1, "socket_connect_timeout": 1, "protocol": 2},
    )
    return sentinels.master_for(unquote(name), **options | secure)
