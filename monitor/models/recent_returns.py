"""The recent returns of a series, addressed by their place in the whole series."""

import numpy as np
from msgspec import Struct, field
from numpy.typing import ArrayLike

from monitor.arrays import Array
from monitor.errors import InputError

LARGEST_RETURN = 1e50  # its fourth power is still a finite number
_STALE = 0.15  # holidays and tick sizes leave liquid instruments well under this share


class RecentReturns(Struct, frozen=True, gc=False):
    """The last `len(recent)` of `count` returns."""

    recent: Array = field(default_factory=lambda: np.empty(0))
    count: int = 0

    @classmethod
    def whole(cls, returns: Array) -> "RecentReturns":
        return cls(returns, len(returns))

    def between(self, start: int, stop: int) -> Array:
        dropped = self.count - len(self.recent)
        if start < dropped:
            raise IndexError(f"return {start} is no longer held; the oldest is {dropped}")
        return self.recent[start - dropped : stop - dropped]

    def window(self, stop: int, length: int) -> Array:
        """The `length` returns before `stop`, or as many as the series had by then."""
        return self.between(max(stop - length, 0), stop)

    def extended(self, returns: Array) -> "RecentReturns":
        return RecentReturns(np.concatenate((self.recent, returns)), self.count + len(returns))

    def trimmed(self, keep: int) -> "RecentReturns":
        """Copied if many go, so that a long run of returns is not kept alive by its last few."""
        kept = self.recent[-keep:]
        return RecentReturns(kept if len(self.recent) <= keep + 1 else kept.copy(), self.count)


def staleness(returns: Array) -> str:
    """Says so if the price was unchanged too often for a continuous law to describe it."""
    share = 1 - np.count_nonzero(returns) / len(returns)
    return f"the price was unchanged on {share:.0%} of the window's days" if share > _STALE else ""


def checked_returns(returns: ArrayLike) -> Array:
    """A user's one return or many, as an array of finite numbers."""
    if isinstance(returns, float) and abs(returns) < LARGEST_RETURN:
        return np.array([returns])
    try:
        values = np.array(returns, dtype=np.float64, ndmin=1)
    except (TypeError, ValueError) as error:
        raise InputError(f"returns must be numbers: {error}") from None
    if values.ndim == 2 and values.shape[1] == 1:
        values = values.ravel()
    if values.ndim != 1:
        raise InputError(f"returns must be one series, not an array of shape {values.shape}")
    usable = np.abs(values) < LARGEST_RETURN
    if not usable.all():
        place = int(usable.argmin())
        raise InputError(
            f"the return at position {place} is {values[place]}; returns must be finite "
            "(after diff() or pct_change(), call dropna())"
        )
    return values
