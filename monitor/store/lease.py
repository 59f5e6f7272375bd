"""Which daemon leads a desk.

The lease only decides when another may take over. Safety comes from the token in the meta hash,
which every commit checks. Taking the lease replaces it, and so fences off the old leader. That
holds for a daemon's own last term too, whose commit may still be on its way after a timeout.

A term's commits are counted. A replica that took over without the latest has the token, and may
have the cursor, since not every commit moves it. The count shows that it is behind.
"""

import secrets
import time

from monitor.store.connection.client import Client
from monitor.store.keys import Keys
from monitor.store.writes import Writes

LEASE_SECONDS = 4

# Each takes the daemon's identity and its token first.
_ACQUIRE = """#!lua flags=allow-oom
local holder = redis.call('GET', KEYS[1])
if holder and holder ~= ARGV[1] then return 0 end
redis.call('HSET', KEYS[2], 'token', ARGV[2], 'commits', 0)
redis.call('SET', KEYS[1], ARGV[1], 'EX', ARGV[3])
return 1
"""
_RENEW = """#!lua flags=allow-oom
if redis.call('HGET', KEYS[2], 'token') ~= ARGV[2] then return 0 end
if tonumber(redis.call('HGET', KEYS[2], 'commits')) < tonumber(ARGV[4]) then return 0 end
redis.call('SET', KEYS[1], ARGV[1], 'EX', ARGV[3])
return 1
"""
_REPORT = """#!lua flags=allow-oom
if redis.call('HGET', KEYS[2], 'token') ~= ARGV[2] then return 0 end
redis.call('HSET', KEYS[2], 'trouble', ARGV[3])
return 1
"""
_RELEASE = """#!lua flags=allow-oom
if redis.call('GET', KEYS[1]) == ARGV[1] then redis.call('DEL', KEYS[1]) end
return 1
"""


class Lease:
    def __init__(self, redis: Client, keys: Keys) -> None:
        self.token = ""
        self._identity = secrets.token_hex(16)
        self._until = 0.0
        self._commits = 0
        self._redis = redis
        self._keys = keys

    @property
    def is_current(self) -> bool:
        """Whether no other daemon can have taken it yet. One that was frozen knows at once."""
        return time.monotonic() < self._until

    def acquire(self) -> bool:
        self.token, self._commits = secrets.token_hex(16), 0
        return self._hold(_ACQUIRE)

    def renew(self) -> bool:
        """False once another daemon has led, or the server has lost a commit."""
        return self._hold(_RENEW)

    def commit(self, writes: Writes) -> None:
        """The term's next. After any error, `acquire` has to start another."""
        writes.guard(self._keys.meta, "commits", self._commits)
        writes.add("hash", "HSET", self._keys.meta, "commits", self._commits + 1)
        writes.commit(self._redis, self.token)
        self._commits += 1

    def report(self, trouble: str) -> None:
        """Tell `status` why the leader cannot commit, or with "" that it can."""
        self._run(_REPORT, trouble)

    def release(self) -> None:
        self._run(_RELEASE)

    def revoke(self) -> None:
        """End whoever's lease it is, sparing the wait for a holder that is known to be gone."""
        self._redis.delete(self._keys.leader)

    def _hold(self, script: str) -> bool:
        asked = time.monotonic()
        is_held = self._run(script, LEASE_SECONDS, self._commits)
        self._until = asked + LEASE_SECONDS if is_held else 0
        return is_held

    def _run(self, script: str, *arguments: int | str) -> bool:
        keys = (self._keys.leader, self._keys.meta)
        return bool(
            self._redis.register_script(script)(keys, (self._identity, self.token, *arguments))
        )
