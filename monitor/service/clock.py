"""Telling the desk that a deadline has passed, by adding a `clock` entry to its input.

The desk never reads the time of day itself. It learns the time only from what is recorded: the ids
of the entries in `prices`, and the stamps that `desk/timing.py` describes. So reading the same
entries again gives the same results.
"""

import time
from collections.abc import Callable, Sequence

from monitor.service.daemon import Daemon
from monitor.service.relay import Relay

# While there is a backlog, a `clock` entry may still be waiting in it, so the next one is sent only
# after this long.
_RESEND_SECONDS = 60


class Clock:
    """The periodic job that watches the desk's deadlines.

    `now` gives the time in Unix seconds. By default, that is the time of the daemon's timekeeper.
    """

    def __init__(
        self, daemon: Daemon, relays: Sequence[Relay], now: Callable[[], float] | None = None
    ) -> None:
        self._daemon = daemon
        self._relays = relays
        self._now = now or daemon.timekeeper.now
        self._next_resend = 0.0  # This is a time on the monotonic clock.

    def check_deadlines(self) -> None:
        """Add a `clock` entry if a session is over, a close is overdue, or a book or load is due.

        Only the leading daemon adds one. It waits until every feed has caught up, because a feed
        may still hold the prices that seem to be missing.
        """
        state = self._daemon.committed
        now = self._now()
        if not state or any(relay.is_behind for relay in self._relays):
            return
        if self._daemon.backlog and time.monotonic() < self._next_resend:
            return
        if state.due_symbols(now) or state.due_books(now) or state.due_loads(now):
            fields = {"type": "clock", "leader_time": repr(now)}
            self._daemon.redis.xadd(self._daemon.keys.prices, fields)
            self._next_resend = time.monotonic() + _RESEND_SECONDS
