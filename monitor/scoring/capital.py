"""What a model's record costs under Basel's 1996 rules for market risk."""

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from monitor.arrays import Array
from monitor.scoring.basel import LEVEL as LEVEL
from monitor.scoring.basel import MULTIPLIERS, TEN_DAYS, ZONES, Zone, thresholds

AVERAGED = 60

Counts = NDArray[np.int64]


class Basel(Struct, frozen=True, omit_defaults=True):
    """Over some days. Capital is in the units of P&L."""

    shares: dict[Zone, float]  # of the days, in each zone
    multiplier: float | None  # on the last day, as is `capital`
    mean_multiplier: float | None
    capital: float | None
    mean_capital: float | None
    peak_capital: float | None
    reason: str = ""


def multipliers(counts: Counts) -> Array:
    return np.array(MULTIPLIERS)[np.minimum(counts, len(MULTIPLIERS) - 1)]


def charges(var: Array, counts: Counts) -> Array:
    """Each day's `max(VaR, multiplier * mean of the last 60 VaRs)`, scaled to ten days.

    Until there are 60, the mean is of those that exist. A day with no VaR has NaN.
    """
    sums, days = map(_running_sums, (np.nan_to_num(var), np.where(np.isnan(var), 0.0, 1.0)))
    return np.asarray(TEN_DAYS * np.maximum(var, multipliers(counts) * sums / np.maximum(days, 1)))


def _running_sums(values: Array) -> Array:
    """In a fixed order: that of `np.convolve`, and so its last bit, depends on the processor."""
    sums = values.copy()
    for lag in range(1, min(AVERAGED, len(values))):
        sums[lag:] += values[:-lag]
    return sums


def basel(level: float, counts: Counts, capital: Array) -> Basel:
    """`counts` and `capital` are those of one or more days."""
    zones = np.searchsorted(thresholds(level), counts, side="right")
    shares = {zone: float(np.mean(zones == place)) for place, zone in enumerate(ZONES)}
    if level != LEVEL:
        return Basel(shares, None, None, None, None, None, "capital is defined for 99% VaR only")
    factors, charged = multipliers(counts), capital[~np.isnan(capital)]
    last = None if np.isnan(capital[-1]) else float(capital[-1])
    mean, peak = (float(charged.mean()), float(charged.max())) if len(charged) else (None, None)
    lacking = len(capital) - len(charged)
    reason = f"no stressed VaR, and so no capital, on {lacking:,} of the days" if lacking else ""
    return Basel(shares, float(factors[-1]), float(factors.mean()), last, mean, peak, reason)
