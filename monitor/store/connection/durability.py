"""Settings of a server under which it could lose a desk's data."""

from contextlib import suppress

from redis import ResponseError

from monitor.store.connection.client import AS_CLUSTER, Client
from monitor.store.connection.cluster import SlotClient


def durability_risks(redis: Client) -> list[str]:
    return _of_settings(redis) + _of_cluster(redis)


def _of_cluster(redis: Client) -> list[str]:
    info = {}
    with suppress(ResponseError):
        info = redis.info()
    found = []
    if info.get("cluster_enabled") and not isinstance(redis, SlotClient):
        found.append(f"Redis is a node of a cluster. To follow the desk to another, {AS_CLUSTER}")
    if info.get("cluster_enabled") and info.get("connected_slaves") == 0:
        found.append(
            "the desk's node of the cluster has no replica: if it fails, no other can take over"
        )
    return found


def _of_settings(redis: Client) -> list[str]:
    if not (settings := _settings(redis)):
        return [
            "this Redis does not show its settings; make sure of `appendonly yes` and "
            "`maxmemory-policy noeviction`"
        ]
    found = []
    if settings["appendonly"] != "yes":
        found.append(
            "Redis has `appendonly no`: if it stops, every close and ledger row since its last "
            "snapshot is lost. Set `appendonly yes`"
        )
    elif (sync := settings.get("appendfsync", "always")) != "always":
        span = "a second" if sync == "everysec" else "half a minute"
        found.append(
            f"Redis has `appendfsync {sync}`: if its machine fails, about {span} of accepted "
            "closes can be lost. `appendfsync always` loses none"
        )
    if (policy := settings["maxmemory-policy"]).startswith("allkeys"):
        found.append(
            f"Redis has `maxmemory-policy {policy}`: when it is full, it deletes closes and "
            "ledgers. Set `maxmemory-policy noeviction`"
        )
    return found


def _settings(redis: Client) -> dict[str, str]:
    """Hosted servers and ACLs often withhold CONFIG, and sometimes INFO too."""
    names = ("appendonly", "appendfsync", "maxmemory-policy")
    with suppress(ResponseError):
        if len(found := redis.config_get(*names)) == len(names):
            return dict(found)
    with suppress(ResponseError, KeyError):
        info = redis.info()
        appendonly = "yes" if info["aof_enabled"] else "no"
        return {"appendonly": appendonly, "maxmemory-policy": info["maxmemory_policy"]}
    return {}
