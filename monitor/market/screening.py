"""Prices that are accepted but doubted: one that leaps, and one that hardly moves.

A real crash looks like a split and must get through, so nothing here changes a figure.
"""

import math
from datetime import date

from msgspec import Struct

from monitor.market.returns import Move, ReturnType

LEAP_FACTOR = 1.8  # a factor that a two-for-one split passes even on a good day
DAYS = 60

_UNUSUAL = 10  # times the largest recent difference; a yield can double and hardly move
_FADING = 0.95  # of that largest difference, each day
_SEASONED = 20  # returns, before which it is not known
_RUN = 10  # unchanged closes running, which is longer than any market's holidays
_STALE_FROM, _STALE_UNTIL = 20, 15  # unchanged closes in DAYS; two bounds, so that it cannot flap


def is_leap(factor: float) -> bool:
    """Return whether a price that was multiplied by `factor` in one day has moved suspiciously far.

    >>> is_leap(1.5), is_leap(0.5)
    (False, True)
    """
    return not 1 / LEAP_FACTOR < factor < LEAP_FACTOR


class ScreeningState(Struct, frozen=True, array_like=True):
    """What the recent closes say about the next."""

    unchanged: int = 0  # a bit for each of the last DAYS closes, with the latest lowest
    is_stale: bool = False
    leap: float = 0.0  # the latest move's factor, if it was suspect
    is_return: bool = False  # that leap only undid the one before it
    peak: float = 0.0  # the largest recent difference, fading
    seen: int = 0

    def after(self, move: Move, return_type: ReturnType) -> "ScreeningState":
        size = abs(move.worth - move.before)
        unchanged = (self.unchanged << 1 | (size == 0)) % (1 << DAYS)
        is_stale = unchanged.bit_count() >= (_STALE_UNTIL if self.is_stale else _STALE_FROM)
        is_stale = is_stale or (unchanged + 1) % (1 << _RUN) == 0
        factor = move.worth / move.before if move.before else 1.0
        has_leapt = is_leap(factor)
        if return_type == "difference":
            has_leapt = has_leapt and self.seen == _SEASONED and size > _UNUSUAL * self.peak > 0
        return ScreeningState(
            unchanged,
            is_stale,
            (factor or math.ulp(0)) if has_leapt else 0.0,
            has_leapt and not self.is_return and not is_leap(factor * self.leap),
            max(size, _FADING * self.peak) / move.shares,
            min(self.seen + 1, _SEASONED),
        )

    @property
    def staleness(self) -> str:
        if not self.is_stale:
            return ""
        return f"the price was unchanged on {self.unchanged.bit_count()} of the last {DAYS} closes"


class SuspectClose(Struct, frozen=True, array_like=True):
    day: date
    count: int  # of the instrument's returns, up to and with this one
    before: float
    after: float
    live: bool = False  # it did not come in history

    @property
    def ratio(self) -> float | None:
        """Of the split or the change of units that would explain it."""
        if self.before * self.after <= 0:
            return None
        size = max(self.before / self.after, self.after / self.before)
        power = 10.0 ** round(math.log10(size))
        guess = power if 0.8 < size / power < 1.25 else round(size)
        return guess if abs(self.after) < abs(self.before) else 1 / guess

    def __str__(self) -> str:
        """
        >>> str(SuspectClose(date(2024, 3, 1), 1, 609.6, 5.854)).partition(", ")[2]
        'which looks like a change of units by a factor of 100 (a rescale with ratio 100)'
        """
        said = f"on {self.day} the price went from {self.before:.8g} to {self.after:.8g}"
        if not (ratio := self.ratio):
            return f"{said}, far more than it usually moves"
        size = round(max(ratio, 1 / ratio))
        if math.log10(size).is_integer():
            cause = f"a change of units by a factor of {size} (a rescale with ratio {ratio:g})"
        else:
            cause = f"a split with ratio {ratio:.6g}"
        return f"{said}, which looks like {cause}"
