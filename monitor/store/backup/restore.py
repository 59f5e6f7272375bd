"""Writing a backup into an empty desk: all of it at one moment, or none."""

import secrets
from collections.abc import Iterable
from contextlib import suppress
from itertools import chain

from redis import RedisError

from monitor.errors import InputError, ServiceError
from monitor.store.backup.copying import Piece
from monitor.store.connection.client import Client
from monitor.store.keys import Keys

_DRAFT_SECONDS = 24 * 3600  # after which the keys of a restore that was killed go by themselves
_WRITES = {"string": "SET", "hash": "HSET", "list": "RPUSH", "stream": "XADD"}

# KEYS: those that must not exist, as many as ARGV[1] says; then each draft and its place.
_PUT_IN_PLACE = """#!lua
local guarded = tonumber(ARGV[1])
for at = 1, guarded do
  if redis.call('EXISTS', KEYS[at]) == 1 then return 'taken' end
end
for at = guarded + 1, #KEYS, 2 do
  if redis.call('EXISTS', KEYS[at]) == 0 then return 'evicted' end
  if not (redis.acl_check_cmd('RENAME', KEYS[at], KEYS[at + 1])
      and redis.acl_check_cmd('PERSIST', KEYS[at + 1])) then
    return redis.error_reply('NOPERM this user may not run RENAME and PERSIST')
  end
end
for at = guarded + 1, #KEYS, 2 do
  redis.call('RENAME', KEYS[at], KEYS[at + 1])
  redis.call('PERSIST', KEYS[at + 1])
end
return 'done'
"""


def restore(redis: Client, keys: Keys, pieces: Iterable[Piece]) -> None:
    """A desk that has only had a daemon on it, and no entry, counts as empty."""
    idle = (keys.meta, keys.revisions, keys.feeds)
    if redis.exists(*(guarded := [key for key in keys.of_desk(0) if key not in idle])):
        raise _taken(keys)
    prefix = f"restoring:{secrets.token_hex(8)}:"
    drafts: dict[str, str] = {}  # by their places
    try:
        for piece in pieces:
            place, draft = keys.named(piece.name), keys.named(prefix + piece.name)
            if not piece.continues and drafts.pop(place, ""):
                redis.delete(draft)
            if piece.rows or piece.latest:
                is_new, drafts[place] = place not in drafts, draft
                _write(redis, draft, piece, is_new)
        guarded += [place for place in drafts if place not in idle]
        pairs = chain.from_iterable((draft, place) for place, draft in drafts.items())
        outcome = redis.register_script(_PUT_IN_PLACE)([*guarded, *pairs], [len(guarded)])
    finally:
        with suppress(RedisError):
            redis.delete(keys.named(prefix), *drafts.values())
    if outcome == b"taken":
        raise _taken(keys)
    if outcome == b"evicted":
        raise ServiceError("the server ran out of memory, and nothing was restored")


def _write(redis: Client, key: str, piece: Piece, is_new: bool) -> None:
    writes = redis.pipeline(False)
    for row in piece.rows:
        writes.execute_command(_WRITES[piece.type], key, *row)
    if piece.latest:
        if is_new and not piece.rows:  # the only way to make an empty stream
            writes.execute_command("XADD", key, "MAXLEN", 0, piece.latest, "", "")
        writes.execute_command("XSETID", key, piece.latest, "ENTRIESADDED", piece.added)
    writes.expire(key, _DRAFT_SECONDS).execute()


def _taken(keys: Keys) -> InputError:
    return InputError(
        f"the desk {keys.desk} already holds data there, and a restore never overwrites; "
        "name another with --desk, or use another server"
    )
