"""Restoring a backup into an empty desk, so that either all of it appears or none does.

Each key is first written under a temporary name, as a draft. One script then renames all the
drafts to their real names.
"""

import secrets
from collections.abc import Iterable
from contextlib import suppress
from itertools import chain

from redis import RedisError

from monitor.errors import InputError, ServiceError
from monitor.store.backup.pieces import Piece
from monitor.store.connection.client import Client
from monitor.store.keys import Keys

# Drafts expire after this long, so that a restore which is killed leaves nothing behind for good.
_DRAFT_SECONDS = 24 * 3600
_EVICTED = "the server ran out of memory, and nothing was restored"
_WRITE_COMMANDS = {"string": "SET", "hash": "HSET", "list": "RPUSH", "stream": "XADD"}

# KEYS begins with the keys that must not exist, and ARGV[1] is their number. The rest of KEYS are
# pairs of a draft and the key that it is to become.
_RENAME_DRAFTS_SCRIPT = """#!lua
local absent_count = tonumber(ARGV[1])
for index = 1, absent_count do
  if redis.call('EXISTS', KEYS[index]) == 1 then return 'taken' end
end
for index = absent_count + 1, #KEYS, 2 do
  if redis.call('EXISTS', KEYS[index]) == 0 then return 'evicted' end
  if not (redis.acl_check_cmd('RENAME', KEYS[index], KEYS[index + 1])
      and redis.acl_check_cmd('PERSIST', KEYS[index + 1])) then
    return redis.error_reply('NOPERM this user may not run RENAME and PERSIST')
  end
end
for index = absent_count + 1, #KEYS, 2 do
  redis.call('RENAME', KEYS[index], KEYS[index + 1])
  redis.call('PERSIST', KEYS[index + 1])
end
return 'done'
"""


def restore(redis: Client, keys: Keys, pieces: Iterable[Piece]) -> None:
    """Write a backup's pieces into the desk, or raise InputError if the desk is not empty.

    A desk counts as empty if it has never had an entry, even if a daemon has run on it.
    """
    # A daemon writes these keys as soon as it starts, so the backup is allowed to replace them.
    replaceable = (keys.meta, keys.revisions, keys.feeds)
    must_be_absent = [key for key in keys.desk_keys(saved_count=0) if key not in replaceable]
    if redis.exists(*must_be_absent):
        raise _not_empty_error(keys)
    prefix = f"restoring:{secrets.token_hex(8)}:"
    drafts: dict[str, str] = {}  # This maps each real key to its draft.
    try:
        for piece in pieces:
            key = keys.key_for(piece.name)
            draft = keys.key_for(prefix + piece.name)
            if not piece.continues and key in drafts:
                del drafts[key]
                redis.delete(draft)
            if piece.rows or piece.last_generated_id:
                is_new = key not in drafts
                drafts[key] = draft
                _write_draft(redis, draft, piece, is_new)
        must_be_absent += [key for key in drafts if key not in replaceable]
        renames = chain.from_iterable((draft, key) for key, draft in drafts.items())
        script = redis.register_script(_RENAME_DRAFTS_SCRIPT)
        outcome = script([*must_be_absent, *renames], [len(must_be_absent)])
    finally:
        with suppress(RedisError):
            # The first key does not exist. It keeps the command valid when there are no drafts.
            redis.delete(keys.key_for(prefix), *drafts.values())
    if outcome == b"taken":
        raise _not_empty_error(keys)
    if outcome == b"evicted":
        raise ServiceError(_EVICTED)


def _write_draft(redis: Client, draft: str, piece: Piece, is_new: bool) -> None:
    """Add a piece to its draft, or raise ServiceError if the draft's earlier pieces are gone."""
    writes = redis.pipeline(transaction=True).exists(draft)
    for row in piece.rows:
        writes.execute_command(_WRITE_COMMANDS[piece.type], draft, *row)
    if piece.first_id:
        writes.execute_command("XTRIM", draft, "MINID", piece.first_id)
    if last_id := piece.last_generated_id:
        if is_new and not piece.rows:
            # XSETID needs a stream, so make an empty one by adding an entry and trimming it away.
            writes.execute_command("XADD", draft, "MAXLEN", 0, last_id, "", "")
        writes.execute_command("XSETID", draft, last_id, "ENTRIESADDED", piece.entries_added)
    existed, *_ = writes.expire(draft, _DRAFT_SECONDS).execute()
    if not (existed or is_new):
        raise ServiceError(_EVICTED)


def _not_empty_error(keys: Keys) -> InputError:
    return InputError(
        f"the desk {keys.desk} already holds data there, and a restore never overwrites; "
        "name another with --desk, or use another server"
    )
