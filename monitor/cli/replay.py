"""The demo's feed: real prices sent through the real stream, and what comes back, shown live."""

import sys
from collections.abc import Iterable
from itertools import groupby
from threading import Event

import pandas as pd
from rich.console import Console, Group
from rich.live import Live
from rich.text import Text

from monitor.cli.load import events
from monitor.cli.tables import status_table
from monitor.cli.terminal import console, progress_bar
from monitor.desk.events import Close, Loaded
from monitor.desk.status import figures
from monitor.files.frames import closes_by_symbol
from monitor.service.daemon import Daemon
from monitor.store import streams

_HISTORY = slice("1999-01-01", "2006-12-31")
_CRISIS = slice("2007-01-01", "2009-06-30")
_SECONDS_A_DAY = 0.06
_SECONDS_AN_ALERT = 0.4


class Replay:
    def __init__(self, daemon: Daemon, stop: Event) -> None:
        self._daemon = daemon
        self._stop = stop
        self._sent = 0
        self._last_alert = "0-0"

    def play(self, paced: bool) -> None:
        prices = _arch_prices()
        self._send(events(closes_by_symbol(prices.loc[_HISTORY]), {}, live=False), "1999 to 2006")
        crisis = events(closes_by_symbol(prices.loc[_CRISIS]), {}, live=True)
        out = console(sys.stdout)
        if not paced:
            self._send(crisis, "2007 to June 2009")
            out.print(self._table())
            return
        with Live(self._table(), console=out, auto_refresh=False) as live:
            for _, day in groupby(crisis, key=lambda close: getattr(close, "date", None)):
                self._send(day)
                alerts = self._print_alerts(out)
                live.update(Group(Text(), self._table()), refresh=True)
                if self._stop.wait(_SECONDS_AN_ALERT if alerts else _SECONDS_A_DAY):
                    break

    def _send(self, batch: Iterable[Close | Loaded], label: str = "") -> None:
        """And wait until it is all committed."""
        daemon, before = self._daemon, self._sent
        self._sent += sum(streams.send(daemon.redis, daemon.keys, batch))
        with progress_bar(f"closes of {label}", shown=bool(label)) as report:
            while not self._stop.wait(0.005):
                consumed = state.progress.consumed if (state := daemon.committed) else before
                if consumed >= self._sent:
                    return
                report((consumed - before) / (self._sent - before))

    def _print_alerts(self, out: Console) -> int:
        alerts = self._daemon.redis.xrange(self._daemon.keys.alerts, f"({self._last_alert}")
        for entry_id, fields in alerts:
            self._last_alert = entry_id.decode()
            kind, message, zone = (fields[name].decode() for name in (b"kind", b"message", b"zone"))
            style = f"bold {zone}" if kind == "zone" else "red"
            out.print(Text.assemble((f"{kind:<7}", style), message))
        return len(alerts)

    def _table(self) -> Group:
        heads = state.heads if (state := self._daemon.committed) else {}
        series = [each for symbol in sorted(heads) for each in figures(heads[symbol])]
        return status_table(series, everything=False)


def _arch_prices() -> pd.DataFrame:
    """The series that the arch package ships: Yahoo Finance's indices and the EIA's oil price."""
    from arch.data import nasdaq, sp500, wti

    indices = {"SP500": sp500.load()["Close"], "NASDAQ": nasdaq.load()["Close"]}
    return pd.DataFrame(indices | {"WTI": wti.load()["DCOILWTICO"]})
