"""The fast path, for consecutive ticks that only move their sessions' prices.

Each tick is checked against its session's hours and the price at which the next alert is due, and
is then noted in memory. The sessions are written once, at the end of the run of ticks. Any other
entry ends the run, and so does a tick that fails a check. That tick takes the ordinary path in
`ticks.py`. The two paths must give the same result.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from operator import itemgetter

from monitor.desk.events import FIELDS, Entry, standard_name
from monitor.desk.instruments.state import InstrumentState
from monitor.desk.intraday.sessions import INTRADAY_ALERTS, IntradayState, Session
from monitor.desk.journal import Journal
from monitor.desk.validity import LARGEST_PRICE, LONGEST_NUMBER, parse_time
from monitor.market.returns import price_after

_TICK_FIELDS = ("symbol", "price", "time")
_MILLISECOND_DIGITS = 13
_MAX_FIELD_BYTES = 50
_UNDERSCORE = ord("_")  # Python's `float` accepts an underscore in a number, and varmon does not.


@dataclass(slots=True)
class TickState:
    """A symbol's only open session, in a mutable form that each tick can change cheaply."""

    symbol: str
    session: Session
    closes: float
    floor: float  # A price at or below the floor may raise an alert, or be rejected.
    time: float
    price: float
    low_time: float
    low: float
    last_entry: Entry | None = None  # This is the symbol's last tick in the present run.

    def finish_run(self) -> Session:
        """Return the session as the run's ticks have left it, and get ready for the next run."""
        assert self.last_entry
        before = self.session
        self.session = Session(
            before.day,
            before.opens,
            before.closes,
            self.time,
            self.price,
            self.low_time,
            self.low,
            self.last_entry.time,
            before.alerts,
            before.is_late,
        )
        self.last_entry = None
        return self.session


class FastPath:
    """Applies the ticks of the symbols that have been admitted to it."""

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._state = journal.state
        self._symbols: dict[bytes, TickState] = {}

    def admit(self, symbol: str) -> None:
        """Let a symbol's next ticks take the fast path, if it has exactly one open session."""
        state = self._state
        intraday = state.intraday.get(symbol)
        if not intraday or len(intraday.sessions) != 1:
            return
        session, instrument = intraday.sessions[0], state.instrument(symbol)
        floor = -math.inf
        if instrument:
            floor = _alert_price(instrument, session, state.configuration.intraday.warning)
        if state.return_type(symbol) != "difference":
            floor = max(floor, 0)
        self._symbols[symbol.encode()] = TickState(
            symbol=symbol,
            session=session,
            closes=session.closes,
            floor=floor,
            time=session.time,
            price=session.price,
            low_time=session.low_time,
            low=session.low,
        )

    def remove(self, symbol: str) -> None:
        """Send a symbol's next tick along the ordinary path."""
        self._symbols.pop(symbol.encode(), None)

    def run(self, entries: Sequence[Entry], start: int) -> int:
        """Apply entries from index `start` on, for as long as they can take the fast path.

        Return the index of the first entry that must take the ordinary path, or `len(entries)`.
        """
        if not self._symbols:
            return start
        stop, moved = _note_ticks(self._symbols, entries, start)
        for ticks in moved:
            before = self._state.intraday[ticks.symbol]
            after = IntradayState(before.return_type, (ticks.finish_run(),), before.closed)
            self._journal.store_intraday(ticks.symbol, after)
        if stop > start:
            progress = self._state.progress.after_event(entries[stop - 1].id, "tick", stop - start)
            self._journal.advance(progress)
        return stop


def _note_ticks(
    symbols: dict[bytes, TickState], entries: Sequence[Entry], start: int
) -> tuple[int, list[TickState]]:
    """Note each tick from index `start` on in `symbols`, until an entry needs the ordinary path.

    Return the index of that entry, or `len(entries)`, and the state of each symbol that had a tick.
    """
    moved: list[TickState] = []
    smallest_price = 1 / LARGEST_PRICE
    names, pick_fields, has_other_fields = None, None, False
    for index in range(start, len(entries)):
        entry = entries[index]
        flat = entry.flat
        try:
            if flat[::2] != names:
                names = flat[::2]
                pick_fields = _field_picker(*names)
                has_other_fields = len(names) > len(_TICK_FIELDS)
            # Decoding checks that the other fields are UTF-8, as the ordinary path requires.
            if has_other_fields and len(b"\n".join(flat).decode()) > LONGEST_NUMBER:
                return index, moved
            symbol, price_text, time_text = pick_fields(flat)  # type: ignore[misc]
            ticks, price = symbols[symbol], float(price_text)
            if len(time_text) == _MILLISECOND_DIGITS and time_text.isdigit():
                time = int(time_text) / 1000
            else:
                time = parse_time(time_text.decode())
        except (ValueError, KeyError):
            return index, moved
        if not (
            len(price_text) < _MAX_FIELD_BYTES
            and len(time_text) < _MAX_FIELD_BYTES
            and _UNDERSCORE not in price_text
            and smallest_price <= abs(price) <= LARGEST_PRICE
            and price > ticks.floor
            and ticks.time <= time <= ticks.closes
        ):
            return index, moved
        ticks.time, ticks.price = time, price
        if price < ticks.low:
            ticks.low_time, ticks.low = time, price
        if ticks.last_entry is None:
            moved.append(ticks)
        ticks.last_entry = entry
    return len(entries), moved


@lru_cache(maxsize=64)
def _field_picker(*names: bytes) -> Callable[[Sequence[bytes]], tuple[bytes, ...]]:
    """Return a function that picks the symbol, price and time from an entry with these fields.

    ValueError is raised if `names` lacks any of the three, or has any other field that varmon
    reads.
    """
    standard_names = [standard_name(name.decode()) for name in names]
    if sorted(name for name in standard_names if name in FIELDS) != sorted(_TICK_FIELDS):
        raise ValueError
    return itemgetter(*(2 * standard_names.index(name) + 1 for name in _TICK_FIELDS))


def _alert_price(instrument: InstrumentState, session: Session, warning: float) -> float:
    """Return a price just above the one at which the session's next alert is due."""
    var = instrument.official.var
    has_no_more_alerts = session.alerts == len(INTRADAY_ALERTS) or session.day <= instrument.asof
    if has_no_more_alerts or not var or var < 0:
        return -math.inf
    loss = var if session.alerts else var * warning
    actions = instrument.actions_until(session.day)
    price = price_after(instrument.price, -loss, actions, instrument.return_type)
    return price + 1e-9 * (abs(price) + abs(instrument.price))
