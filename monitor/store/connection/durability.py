"""Checking a Redis server for settings under which it could lose a desk's data."""

from contextlib import suppress

from redis import ResponseError

from monitor.store.connection.client import CLUSTER_URL_HINT, Client
from monitor.store.connection.cluster import SlotClient


def durability_risks(redis: Client) -> list[str]:
    """Return a warning for each way in which the server could lose data or strand the desk."""
    return _settings_risks(redis) + _cluster_risks(redis)


def _cluster_risks(redis: Client) -> list[str]:
    info = {}
    with suppress(ResponseError):
        info = redis.info()
    risks = []
    if info.get("cluster_enabled") and not isinstance(redis, SlotClient):
        risks.append(
            f"Redis is a node of a cluster. To follow the desk to another, {CLUSTER_URL_HINT}"
        )
    if info.get("cluster_enabled") and info.get("connected_slaves") == 0:
        risks.append(
            "the desk's node of the cluster has no replica: if it fails, no other can take over"
        )
    return risks


def _settings_risks(redis: Client) -> list[str]:
    settings = _read_settings(redis)
    if not settings:
        return [
            "this Redis does not show its settings; make sure of `appendonly yes` and "
            "`maxmemory-policy noeviction`"
        ]
    sync = settings.get("appendfsync", "always")
    policy = settings["maxmemory-policy"]
    risks = []
    if settings["appendonly"] != "yes":
        risks.append(
            "Redis has `appendonly no`: if it stops, every close and ledger row since its last "
            "snapshot is lost. Set `appendonly yes`"
        )
    elif sync != "always":
        span = "a second" if sync == "everysec" else "half a minute"
        risks.append(
            f"Redis has `appendfsync {sync}`: if its machine fails, about {span} of accepted "
            "closes can be lost. `appendfsync always` loses none"
        )
    if policy.startswith("allkeys"):
        risks.append(
            f"Redis has `maxmemory-policy {policy}`: when it is full, it deletes closes and "
            "ledgers. Set `maxmemory-policy noeviction`"
        )
    return risks


def _read_settings(redis: Client) -> dict[str, str]:
    """Return the settings that bear on durability, as far as the server will show them.

    Hosted servers and ACLs often forbid CONFIG. INFO then gives all but `appendfsync`. If INFO is
    forbidden too, the result is empty.
    """
    names = ("appendonly", "appendfsync", "maxmemory-policy")
    with suppress(ResponseError):
        settings = redis.config_get(*names)
        if len(settings) == len(names):
            return dict(settings)
    with suppress(ResponseError, KeyError):
        info = redis.info()
        appendonly = "yes" if info["aof_enabled"] else "no"
        return {"appendonly": appendonly, "maxmemory-policy": info["maxmemory_policy"]}
    return {}
