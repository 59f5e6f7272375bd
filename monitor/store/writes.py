"""Collecting Redis commands, and running them in commit.lua so that all or none take effect."""

from collections.abc import Callable, Mapping, Sequence
from importlib.resources import files
from typing import Any, Literal

from msgspec import Raw, msgpack

from monitor.store.connection.client import Client
from monitor.store.keys import Keys, KeyType

# A longer command is split into several of this size, since Lua's `unpack` fails at 8,000 values.
MAX_ARGUMENTS = 2000

_SCRIPT = files(__package__).joinpath("commit.lua").read_text()

_ExpectedType = KeyType | Literal["any"]
_Argument = str | bytes | int


class DeposedError(Exception):
    """Another daemon has taken over the desk, or the stored data is not as this daemon left it."""


class Writes:
    """The Redis commands of one commit, and the conditions under which they may run.

    Nothing is sent to the server until `commit` is called.
    """

    def __init__(self, keys: Keys) -> None:
        self._types: dict[str, _ExpectedType] = {keys.meta: "hash", keys.absent: "any"}
        self._guards: list[list[str | Raw]] = []
        self._lengths: list[tuple[str, str, int]] = []
        self._commands: list[list[str | Raw]] = []

    def add(self, key_type: _ExpectedType, command: str, key: str, *arguments: _Argument) -> None:
        """Add a command that works on a key of the type `key_type`.

        The commit fails if an existing key has another type than the one given at its first use in
        these writes. Give "any" with a command that removes the key, whatever its type is.
        """
        self._types.setdefault(key, key_type)
        self._commands.append([command, key, *_as_strings(arguments)])

    def guard(self, key: str, field: str, value: _Argument) -> None:
        """Refuse the commit unless the hash's field has this value. An absent field is empty."""
        self._types.setdefault(key, "hash")
        self._guards.append(_as_strings((key, field, value)))

    def expect_length(self, key_type: Literal["list", "string"], key: str, length: int) -> None:
        """Refuse the commit unless the list has so many items, or the string so many bytes."""
        self._types.setdefault(key, key_type)
        self._lengths.append(("LLEN" if key_type == "list" else "STRLEN", key, length))

    def update_hash(
        self, key: str, fields: Mapping[str, Any], encode: Callable[[Any], bytes]
    ) -> None:
        """Set a hash's fields to their encoded values, and remove those whose value is None."""
        pairs: list[_Argument] = []
        for name, value in fields.items():
            if value is None:
                self.add("hash", "HDEL", key, name)
            else:
                pairs += (name, encode(value))
        for start in range(0, len(pairs), MAX_ARGUMENTS):
            self.add("hash", "HSET", key, *pairs[start : start + MAX_ARGUMENTS])

    def add_entry(self, stream: str, retention: int, fields: Sequence[str | bytes]) -> None:
        """Append an entry to a stream that keeps at least `retention` entries, or with 0 all."""
        trimming = ("MAXLEN", "~", retention) if retention else ()
        self.add("stream", "XADD", stream, *trimming, "*", *fields)

    def rename(self, key: str, new_key: str) -> None:
        """Rename a key if it exists, and otherwise do nothing."""
        self._types.setdefault(new_key, "any")
        self.add("any", "RENAME", key, new_key)

    def commit(self, redis: Client, token: str) -> None:
        """Run all the commands atomically, provided that `token` is still the leader's.

        If the token, a guard or an expected length does not match, nothing is written and
        DeposedError is raised. After a Redis error, the commit may or may not have happened, and
        the caller must read the stored state to find out.
        """
        parts = token, self._guards, list(self._types.values()), self._lengths, self._commands
        if not redis.register_script(_SCRIPT)(list(self._types), [msgpack.encode(parts)]):
            raise DeposedError


def _as_strings(arguments: Sequence[_Argument]) -> list[str | Raw]:
    """Return the arguments in forms that MessagePack will encode as strings.

    Redis's decoder does not know MessagePack's type for bytes, but its strings can hold any bytes.
    So bytes are given the header of a string by hand: 0xdb, and the length in four bytes. Integers
    are sent as text, because Lua would round a large number.
    """
    strings: list[str | Raw] = []
    for argument in arguments:
        if type(argument) is str:
            strings.append(argument)
        elif isinstance(argument, bytes):
            strings.append(Raw(b"\xdb" + len(argument).to_bytes(4) + argument))
        else:
            strings.append(str(argument))
    return strings
