"""The one place where the time of day reaches the desk: as an entry, so that a replay agrees."""

import time
from collections.abc import Callable, Sequence

from monitor.service.daemon import Daemon
from monitor.service.relay import Relay


class Clock:
    def __init__(
        self, daemon: Daemon, relays: Sequence[Relay], now: Callable[[], float] = time.time
    ) -> None:
        self._daemon = daemon
        self._relays = relays
        self._now = now
        self._sent = 0.0

    def strike(self) -> None:
        """If a session is over or a close or a book is due, once every feed has had its say."""
        state, now = self._daemon.committed, self._now()
        if not state or any(each.is_behind for each in self._relays):
            return
        # The last one may still be in the backlog.
        is_waiting = bool(self._daemon.backlog) and now < self._sent + 60
        if not is_waiting and (state.due_symbols(now) or state.due_books(now)):
            self._daemon.redis.xadd(self._daemon.keys.prices, {"type": "clock"})
            self._sent = now
