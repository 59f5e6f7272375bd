"""The latest returns of a series, and the checks on returns that a model is given."""

import numpy as np
from msgspec import Struct, field
from numpy.typing import ArrayLike

from monitor.arrays import Array
from monitor.errors import InputError

# A return must be smaller than this, so that its fourth power is still a finite number.
LARGEST_RETURN = 1e50
# A window is stale if more than this share of its returns are zero. Holidays and tick sizes leave
# a liquid instrument well below it.
_STALE_SHARE = 0.15


class RecentReturns(Struct, frozen=True, gc=False):
    """The latest returns of a series, addressed by their index in the whole series.

    The series has had `count` returns in all, and `recent` holds the last of them, oldest first.
    """

    recent: Array = field(default_factory=lambda: np.empty(0))
    count: int = 0

    @classmethod
    def from_series(cls, returns: Array) -> "RecentReturns":
        """Return the history of a series whose returns, from its very first, are `returns`."""
        return cls(returns, len(returns))

    def between(self, start: int, stop: int) -> Array:
        """Return the slice `[start:stop]` of the whole series, as a view.

        Raise IndexError if the return at `start` has been dropped.
        """
        dropped = self.count - len(self.recent)
        if start < dropped:
            raise IndexError(f"return {start} is no longer held; the oldest is {dropped}")
        return self.recent[start - dropped : stop - dropped]

    def window(self, stop: int, length: int) -> Array:
        """Return the `length` returns before index `stop`, or all of them if there are fewer."""
        return self.between(max(stop - length, 0), stop)

    def with_returns(self, returns: Array) -> "RecentReturns":
        """Return a new history with `returns` appended."""
        return RecentReturns(np.concatenate((self.recent, returns)), self.count + len(returns))

    def keep_last(self, keep: int) -> "RecentReturns":
        """Return a new history that holds only the last `keep` returns.

        The returns are copied if more than one is dropped, because a view would keep the whole of
        a long array in memory.
        """
        kept = self.recent[-keep:]
        return RecentReturns(kept if len(self.recent) <= keep + 1 else kept.copy(), self.count)


def describe_staleness(returns: Array) -> str:
    """Return a warning if more than 15% of the returns are zero, and otherwise an empty string.

    A continuous distribution cannot describe a price that is unchanged so often.
    """
    share = 1 - np.count_nonzero(returns) / len(returns)
    if share > _STALE_SHARE:
        return f"the price was unchanged on {share:.0%} of the window's days"
    return ""


def parse_returns(returns: ArrayLike) -> Array:
    """Return a user's single return, series or one-column table as an array of shape (days,).

    Raise InputError for any other shape, or if a return is not a finite number under 1e50 in size.
    """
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
    is_valid = np.abs(values) < LARGEST_RETURN
    if not is_valid.all():
        index = int(is_valid.argmin())
        raise InputError(
            f"the return at position {index} is {values[index]}; returns must be finite "
            "(after diff() or pct_change(), call dropna())"
        )
    return values
