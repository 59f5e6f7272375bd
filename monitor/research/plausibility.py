"""Checking that supplied forecasts follow varmon's conventions for signs and units.

A score is meaningless if, for example, the VaR is in percent and the P&L is a fraction.
"""

from collections.abc import Iterator
from datetime import date

import numpy as np
from scipy.special import ndtri

from monitor.arrays import Array, Mask
from monitor.files.forecasts.reading import UNITS_FACTOR
from monitor.ledger.rows import ScoredDays

# No working model is wrong by this factor, but a VaR for a month instead of a day is.
_DOUBTFUL_FACTOR = 5
_MIN_DAYS = 5
_MAX_GAP_DAYS = 12  # In an ordinary year, no market is closed for longer than this.
_WINDOW_DAYS = 60  # The units are checked again within each window of this many rows.


def describe_days(days: np.ndarray, is_affected: Mask) -> str:
    """Return a phrase for a message, such as "on 3 of 250 days, the first 2024-03-01"."""
    first = date.fromordinal(days[is_affected].min())
    return f"on {is_affected.sum():,} of {len(is_affected):,} days, the first {first}"


def find_mistakes(scored: ScoredDays, level: float, negative_var: bool) -> Iterator[str]:
    """Yield a message for each almost certain mistake in the figures' signs, units or meaning.

    These are faults in the data, and not weaknesses of the model that produced it.
    `negative_var` says that the VaR and ES in `scored` are the negatives of those supplied.
    """
    days = scored.days
    for name, values in (("VaR", scored.var), ("ES", scored.es)):
        is_negative = values < 0
        if is_negative.any() and negative_var:
            yield (
                f"{name} is positive {describe_days(days, is_negative)}, although --negative-var "
                "says that VaR and ES are written as negative numbers"
            )
        elif is_negative.any():
            yield (
                f"{name} is negative {describe_days(days, is_negative)}. It must be a positive "
                "loss: a day is an exception when -pnl > var"
            )
        is_zero = values == 0
        if is_zero.any():
            yield f"{name} is zero {describe_days(days, is_zero)}; if it is missing, leave it empty"

    ratio = _ratio_to_normal_var(scored.pnl, scored.var, level)
    if ratio and not 1 / UNITS_FACTOR < ratio < UNITS_FACTOR:
        yield (
            f"VaR seems to be in other units than the P&L, such as percent against fractions or "
            f"thousands against ones: it is {_describe_ratio(ratio)} than these P&Ls call for"
        )

    jumps = _find_jumps(scored.var)
    if jumps.sum() > 1:
        yield (
            f"VaR changes more than {UNITS_FACTOR} times over {describe_days(days, jumps)}, as "
            "if its units were mixed or some of it were a placeholder"
        )

    # On an exception, the PIT should be below 1 - level. The bound here leaves a wide margin.
    has_large_pit = scored.pit[scored.exceptions] > 2 * (1 - level) + 0.05
    if has_large_pit.sum() > scored.exceptions.sum() / 2:
        yield "pit is not small on the exceptions. It must be the chance of a lower P&L than came"

    normal_var = scored.sigma * ndtri(level)
    factor = _DOUBTFUL_FACTOR**2
    if ((normal_var > factor * scored.var) | (normal_var < scored.var / factor)).mean() > 0.5:
        yield "sigma seems to be in other units than VaR. It must be the P&L's standard deviation"

    is_below_var = scored.es < scored.var * (1 - 1e-9)
    if is_below_var.any():
        yield (
            f"ES is below VaR {describe_days(days, is_below_var)}. It must be the mean loss beyond "
            "the VaR, at the same level and in the same units"
        )
    if (scored.es > UNITS_FACTOR * scored.var).mean() > 0.5:
        yield f"ES seems to be in other units than VaR: it is over {UNITS_FACTOR} times as large"


def advise_on_mistakes(scored: ScoredDays, negative_var: bool) -> str:
    """Return a sentence that names the flag which would let figures with a mistake be scored.

    If most of the VaRs have the wrong sign, scoring them as given would make nearly every day an
    exception, so the advice is about the sign instead.
    """
    if (scored.var < 0).mean() <= 0.5:
        return "If it is right, pass --as-given"
    if negative_var:
        return "Leave --negative-var out, or choose the negative columns with --var-column"
    return "If VaR and ES are written as negative numbers, pass --negative-var"


def find_doubts(scored: ScoredDays, level: float) -> Iterator[str]:
    """Yield a message for each oddity in the figures that may have an innocent explanation."""
    days = scored.days
    steps = np.diff(days)
    is_gap = steps > _MAX_GAP_DAYS
    if is_gap.any():
        longest = int(steps.argmax())
        first, last = map(date.fromordinal, days[longest : longest + 2])
        yield (
            f"gaps of over {_MAX_GAP_DAYS} days: {is_gap.sum():,}, the longest from {first} to "
            f"{last}"
        )
    elif len(steps) >= _MIN_DAYS and np.median(steps) > 4:
        yield "the rows are not daily, and zones and capital take each for one day"

    jumps = _find_jumps(scored.var)
    if jumps.any():
        yield f"VaR changes more than {UNITS_FACTOR} times over {describe_days(days, jumps)}"

    ratio = _ratio_to_normal_var(scored.pnl, scored.var, level)
    if ratio and not 1 / _DOUBTFUL_FACTOR < ratio < _DOUBTFUL_FACTOR:
        yield (
            f"VaR is {_describe_ratio(ratio)} than these P&Ls call for; check its units and its "
            "horizon"
        )
        return
    for start in range(0, len(days), _WINDOW_DAYS):
        rows = slice(start, start + _WINDOW_DAYS)
        ratio = _ratio_to_normal_var(scored.pnl[rows], scored.var[rows], level)
        if ratio and not 1 / UNITS_FACTOR < ratio < UNITS_FACTOR:
            yield (
                f"around {date.fromordinal(days[start])}, VaR is {_describe_ratio(ratio)} than the "
                "P&L calls for; check its units"
            )
            return


def _find_jumps(var: Array) -> Mask:
    """Mark the days whose VaR is over 30 times larger or smaller than the previous day's."""
    previous = np.append(var[:1], var[:-1])
    return np.asarray(np.maximum(var, previous) > UNITS_FACTOR * np.minimum(var, previous))


def _ratio_to_normal_var(pnl: Array, var: Array, level: float) -> float | None:
    """Return the median VaR divided by the VaR of a normal distribution with the P&L's spread.

    The standard deviation is estimated as sqrt(pi / 2) times the mean absolute deviation from the
    median, with the deviations capped at their 98th percentile. The result is None if the P&L
    varies on too few days to measure, or if the median VaR is not positive.
    """
    deviations = np.abs(pnl - np.median(pnl))
    capped = np.minimum(deviations, np.quantile(deviations, 0.98, method="lower"))
    sigma = capped.mean() * np.sqrt(np.pi / 2)
    if np.count_nonzero(deviations) < max(_MIN_DAYS - 1, len(pnl) / 10):
        return None
    return float(np.median(var) / (sigma * ndtri(level))) if np.median(var) > 0 else None


def _describe_ratio(ratio: float) -> str:
    return f"{ratio:,.0f} times larger" if ratio > 1 else f"{1 / ratio:,.0f} times smaller"
