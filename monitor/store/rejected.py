"""Writing and reading the entries of the `rejected` stream, and sending them to the desk again."""

import os
from collections.abc import Iterable, Mapping
from itertools import chain

from msgspec import Struct

from monitor.desk.changes import Rejection
from monitor.desk.events import standard_name
from monitor.errors import InputError
from monitor.store.connection.client import Client
from monitor.store.keys import Keys

# These fields describe the rejection itself. If the original entry has a field with one of these
# names, it is stored with the prefix.
_RESERVED_NAMES = (b"id", b"reason", b"code", b"cut")
_PREFIX = b"entry_"
# An original entry is cut short if it has more fields or more bytes than this.
_MAX_FIELDS = 32
_MAX_BYTES = 2048

# The script sends an entry and deletes its rejection in one step, so that the entry is sent only
# once, however many times it is asked for.
_RESEND_SCRIPT = """#!lua
if #redis.call('XRANGE', KEYS[1], ARGV[1], ARGV[1]) == 0 then return 0 end
redis.call('XADD', KEYS[2], '*', unpack(ARGV, 2))
return redis.call('XDEL', KEYS[1], ARGV[1])
"""


class RejectedEntry(Struct, frozen=True):
    """An input entry that the desk rejected, as it is read back from the `rejected` stream."""

    rejection_id: str  # This is its id in `rejected`.
    id: str  # This is the id that it had in `prices`.
    code: str
    reason: str
    is_cut: bool  # The entry was too large to keep whole, so `fields` holds only a part of it.
    fields: tuple[tuple[bytes, bytes], ...]

    @property
    def text_fields(self) -> dict[str, str]:
        """The original fields as text, with backslash escapes for bytes that are not UTF-8."""
        return {
            name.decode(errors="backslashreplace"): value.decode(errors="backslashreplace")
            for name, value in self.fields
        }


def rejection_fields(rejection: Rejection) -> list[str | bytes]:
    """Return the fields of an entry for the `rejected` stream, as names and values in turn.

    The original's id and the reason come first, and then the original's own fields. At most 32 of
    those fields and 2,048 bytes are kept, and the field `cut` marks an original that had more.
    """
    entry = rejection.entry
    fields: list[str | bytes] = ["id", entry.id, "reason", rejection.reason, "code", rejection.code]
    if entry.size > _MAX_BYTES or len(entry.fields) > _MAX_FIELDS:
        fields += ["cut", "1"]
    kept_fields = entry.fields[:_MAX_FIELDS]
    # In an entry that is too large, every name and every value gets an equal share of the space.
    max_length = _MAX_BYTES if entry.size <= _MAX_BYTES else _MAX_BYTES // (2 * len(kept_fields))
    for name, value in kept_fields:
        prefix = _PREFIX if name in _RESERVED_NAMES else b""
        fields += [prefix + name[:max_length], value[:max_length]]
    return fields


def read_rejected(redis: Client, keys: Keys) -> list[RejectedEntry]:
    """Return every entry that the `rejected` stream still holds, the oldest first."""
    reads = redis.pipeline(transaction=False)
    # The reply is left unparsed, because redis-py's dicts would hide a field that is given twice.
    reads.response_callbacks = {}
    (reply,) = reads.execute_command("XRANGE", keys.rejected, "-", "+").execute()
    entries = []
    for rejection_id, flat in reply:
        rejection = {}
        original_fields = []
        for name, value in zip(flat[::2], flat[1::2], strict=True):
            if name in _RESERVED_NAMES:
                rejection[name.decode()] = value.decode()
            else:
                original_fields.append((_original_name(name), value))
        entry = RejectedEntry(
            rejection_id=rejection_id.decode(),
            id=rejection["id"],
            code=rejection["code"],
            reason=rejection["reason"],
            is_cut="cut" in rejection,
            fields=tuple(original_fields),
        )
        entries.append(entry)
    return entries


def resend(
    redis: Client, keys: Keys, entries: Iterable[RejectedEntry], new_values: Mapping[str, str]
) -> int:
    """Move rejected entries back into `prices`, in order, and return how many were moved.

    Each of `new_values` sets a field in every entry, or removes the field if the value is empty. If
    any of the entries has the field `history`, a `loaded` entry follows them, so that the desk
    computes that history. A `load_id` is removed, because its load is over.
    """
    overrides = {
        os.fsencode(standard_name(name)): os.fsencode(value) for name, value in new_values.items()
    }
    overrides.setdefault(b"load_id", b"")
    outgoing = []
    for entry in entries:
        if entry.is_cut:
            raise InputError(
                f"{entry.id} was too large to keep whole; send it again from its source"
            )
        fields = [(name, value) for name, value in entry.fields if name not in overrides]
        fields += [(name, value) for name, value in overrides.items() if value]
        if not fields:
            raise InputError(f"{entry.id} would have no field left")
        outgoing.append((entry.rejection_id, fields))
    script = redis.register_script(_RESEND_SCRIPT)
    writes = redis.pipeline()
    for rejection_id, fields in outgoing:
        script((keys.rejected, keys.prices), (rejection_id, *chain(*fields)), writes)
    if any(b"history" in dict(fields) for _, fields in outgoing):
        writes.xadd(keys.prices, {"type": "loaded"})
    return int(sum(writes.execute()[: len(outgoing)]))


def _original_name(stored_name: bytes) -> bytes:
    """Return a field's name without the prefix that `rejection_fields` gives a reserved name.

    A name that varmon reads is returned in its standard spelling.
    """
    name = stored_name.removeprefix(_PREFIX)
    if name in _RESERVED_NAMES:
        return name
    return os.fsencode(standard_name(os.fsdecode(stored_name)))
