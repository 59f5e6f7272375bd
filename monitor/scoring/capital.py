"""The market-risk capital that a model's VaRs and exceptions imply under Basel's 1996 rules."""

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from monitor.arrays import Array
from monitor.scoring.basel import LEVEL as LEVEL
from monitor.scoring.basel import MULTIPLIERS, TEN_DAYS, ZONES, Zone, thresholds

AVERAGING_DAYS = 60  # The capital charge uses the mean VaR of this many days.

Counts = NDArray[np.int64]


class BaselSummary(Struct, frozen=True, omit_defaults=True):
    """A summary of a model's Basel zones, multipliers and capital over a period.

    Capital is in the units of the P&L. Every figure but `shares` is None unless the level is 99%.

    Attributes:
        shares: The share of the period's days that were in each zone.
        multiplier: The capital multiplier on the last day.
        mean_multiplier: The mean of the daily multipliers.
        capital: The capital charge on the last day, or None if that day has none.
        mean_capital: The mean charge over the days that have one.
        peak_capital: The highest charge.
        reason: The reason why some or all of the days have no charge. It is usually empty.
    """

    shares: dict[Zone, float]
    multiplier: float | None
    mean_multiplier: float | None
    capital: float | None
    mean_capital: float | None
    peak_capital: float | None
    reason: str = ""


def multipliers(counts: Counts) -> Array:
    """Return each day's capital multiplier, from 3 to 4, given its 250-day count of exceptions."""
    return np.array(MULTIPLIERS)[np.minimum(counts, len(MULTIPLIERS) - 1)]


def charges(var: Array, counts: Counts) -> Array:
    """Return each day's capital, `sqrt(10) * max(VaR, multiplier * mean of the last 60 VaRs)`.

    `var` holds one-day 99% VaRs, and `counts` the 250-day counts of exceptions. Both have the shape
    (days,), as does the result, which is in the units of `var`. The mean is over those of the last
    60 days that have a VaR. A day whose VaR is NaN has a charge of NaN.
    """
    var_sums = _rolling_sums(np.nan_to_num(var))
    days_with_var = _rolling_sums(np.where(np.isnan(var), 0.0, 1.0))
    multiplied_mean = multipliers(counts) * var_sums / np.maximum(days_with_var, 1)
    return np.asarray(TEN_DAYS * np.maximum(var, multiplied_mean))


def _rolling_sums(values: Array) -> Array:
    """Return the sum of the 60 values that end at each index, or of as many as there are.

    `np.convolve` is avoided because its order of addition, and so its last bit, depends on the
    processor.
    """
    sums = values.copy()
    for lag in range(1, min(AVERAGING_DAYS, len(values))):
        sums[lag:] += values[:-lag]
    return sums


def summarise_capital(level: float, counts: Counts, capital: Array) -> BaselSummary:
    """Return the summary of zones, multipliers and capital over a period of one or more days.

    `counts` holds each day's 250-day count of exceptions, and `capital` each day's charge. A charge
    of NaN means that a book had no stressed VaR on that day.
    """
    zone_indices = np.searchsorted(thresholds(level), counts, side="right")
    shares = {zone: float(np.mean(zone_indices == index)) for index, zone in enumerate(ZONES)}
    if level != LEVEL:
        return BaselSummary(
            shares, None, None, None, None, None, "capital is defined for 99% VaR only"
        )
    daily_multipliers = multipliers(counts)
    charged = capital[~np.isnan(capital)]
    missing = len(capital) - len(charged)
    reason = f"no stressed VaR, and so no capital, on {missing:,} of the days" if missing else ""
    return BaselSummary(
        shares=shares,
        multiplier=float(daily_multipliers[-1]),
        mean_multiplier=float(daily_multipliers.mean()),
        capital=None if np.isnan(capital[-1]) else float(capital[-1]),
        mean_capital=float(charged.mean()) if len(charged) else None,
        peak_capital=float(charged.max()) if len(charged) else None,
        reason=reason,
    )
