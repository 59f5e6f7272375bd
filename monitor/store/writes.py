"""Commands that are written all together or not at all, by commit.lua."""

from collections.abc import Callable, Mapping, Sequence
from importlib.resources import files
from typing import Any, Literal

from msgspec import Raw, msgpack

from monitor.store.connection.client import Client
from monitor.store.keys import Keys, KeyType

MOST_ARGUMENTS = 2000  # of one command; Lua's `unpack` fails at 8,000 values

_SCRIPT = files(__package__).joinpath("commit.lua").read_text()

_Type = KeyType | Literal["any"]
_Argument = str | bytes | int


class DeposedError(Exception):
    """Another daemon has taken the desk, or what is stored is not as this one left it."""


class Writes:
    def __init__(self, keys: Keys) -> None:
        self._types: dict[str, _Type] = {keys.meta: "hash", keys.absent: "any"}
        self._guards: list[list[str | Raw]] = []
        self._conditions: list[tuple[str, str, int]] = []
        self._commands: list[list[str | Raw]] = []

    def add(self, key_type: _Type, command: str, key: str, *arguments: _Argument) -> None:
        """A key must have the type of its first command: "any" suits one that removes it."""
        self._types.setdefault(key, key_type)
        self._commands.append([command, key, *_strings(arguments)])

    def guard(self, key: str, field: str, value: _Argument) -> None:
        """Nothing is written unless the hash's field has that value. One that is absent has ""."""
        self._types.setdefault(key, "hash")
        self._guards.append(_strings((key, field, value)))

    def expect(self, key_type: Literal["list", "string"], key: str, length: int) -> None:
        """Nothing is written unless the key has that length beforehand."""
        self._types.setdefault(key, key_type)
        self._conditions.append(("LLEN" if key_type == "list" else "STRLEN", key, length))

    def update(self, key: str, fields: Mapping[str, Any], encode: Callable[[Any], bytes]) -> None:
        """A hash. None removes a field."""
        pairs: list[_Argument] = []
        for name, value in fields.items():
            if value is None:
                self.add("hash", "HDEL", key, name)
            else:
                pairs += (name, encode(value))
        for start in range(0, len(pairs), MOST_ARGUMENTS):
            self.add("hash", "HSET", key, *pairs[start : start + MOST_ARGUMENTS])

    def append(self, stream: str, most: int, fields: Sequence[str | bytes]) -> None:
        self.add("stream", "XADD", stream, *(("MAXLEN", "~", most) if most else ()), "*", *fields)

    def rename(self, key: str, new: str) -> None:
        """If it exists."""
        self._types.setdefault(new, "any")
        self.add("any", "RENAME", key, new)

    def commit(self, redis: Client, token: str) -> None:
        """After any error the commit may have happened or not; the stored state tells which."""
        parts = token, self._guards, list(self._types.values()), self._conditions, self._commands
        if not redis.register_script(_SCRIPT)(list(self._types), [msgpack.encode(parts)]):
            raise DeposedError


def _strings(arguments: Sequence[_Argument]) -> list[str | Raw]:
    """Redis's MessagePack has no type for bytes, but its strings hold any. Lua rounds numbers."""
    return [
        each
        if type(each) is str
        else Raw(b"\xdb" + len(each).to_bytes(4) + each)
        if isinstance(each, bytes)
        else str(each)
        for each in arguments
    ]
