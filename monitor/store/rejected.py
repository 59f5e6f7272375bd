"""The `rejected` stream: what its entries hold, and sending them again."""

import os
from collections.abc import Iterable, Mapping
from itertools import chain

from msgspec import Struct

from monitor.desk.changes import Rejection
from monitor.errors import InputError
from monitor.store.connection.client import Client
from monitor.store.keys import Keys

_OWN = (b"id", b"reason", b"code", b"cut")
_PREFIX = b"entry_"  # before a field of the entry's that has one of those names
_KEPT_FIELDS, _KEPT_BYTES = 32, 2048

# Whoever deletes the rejection sends the entry, so that it goes once however often it is asked for.
_RESEND = """#!lua
if #redis.call('XRANGE', KEYS[1], ARGV[1], ARGV[1]) == 0 then return 0 end
redis.call('XADD', KEYS[2], '*', unpack(ARGV, 2))
return redis.call('XDEL', KEYS[1], ARGV[1])
"""


class Rejected(Struct, frozen=True):
    place: str  # its id in `rejected`
    id: str  # the one that it had in `prices`
    code: str
    reason: str
    is_cut: bool
    fields: tuple[tuple[bytes, bytes], ...]

    @property
    def text(self) -> dict[str, str]:
        shown = ((each.decode(errors="backslashreplace") for each in pair) for pair in self.fields)
        return {name: value for name, value in shown}  # noqa: C416


def rejection_fields(rejection: Rejection) -> list[str | bytes]:
    """The entry's own fields follow, as far as there is room."""
    entry, room = rejection.entry, _KEPT_BYTES
    fields: list[str | bytes] = ["id", entry.id, "reason", rejection.reason, "code", rejection.code]
    if entry.size > room or len(entry.fields) > _KEPT_FIELDS:
        fields += ["cut", "1"]
    longest = room if entry.size <= room else room // (2 * min(len(entry.fields), _KEPT_FIELDS))
    for name, value in entry.fields[:_KEPT_FIELDS]:
        fields += [_PREFIX * (name in _OWN) + name[:longest], value[:longest]]
    return fields


def read_rejected(redis: Client, keys: Keys) -> list[Rejected]:
    """The oldest first."""
    reads = redis.pipeline(False)
    reads.response_callbacks = {}  # redis-py's dicts would hide a field that is given twice
    (entries,) = reads.execute_command("XRANGE", keys.rejected, "-", "+").execute()
    found = []
    for place, flat in entries:
        pairs = list(zip(flat[::2], flat[1::2], strict=True))
        own = {name.decode(): value.decode() for name, value in pairs if name in _OWN}
        fields = tuple((_unprefixed(name), value) for name, value in pairs if name not in _OWN)
        found.append(
            Rejected(place.decode(), own["id"], own["code"], own["reason"], "cut" in own, fields)
        )
    return found


def resend(redis: Client, keys: Keys, chosen: Iterable[Rejected], mends: Mapping[str, str]) -> int:
    """Move entries back into `prices`, in order. A mend sets a field; an empty one drops it."""
    changed = {os.fsencode(name): os.fsencode(value) for name, value in mends.items()}
    entries = []
    for each in chosen:
        if each.is_cut:
            raise InputError(
                f"{each.id} was too large to keep whole; send it again from its source"
            )
        fields = [pair for pair in each.fields if pair[0] not in changed]
        fields += [pair for pair in changed.items() if pair[1]]
        if not fields:
            raise InputError(f"{each.id} would have no field left")
        entries.append((each.place, fields))
    script, writes = redis.register_script(_RESEND), redis.pipeline()
    for place, fields in entries:
        script((keys.rejected, keys.prices), (place, *chain(*fields)), writes)
    if any(b"history" in dict(fields) for _, fields in entries):
        writes.xadd(keys.prices, {"type": "loaded"})
    return int(sum(writes.execute()[: len(entries)]))


def _unprefixed(name: bytes) -> bytes:
    return bare if (bare := name.removeprefix(_PREFIX)) in _OWN else name
