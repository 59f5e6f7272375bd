"""The prices that `varmon demo` sends to its desk, and the live display of the desk's response.

The demo loads real closes for 1999 to 2006 as history, and then sends those from January 2007 to
June 2009 as live closes. It ends with one session of simulated ticks. Everything goes through the
desk's ordinary input stream.
"""

import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import date
from itertools import groupby
from threading import Event

import numpy as np
import pandas as pd
from rich.console import Console, Group
from rich.live import Live
from rich.text import Text

from monitor.cli.load_batch import close_events
from monitor.cli.output.book_tables import books_table
from monitor.cli.output.tables import status_table
from monitor.cli.output.terminal import console, progress_bar
from monitor.desk.books.status import book_figures
from monitor.desk.events import Close, Loaded, Tick
from monitor.desk.instruments.state import InstrumentState
from monitor.desk.state import DeskState
from monitor.desk.status import instrument_status
from monitor.files.prices.frames import closes_by_symbol
from monitor.market.calendars import calendar_named
from monitor.market.returns import price_after
from monitor.service.daemon import Daemon
from monitor.store import streams

_HISTORY = slice("1999-01-01", "2006-12-31")
_CRISIS = slice("2007-01-01", "2009-06-30")

# A paced replay pauses for these many seconds after a quiet day, a day with an alert, and a tick.
_DAY_PAUSE = 0.06
_ALERT_PAUSE = 0.4
_TICK_PAUSE = 0.15

_SIMULATED_SESSION = date(2009, 7, 1)
# By the last tick, each symbol has lost this share of its VaR. A negative share is a gain. The loss
# on the S&P 500 is large enough to raise an intraday warning.
_FINAL_UTILISATION = {"SP500": 0.9, "NASDAQ": 0.6, "WTI": -0.2}
# The ticks come five minutes apart, and stop an hour before the session closes.
_TICK_COUNT = 66
_SECONDS_BETWEEN_TICKS = 300
_TICK_NOISE = 0.025  # This is the standard deviation of one tick's move, as a share of the VaR.


class Replay:
    """The demo's feed, for a daemon that runs in another thread. Setting `stop` cuts it short."""

    def __init__(self, daemon: Daemon, stop: Event) -> None:
        self._daemon = daemon
        self._stop = stop
        self._sent_count = 0
        self._last_alert_id = "0-0"

    def play(self, paced: bool) -> None:
        """Send all the demo's prices, and print the desk's status.

        If `paced`, the crisis is sent a day at a time, with each alert printed and the status
        redrawn. Otherwise it is sent at full speed, and only the ticks' alerts are printed.
        """
        prices = _load_prices()
        history = close_events(closes_by_symbol(prices.loc[_HISTORY]), {}, is_live=False)
        self._send(history, "1999 to 2006")
        crisis = close_events(closes_by_symbol(prices.loc[_CRISIS]), {}, is_live=True)
        out = console(sys.stdout)
        if not paced:
            self._send(crisis, "2007 to June 2009")
            self._read_new_alerts()  # This skips the alerts of the crisis.
            self._send_ticks(out, lambda: None)
            out.print(self._status_tables())
            return
        with Live(self._status_tables(), console=out, auto_refresh=False) as live:

            def redraw_and_pause(seconds: float) -> bool:
                """Return whether the demo has been asked to stop."""
                live.update(Group(Text(), self._status_tables()), refresh=True)
                return self._stop.wait(seconds)

            for _, closes in groupby(crisis, key=lambda close: getattr(close, "date", None)):
                self._send(closes)
                alert_count = self._print_new_alerts(out)
                if redraw_and_pause(_ALERT_PAUSE if alert_count else _DAY_PAUSE):
                    return
            self._send_ticks(out, lambda: redraw_and_pause(_TICK_PAUSE))

    def _send_ticks(self, out: Console, pause: Callable[[], object]) -> None:
        state = self._daemon.committed
        if self._stop.is_set() or not state:
            return
        notice = f"The ticks of {_SIMULATED_SESSION} are simulated, and not real prices."
        out.print(Text(notice, "bold"))
        for ticks in _simulate_ticks(state.instruments):
            self._send(ticks)
            self._print_new_alerts(out)
            pause()

    def _send(self, events: Iterable[Close | Tick | Loaded], label: str = "") -> None:
        """Send the events, and wait until they are committed and the book has been computed.

        If `label` is given, a progress bar is shown meanwhile.
        """
        daemon = self._daemon
        sent_before = self._sent_count
        self._sent_count += sum(streams.send(daemon.redis, daemon.keys, events))
        with progress_bar(f"closes of {label}", shown=bool(label)) as report_progress:
            while not self._stop.wait(0.005):
                state = daemon.committed
                consumed = state.progress.consumed if state else sent_before
                if consumed >= self._sent_count and state and not state.has_books_to_compute:
                    return
                report_progress((consumed - sent_before) / (self._sent_count - sent_before))

    def _read_new_alerts(self) -> list[dict[bytes, bytes]]:
        """Return the fields of each alert that has been raised since the last call."""
        entries = self._daemon.redis.xrange(self._daemon.keys.alerts, f"({self._last_alert_id}")
        if entries:
            self._last_alert_id = entries[-1][0].decode()
        return [fields for _, fields in entries]

    def _print_new_alerts(self, out: Console) -> int:
        """Print the alerts that have not been read yet, and return their number."""
        alerts = self._read_new_alerts()
        for fields in alerts:
            kind, message, zone = (fields[name].decode() for name in (b"kind", b"message", b"zone"))
            style = {"zone": f"bold {zone}", "intraday_warning": "bold yellow"}.get(kind, "red")
            out.print(Text.assemble((f"{kind:<6} ", style), message))
        return len(alerts)

    def _status_tables(self) -> Group:
        state = self._daemon.committed or DeskState()
        provisional_vars = self._daemon.provisional.of(state)
        series = [
            figures
            for symbol in sorted(state.instruments)
            for figures in instrument_status(state, symbol, provisional_vars.get(symbol, {}))
        ]
        books = [figures for book in state.active_books() for figures in book_figures(book, state)]
        return Group(
            books_table(books, all_models=False), Text(), status_table(series, all_models=False)
        )


def _load_prices() -> pd.DataFrame:
    """Return the closes that the arch package ships: Yahoo Finance's indices and the EIA's oil."""
    from arch.data import nasdaq, sp500, wti

    indices = {"SP500": sp500.load()["Close"], "NASDAQ": nasdaq.load()["Close"]}
    return pd.DataFrame(indices | {"WTI": wti.load()["DCOILWTICO"]})


def _simulate_ticks(instruments: Mapping[str, InstrumentState]) -> Iterator[list[Tick]]:
    """Yield a tick for each symbol, for each moment of the simulated session.

    A symbol's loss, as a share of its VaR, follows a Brownian bridge: a random walk that is tilted
    so that it ends at `_FINAL_UTILISATION`.
    """
    opens = calendar_named("XNYS").session_after(_SIMULATED_SESSION.toordinal() - 1).opens
    elapsed = np.arange(1, _TICK_COUNT + 1) / _TICK_COUNT
    targets = np.array(list(_FINAL_UTILISATION.values()))
    moves = np.random.RandomState(1).normal(0, _TICK_NOISE, (len(targets), _TICK_COUNT))
    walks = moves.cumsum(axis=1)
    paths = walks + np.outer(targets - walks[:, -1], elapsed)
    for step, utilisations in enumerate(paths.T.tolist(), 1):
        time = opens + step * _SECONDS_BETWEEN_TICKS
        yield [
            Tick(symbol, time, _price_at_utilisation(instruments[symbol], utilisation))
            for symbol, utilisation in zip(_FINAL_UTILISATION, utilisations, strict=True)
        ]


def _price_at_utilisation(instrument: InstrumentState, utilisation: float) -> float:
    """Return the price, to the cent, at which the instrument has lost this share of its VaR."""
    pnl = -utilisation * (instrument.official.var or 0)
    return round(price_after(instrument.price, pnl, (), instrument.return_type), 2)
