"""The lease, which decides which of a desk's daemons leads it.

The lease only says when another daemon may take over. Safety comes from the token in the meta hash,
which every commit checks. Taking the lease starts a new term with a new token, so Redis refuses any
further commit from the old leader. That also holds for the same daemon's previous term, whose last
commit may still be on its way after a timeout.

The commits of a term are counted. After a failover, a replica that lacks the latest commits still
has the right token. It may have the right cursor too, since not every commit moves the cursor. Its
count of commits shows that it is behind.
"""

import secrets
import time

from monitor.store.connection.client import Client
from monitor.store.keys import Keys
from monitor.store.writes import Writes

LEASE_SECONDS = 4

# In all four scripts, KEYS are the lease and the meta hash, and ARGV begins with the daemon's
# identity and its token. To acquire or renew, they are followed by the lease's length in seconds
# and the term's count of commits.
_ACQUIRE = """#!lua flags=allow-oom
local holder = redis.call('GET', KEYS[1])
if holder and holder ~= ARGV[1] then
  -- If the server's clock has stepped back, a dead leader's lease would last that much longer.
  if redis.call('PTTL', KEYS[1]) > 1000 * ARGV[3] then redis.call('EXPIRE', KEYS[1], ARGV[3]) end
  return 0
end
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
    """One daemon's claim to lead a desk, through which the daemon makes its commits."""

    def __init__(self, redis: Client, keys: Keys) -> None:
        self.token = ""
        self._identity = secrets.token_hex(16)
        self._expires_at = 0.0  # This is a time on the monotonic clock.
        self._commit_count = 0
        self._redis = redis
        self._keys = keys

    @property
    def is_current(self) -> bool:
        """Whether the lease is recent enough that no other daemon can have taken it.

        The answer needs no call to Redis, so a daemon that was frozen knows as soon as it wakes.
        """
        return time.monotonic() < self._expires_at

    def acquire(self) -> bool:
        """Start a new term unless another daemon holds the lease, and return whether it started."""
        self.token = secrets.token_hex(16)
        self._commit_count = 0
        return self._claim(_ACQUIRE)

    def renew(self) -> bool:
        """Extend the lease, and return whether that succeeded.

        It fails once another daemon has led the desk, or the server has lost one of the commits.
        """
        return self._claim(_RENEW)

    def commit(self, writes: Writes) -> None:
        """Make the term's next commit. After any error, `acquire` must start a new term."""
        writes.guard(self._keys.meta, "commits", self._commit_count)
        writes.add("hash", "HSET", self._keys.meta, "commits", self._commit_count + 1)
        writes.commit(self._redis, self.token)
        self._commit_count += 1

    def report_trouble(self, trouble: str) -> None:
        """Store why the leader cannot commit, for `varmon status` to show. Empty text clears it."""
        self._run_script(_REPORT, trouble)

    def release(self) -> None:
        """Give up the lease if this daemon holds it, so that a standby can take over at once."""
        self._run_script(_RELEASE)

    def revoke(self) -> None:
        """End the lease whoever holds it, to save waiting for a holder that is known to be gone."""
        self._redis.delete(self._keys.leader)

    def _claim(self, script: str) -> bool:
        """Run the script that acquires or renews the lease, and record when the lease expires."""
        # The time is taken before the request, so the lease ends here no later than on the server.
        requested_at = time.monotonic()
        is_held = self._run_script(script, LEASE_SECONDS, self._commit_count)
        self._expires_at = requested_at + LEASE_SECONDS if is_held else 0
        return is_held

    def _run_script(self, script: str, *arguments: int | str) -> bool:
        keys = (self._keys.leader, self._keys.meta)
        return bool(
            self._redis.register_script(script)(keys, (self._identity, self.token, *arguments))
        )
