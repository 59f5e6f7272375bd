"""Tagged loads of history, which count either whole or not at all.

A load's closes share a `load_id`. They wait apart from all other history, and have no effect on
the desk, until a `loaded` entry with that id shows that all of them have arrived. Each symbol's
closes then become its staged history, and are computed. A load that stops is reported, and later
discarded.
"""

from datetime import date

from msgspec.structs import replace

from monitor.desk import alerts
from monitor.desk.archive import Archive
from monitor.desk.events import Close, Loaded
from monitor.desk.instruments.price_changes import Work
from monitor.desk.intraday.ticks import Ticks
from monitor.desk.journal import Journal
from monitor.desk.state import Load
from monitor.desk.validity import RejectionError
from monitor.market.returns import ReturnType

_MAX_OPEN_LOADS = 1000


class Loads:
    """Keeps the tagged loads that have begun and have not yet been computed or discarded."""

    def __init__(self, journal: Journal, archive: Archive, ticks: Ticks) -> None:
        self._journal = journal
        self._state = journal.state
        self._archive = archive
        self._ticks = ticks

    def add(self, close: Close, return_type: ReturnType, now: float) -> None:
        """Store a close of a tagged load, or reject it if too many other loads are open."""
        symbol, load_id = close.symbol, close.load_id
        load = self.count_entry(load_id, now)
        if not load:
            message = f"the desk has its limit of {_MAX_OPEN_LOADS:,} unfinished loads"
            raise RejectionError("too_large", message)
        return_types = self._state.load_symbols.get(symbol, {})
        if load_id not in return_types:
            self._journal.store_load_symbol(symbol, return_types | {load_id: return_type})
        closes = self._journal.changes.load_closes.setdefault(symbol, [])
        closes.append((load.number, close.date.toordinal(), close.price))

    def count_entry(self, load_id: str, now: float) -> Load | None:
        """Count one entry of a load, and return the load, or None if no more can be opened."""
        if before := self._state.loads.get(load_id):
            load = Load(before.number, before.size + 1, now)
        elif len(self._state.loads) < _MAX_OPEN_LOADS:
            load = Load(self._state.progress.consumed, 1, now)
        else:
            return None
        self._journal.store_load(load_id, load)
        return load

    def symbols_to_apply(self, end: Loaded, today: date) -> list[str]:
        """Return the symbols of a load that has ended, or alert and return none if it has gaps."""
        load, symbols = self._state.loads.get(end.load_id), self._symbols_of(end.load_id)
        arrived = load.size if load else 0
        if arrived >= end.load_size:
            return symbols
        cause = f"only {arrived:,} of its {end.load_size:,} closes were there at its end"
        self._discard(end.load_id, symbols, cause, today)
        return []

    def apply(self, load_id: str, today: date, symbol: str) -> Work:
        """Compute one symbol's closes from a complete load.

        The symbol leaves the load only once it has been computed, so that a restart in between
        finds it again. Staging the same closes twice changes nothing.
        """
        state, journal = self._state, self._journal
        return_type, desk_type = state.load_symbols[symbol][load_id], state.return_type(symbol)
        if desk_type in (None, return_type):
            yield from journal.flush_for(symbol)
            closes = self._archive.load_closes(symbol, state.loads[load_id].number)
            journal.stage(symbol, return_type, closes.days.tolist(), closes.prices.tolist())
            yield from self._ticks.apply_history(symbol)
        else:
            cause = (
                f"it has {return_type} returns, and the symbol has since got {desk_type} returns"
            )
            self._discard(load_id, [symbol], cause, today)
        self._release(load_id, symbol)

    def remove(self, load_id: str) -> None:
        """Forget a load, and any of its closes that have not been computed."""
        for symbol in self._symbols_of(load_id):
            self._release(load_id, symbol)
        self._journal.store_load(load_id, None)

    def check_clock(self, now: float, today: date) -> None:
        """Report the loads that have gone quiet, and discard those that have expired."""
        for load_id in self._state.due_loads(now):
            load, symbols = self._state.loads[load_id], self._symbols_of(load_id)
            if load.has_expired(now):
                self._discard(load_id, symbols, "it was never finished", today)
                self.remove(load_id)
            else:
                self._journal.store_load(load_id, replace(load, is_stalled=True))
                self._journal.alert(alerts.stalled_load(load_id, load, symbols, today))

    def _symbols_of(self, load_id: str) -> list[str]:
        symbols = self._state.load_symbols.items()
        return sorted(symbol for symbol, return_types in symbols if load_id in return_types)

    def _release(self, load_id: str, symbol: str) -> None:
        others = dict(self._state.load_symbols[symbol])
        del others[load_id]
        self._journal.store_load_symbol(symbol, others)

    def _discard(self, load_id: str, symbols: list[str], cause: str, today: date) -> None:
        """Count and report that a load's history for `symbols` will not be used."""
        progress = self._state.progress
        self._journal.advance(replace(progress, discarded_loads=progress.discarded_loads + 1))
        self._journal.alert(alerts.discarded_load(load_id, symbols, cause, today))
