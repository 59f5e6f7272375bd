"""The hot path: a run of ticks that do nothing but move their sessions' prices.

Each is compared with its lane's bounds and noted, and the sessions are written once, at the end.
Whatever is in any doubt ends the run and goes the long way, which must give the same result.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from operator import itemgetter

from monitor.desk.events import FIELDS, Entry
from monitor.desk.intraday.sessions import Session
from monitor.desk.validity import LARGEST_PRICE, LONGEST_NUMBER, parse_time

_OWN = (b"symbol", b"price", b"time")
_MILLISECONDS, _SHORT = 13, 50  # digits; bytes
_UNDERSCORE = ord("_")  # which `float` would take
_KNOWN = tuple(name.encode() for name in FIELDS)


@dataclass(slots=True)
class TickState:
    """A symbol's one open session, as it changes."""

    symbol: str
    session: Session
    closes: float
    floor: float  # at or below which a price may raise an alert, or be rejected
    time: float
    price: float
    low_time: float
    low: float
    entry: Entry | None = None  # the last in this run

    @classmethod
    def of(cls, symbol: str, s: Session, floor: float) -> "TickState":
        return cls(symbol, s, s.closes, floor, s.time, s.price, s.low_time, s.low)

    def moved(self) -> Session:
        assert self.entry
        prices, was = (self.time, self.price, self.low_time, self.low), self.session
        marks = self.entry.time, was.alerts, was.is_late
        self.session = Session(was.day, was.opens, was.closes, *prices, *marks)
        self.entry = None
        return self.session


def run(
    lanes: dict[bytes, TickState], entries: Sequence[Entry], start: int
) -> tuple[int, list[TickState]]:
    """Gives the place of the first entry that it did not take, and the lanes that moved."""
    moved: list[TickState] = []
    smallest, names, fields_of, has_others = 1 / LARGEST_PRICE, None, None, False
    for place in range(start, len(entries)):
        flat = (entry := entries[place]).flat
        try:
            if (given := flat[::2]) != names:
                names, fields_of, has_others = given, _fields_of(*given), len(given) > len(_OWN)
            if has_others and len(b"\n".join(flat).decode()) > LONGEST_NUMBER:
                return place, moved
            symbol, spelled, stamp = fields_of(flat)  # type: ignore[misc]
            lane, price = lanes[symbol], float(spelled)
            is_count = len(stamp) == _MILLISECONDS and stamp.isdigit()
            time = int(stamp) / 1000 if is_count else parse_time(stamp.decode())
        except (ValueError, KeyError):
            return place, moved
        is_plain = len(spelled) < _SHORT > len(stamp) and _UNDERSCORE not in spelled
        is_usable = is_plain and smallest <= abs(price) <= LARGEST_PRICE
        if not (is_usable and price > lane.floor and lane.time <= time <= lane.closes):
            return place, moved
        lane.time, lane.price = time, price
        if price < lane.low:
            lane.low_time, lane.low = time, price
        if lane.entry is None:
            moved.append(lane)
        lane.entry = entry
    return len(entries), moved


@lru_cache(maxsize=64)
def _fields_of(*names: bytes) -> Callable[[Sequence[bytes]], tuple[bytes, ...]]:
    if sorted(name for name in names if name in _KNOWN) != sorted(_OWN):
        raise ValueError
    return itemgetter(*(2 * names.index(name) + 1 for name in _OWN))
