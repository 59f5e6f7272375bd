"""Telling the desk that a deadline has passed, by adding a `clock` entry to its input.

The desk never reads the time of day itself. It learns the time only from the ids of the entries in
`prices`, so reading the same entries again gives the same results.
"""

import time
from collections.abc import Callable, Sequence

from monitor.service.daemon import Daemon
from monitor.service.relay import Relay

# While there is a backlog, a `clock` entry may still be waiting in it, so the next one is sent only
# after this long.
_RESEND_SECONDS = 60


class Clock:
    """The periodic job that watches the desk's deadlines. `now` gives the time in Unix seconds."""

    def __init__(
        self, daemon: Daemon, relays: Sequence[Relay], now: Callable[[], float] = time.time
    ) -> None:
        self._daemon = daemon
        self._relays = relays
        self._now = now
        self._last_sent = 0.0

    def check_deadlines(self) -> None:
        """Add a `clock` entry if a session is over, a close is overdue, or a book is due.

        Only the leading daemon adds one. It waits until every feed has caught up, because a feed
        may still hold the prices that seem to be missing.
        """
        state = self._daemon.committed
        now = self._now()
        if not state or any(relay.is_behind for relay in self._relays):
            return
        if self._daemon.backlog and now < self._last_sent + _RESEND_SECONDS:
            return
        if state.due_symbols(now) or state.due_books(now):
            self._daemon.redis.xadd(self._daemon.keys.prices, {"type": "clock"})
            self._last_sent = now
