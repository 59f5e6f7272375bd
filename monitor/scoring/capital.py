"""What a model's record costs under Basel's 1996 rules for market risk."""

from math import sqrt

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from monitor.models.kernel import Array
from monitor.scoring.basel import ZONES, Zone, thresholds

LEVEL = 0.99  # the only one that the rules give multipliers for
TEN_DAYS = sqrt(10)

_MULTIPLIERS = np.array([3, 3, 3, 3, 3, 3.4, 3.5, 3.65, 3.75, 3.85, 4])  # by the 250-day count
_AVERAGED = 60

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
    return _MULTIPLIERS[np.minimum(counts, len(_MULTIPLIERS) - 1)]


def charges(var: Array, counts: Counts) -> Array:
    """Each day's `max(VaR, multiplier * mean of the last 60 VaRs)`, scaled to ten days.

    Until there are 60, the mean is of those that exist.
    """
    if not len(var):
        return var
    sums = np.convolve(var, np.ones(_AVERAGED))[: len(var)]
    means = sums / np.minimum(np.arange(1, len(var) + 1), _AVERAGED)
    return np.asarray(TEN_DAYS * np.maximum(var, multipliers(counts) * means))


def basel(level: float, counts: Counts, capital: Array) -> Basel:
    """`counts` and `capital` are those of one or more days."""
    zones = np.searchsorted(thresholds(level), counts, side="right")
    shares = {zone: float(np.mean(zones == place)) for place, zone in enumerate(ZONES)}
    if level != LEVEL:
        return Basel(shares, None, None, None, None, None, "capital is defined for 99% VaR only")
    factors = multipliers(counts)
    figures = (factors[-1], factors.mean(), capital[-1], capital.mean(), capital.max())
    multiplier, mean_multiplier, last, mean, peak = map(float, figures)
    return Basel(shares, multiplier, mean_multiplier, last, mean, peak)
