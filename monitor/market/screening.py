"""Screening closes for prices that are accepted but doubtful, because they jump or barely move.

A close is called suspect if it leaps, or if it is an outlier, far beyond the instrument's own
forecast. A price that barely moves is called stale. A real crash looks like an unreported split and
must reach the models, so screening never changes a figure.
"""

import math
from datetime import date
from functools import cache
from statistics import NormalDist

from msgspec import Struct

from monitor.market.returns import Move, ReturnType

# A price leaps if it is multiplied or divided by this factor or more in one day. The factor is
# under 2 so that a two-for-one split is caught even if the share also rose on that day.
LEAP_FACTOR = 1.8

# A rise or a fall is an outlier if it is at least this many times the 99% VaR that it was scored
# against. docs/guides/corrections.md says how seldom real prices move so far.
_OUTLIER_MULTIPLE = 7

# A yield near zero can double while hardly moving. So under differences, a leap must also be this
# many times the largest recent change in price.
_UNUSUAL_MULTIPLE = 10
_PEAK_DECAY = 0.95  # That largest recent change is multiplied by this each day.
_WARM_UP_RETURNS = 20  # It is not trusted, and no difference is a leap, before this many returns.

# A price becomes stale when 20 of the last 60 closes were unchanged, and stays stale until fewer
# than 15 were. The two bounds keep the flag from going on and off from one day to the next.
_STALE_WINDOW = 60
_BECOMES_STALE = 20
_STAYS_STALE = 15
# A price is also stale after this many unchanged closes in a row. No market has so long a holiday.
_STALE_RUN = 10


def is_leap(factor: float) -> bool:
    """Return whether a price that was multiplied by `factor` in one day has moved suspiciously far.

    >>> is_leap(1.5), is_leap(0.5)
    (False, True)
    """
    return not 1 / LEAP_FACTOR < factor < LEAP_FACTOR


@cache
def outlier_multiple(level: float) -> float:
    """Return the multiple of a VaR at the confidence `level` from which a move is an outlier.

    The multiple for 99% is converted by the ratio of the normal quantiles, so that about the same
    moves are outliers whatever the desk's official level is.

    >>> outlier_multiple(0.99), round(outlier_multiple(0.95), 1)
    (7.0, 9.9)
    """
    quantile = NormalDist().inv_cdf
    return _OUTLIER_MULTIPLE * (quantile(0.99) / quantile(level))


def outlier_size(pnl: float, var: float | None, level: float) -> float:
    """Return the size of `pnl` in multiples of its VaR if it is an outlier, and otherwise 0.

    No return is an outlier unless it had a positive VaR.
    """
    if var is not None and var > 0 and abs(pnl) >= outlier_multiple(level) * var:
        return abs(pnl) / var
    return 0.0


def undoes_outlier(pnl: float, previous_pnl: float | None, var: float | None, level: float) -> bool:
    """Return whether a return mostly takes back an outlier, as it does after a single bad price.

    `var` is the VaR that `pnl` was scored against, and the previous return is measured by it too.
    """
    if previous_pnl is None or not outlier_size(previous_pnl, var, level):
        return False
    return abs(pnl + previous_pnl) < abs(pnl) / 2


class ScreeningState(Struct, frozen=True, array_like=True):
    """A summary of a symbol's recent closes, from which its next close is screened.

    It is stored by position, so a field can only be added at the end.
    """

    # There is one bit for each of the last 60 closes, which is set if the price was unchanged. The
    # latest close has the lowest bit.
    unchanged_bits: int = 0
    is_stale: bool = False
    # This is the factor by which the latest close leapt, or 0 if it did not.
    leap_factor: float = 0.0
    is_reversal: bool = False  # The latest leap only undid the leap of the close before it.
    peak_change: float = 0.0  # This is the size of the largest recent change in price, decaying.
    returns_seen: int = 0  # This count stops at `_WARM_UP_RETURNS`.

    def after(self, move: Move, return_type: ReturnType) -> "ScreeningState":
        """Return the state once the next close, which made this move, has been screened."""
        change = abs(move.value_after - move.before)
        unchanged_bits = (self.unchanged_bits << 1 | (change == 0)) % (1 << _STALE_WINDOW)
        threshold = _STAYS_STALE if self.is_stale else _BECOMES_STALE
        # Adding 1 clears the lowest bits only if all of them are set.
        ends_in_stale_run = (unchanged_bits + 1) % (1 << _STALE_RUN) == 0
        is_stale = unchanged_bits.bit_count() >= threshold or ends_in_stale_run

        factor = move.value_after / move.before if move.before else 1.0
        has_leapt = is_leap(factor)
        if has_leapt and return_type == "difference":
            is_warmed_up = self.returns_seen == _WARM_UP_RETURNS
            has_leapt = is_warmed_up and change > _UNUSUAL_MULTIPLE * self.peak_change > 0
        # A leap to a price of zero gets the smallest positive factor, because 0 means no leap.
        leap = (factor or math.ulp(0)) if has_leapt else 0.0
        is_return = has_leapt and not self.is_reversal and not is_leap(factor * self.leap_factor)

        peak_change = max(change, _PEAK_DECAY * self.peak_change) / move.shares
        returns_seen = min(self.returns_seen + 1, _WARM_UP_RETURNS)
        return ScreeningState(unchanged_bits, is_stale, leap, is_return, peak_change, returns_seen)

    @property
    def staleness(self) -> str:
        """The words that say why the price is stale, or an empty string if it is not."""
        if not self.is_stale:
            return ""
        count = self.unchanged_bits.bit_count()
        return f"the price was unchanged on {count} of the last {_STALE_WINDOW} closes"


class SuspectClose(Struct, frozen=True, array_like=True):
    """A close that moved so far that it may be an error or an unreported corporate action."""

    day: date
    count: int  # This is the number of the instrument's returns, up to and including this one.
    before: float  # This is the previous close.
    after: float  # This is the suspect close, adjusted for any actions that have been reported.
    live: bool = False  # The close was sent live, and not as loaded history.
    # For an outlier that is no leap, this is the size of its return in multiples of its VaR.
    var_multiple: float = 0.0

    @property
    def ratio(self) -> float | None:
        """The ratio of the split or the rescale that would explain the leap.

        The ratio is a power of ten if the leap's factor is 0.8 to 1.25 times one, and otherwise the
        nearest whole number. For a price that grew in size, it is the inverse of that. It is None
        if the close did not leap, if either price is zero, or if their signs differ.
        """
        if self.var_multiple or self.before * self.after <= 0:
            return None
        factor = max(self.before / self.after, self.after / self.before)
        power_of_ten = 10.0 ** round(math.log10(factor))
        guess = power_of_ten if 0.8 < factor / power_of_ten < 1.25 else round(factor)
        return guess if abs(self.after) < abs(self.before) else 1 / guess

    def __str__(self) -> str:
        """Describe the move and its likely cause, for alerts and warnings.

        >>> str(SuspectClose(date(2024, 3, 1), 1, 609.6, 5.854)).partition(", ")[2]
        'which looks like a change of units by a factor of 100 (a rescale with ratio 100)'
        """
        description = f"on {self.day} the price went from {self.before:.8g} to {self.after:.8g}"
        if self.var_multiple:
            return f"{description}, which is {self.var_multiple:,.1f} times its VaR"
        ratio = self.ratio
        if not ratio:
            return f"{description}, far more than it usually moves"
        factor = round(max(ratio, 1 / ratio))
        if math.log10(factor).is_integer():
            cause = f"a change of units by a factor of {factor} (a rescale with ratio {ratio:g})"
        else:
            cause = f"a split with ratio {ratio:.6g}"
        return f"{description}, which looks like {cause}"
