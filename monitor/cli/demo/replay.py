"""The demo's feed: real prices sent through the real stream, and what comes back, shown live."""

import sys
from collections.abc import Callable, Iterable
from itertools import groupby
from threading import Event

import pandas as pd
from rich.console import Console, Group
from rich.live import Live
from rich.text import Text

from monitor.cli.demo.simulated_ticks import SESSION, simulated_ticks
from monitor.cli.load_batch import close_events
from monitor.cli.output.book_tables import books_table
from monitor.cli.output.tables import status_table
from monitor.cli.output.terminal import console, progress_bar
from monitor.desk.books.status import book_figures
from monitor.desk.events import Close, Loaded, Tick
from monitor.desk.state import DeskState
from monitor.desk.status import instrument_status
from monitor.files.prices.frames import closes_by_symbol
from monitor.service.daemon import Daemon
from monitor.store import streams

_HISTORY = slice("1999-01-01", "2006-12-31")
_CRISIS = slice("2007-01-01", "2009-06-30")
_SECONDS_A_DAY = 0.06
_SECONDS_AN_ALERT = 0.4
_SECONDS_A_TICK = 0.15


class Replay:
    def __init__(self, daemon: Daemon, stop: Event) -> None:
        self._daemon = daemon
        self._stop = stop
        self._sent = 0
        self._last_alert = "0-0"

    def play(self, paced: bool) -> None:
        prices = _arch_prices()
        history = close_events(closes_by_symbol(prices.loc[_HISTORY]), {}, live=False)
        self._send(history, "1999 to 2006")
        crisis = close_events(closes_by_symbol(prices.loc[_CRISIS]), {}, live=True)
        out = console(sys.stdout)
        if not paced:
            self._send(crisis, "2007 to June 2009")
            self._alerts()
            self._simulate(out, lambda: None)
            out.print(self._table())
            return
        with Live(self._table(), console=out, auto_refresh=False) as live:

            def show(seconds: float) -> bool:
                live.update(Group(Text(), self._table()), refresh=True)
                return self._stop.wait(seconds)

            for _, day in groupby(crisis, key=lambda close: getattr(close, "date", None)):
                self._send(day)
                alerts = self._print_alerts(out)
                if show(_SECONDS_AN_ALERT if alerts else _SECONDS_A_DAY):
                    return
            self._simulate(out, lambda: show(_SECONDS_A_TICK))

    def _simulate(self, out: Console, pause: Callable[[], object]) -> None:
        if self._stop.is_set() or not (state := self._daemon.committed):
            return
        out.print(Text(f"The ticks of {SESSION} are simulated, and not real prices.", "bold"))
        for ticks in simulated_ticks(state.instruments):
            self._send(ticks)
            self._print_alerts(out)
            pause()

    def _send(self, batch: Iterable[Close | Tick | Loaded], label: str = "") -> None:
        """And wait until it is all committed."""
        daemon, before = self._daemon, self._sent
        self._sent += sum(streams.send(daemon.redis, daemon.keys, batch))
        with progress_bar(f"closes of {label}", shown=bool(label)) as report:
            while not self._stop.wait(0.005):
                consumed = state.progress.consumed if (state := daemon.committed) else before
                if consumed >= self._sent and state and not state.has_books_to_compute:
                    return
                report((consumed - before) / (self._sent - before))

    def _alerts(self) -> list[dict[bytes, bytes]]:
        """Those that have come since the last call."""
        found = self._daemon.redis.xrange(self._daemon.keys.alerts, f"({self._last_alert}")
        self._last_alert = found[-1][0].decode() if found else self._last_alert
        return [fields for _, fields in found]

    def _print_alerts(self, out: Console) -> int:
        for fields in (alerts := self._alerts()):
            kind, message, zone = (fields[name].decode() for name in (b"kind", b"message", b"zone"))
            style = {"zone": f"bold {zone}", "intraday_warning": "bold yellow"}.get(kind, "red")
            out.print(Text.assemble((f"{kind:<6} ", style), message))
        return len(alerts)

    def _table(self) -> Group:
        state = self._daemon.committed or DeskState()
        ahead = self._daemon.provisional.of(state)
        series = [
            each
            for s in sorted(state.instruments)
            for each in instrument_status(state, s, ahead.get(s, {}))
        ]
        books = [each for head in state.active_books() for each in book_figures(head, state)]
        return Group(books_table(books, False), Text(), status_table(series, False))


def _arch_prices() -> pd.DataFrame:
    """The series that the arch package ships: Yahoo Finance's indices and the EIA's oil price."""
    from arch.data import nasdaq, sp500, wti

    indices = {"SP500": sp500.load()["Close"], "NASDAQ": nasdaq.load()["Close"]}
    return pd.DataFrame(indices | {"WTI": wti.load()["DCOILWTICO"]})
