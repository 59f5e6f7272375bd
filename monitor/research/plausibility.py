"""Whether someone's forecasts keep varmon's conventions, without which a score means nothing."""

from collections.abc import Iterator
from datetime import date

import numpy as np
from scipy.special import ndtri

from monitor.arrays import Array, Mask
from monitor.ledger.rows import ScoredDays

_OTHER_UNITS = 30  # times too large or too small. Percent against fractions is 100
_ODD = 5  # no working model is this far off, but a VaR for a month is
_FEWEST_DAYS = 5
_GAP = 12  # days; no market is shut for so long in an ordinary year
_STRETCH = 60  # days, in each of which the units are checked again


def which_days(days: np.ndarray, marked: Mask) -> str:
    first = date.fromordinal(days[marked].min())
    return f"on {marked.sum():,} of {len(marked):,} days, the first {first}"


def mistakes(track: ScoredDays, level: float) -> Iterator[str]:
    """What is almost certainly wrong with the figures, and not with the model."""
    for name, values in (("VaR", track.var), ("ES", track.es)):
        if (negative := values < 0).any():
            yield (
                f"{name} is negative {which_days(track.days, negative)}. It must be a positive "
                "loss: a day is an exception when -pnl > var"
            )
        if (zero := values == 0).any():
            yield f"{name} is zero {which_days(track.days, zero)}; if it is missing, leave it empty"
    if (size := _size(track.pnl, track.var, level)) and not 1 / _OTHER_UNITS < size < _OTHER_UNITS:
        yield (
            f"VaR seems to be in other units than the P&L, such as percent against fractions or "
            f"thousands against ones: it is {_times(size)} than these P&Ls call for"
        )
    if (leaps := _leaps(track.var)).sum() > 1:
        yield (
            f"VaR changes more than {_OTHER_UNITS} times over {which_days(track.days, leaps)}, as "
            "if its units were mixed or some of it were a placeholder"
        )
    if (track.pit[track.exceptions] > 2 * (1 - level) + 0.05).sum() > track.exceptions.sum() / 2:
        yield "pit is not small on the exceptions. It must be the chance of a lower P&L than came"
    usual = track.sigma * ndtri(level)
    if ((usual > _ODD**2 * track.var) | (usual < track.var / _ODD**2)).mean() > 0.5:
        yield "sigma seems to be in other units than VaR. It must be the P&L's standard deviation"
    if (below := track.es < track.var * (1 - 1e-9)).any():
        yield (
            f"ES is below VaR {which_days(track.days, below)}. It must be the mean loss beyond "
            "the VaR, at the same level and in the same units"
        )
    if (track.es > _OTHER_UNITS * track.var).mean() > 0.5:
        yield f"ES seems to be in other units than VaR: it is over {_OTHER_UNITS} times as large"


def doubts(track: ScoredDays, level: float) -> Iterator[str]:
    """What may be wrong with them."""
    if (gaps := np.diff(track.days) > _GAP).any():
        longest = int(np.diff(track.days).argmax())
        first, last = map(date.fromordinal, track.days[longest : longest + 2])
        yield f"gaps of over {_GAP} days: {gaps.sum():,}, the longest from {first} to {last}"
    elif len(gaps) >= _FEWEST_DAYS and np.median(np.diff(track.days)) > 4:
        yield "the rows are not daily, and zones and capital take each for one day"
    if (leaps := _leaps(track.var)).any():
        yield f"VaR changes more than {_OTHER_UNITS} times over {which_days(track.days, leaps)}"
    if (size := _size(track.pnl, track.var, level)) and not 1 / _ODD < size < _ODD:
        yield f"VaR is {_times(size)} than these P&Ls call for; check its units and its horizon"
        return
    for start in range(0, len(track.days), _STRETCH):
        rows = slice(start, start + _STRETCH)
        size = _size(track.pnl[rows], track.var[rows], level)
        if size and not 1 / _OTHER_UNITS < size < _OTHER_UNITS:
            day = date.fromordinal(track.days[start])
            yield f"around {day}, VaR is {_times(size)} than the P&L calls for; check its units"
            return


def _leaps(var: Array) -> Mask:
    before = np.append(var[:1], var[:-1])
    return np.asarray(np.maximum(var, before) > _OTHER_UNITS * np.minimum(var, before))


def _size(pnl: Array, var: Array, level: float) -> float | None:
    """The usual VaR over that of a normal P&L of this spread. None if too little varies to tell."""
    sizes = np.abs(pnl - np.median(pnl))
    spread = np.minimum(sizes, np.quantile(sizes, 0.98, method="lower")).mean() * np.sqrt(np.pi / 2)
    if np.count_nonzero(sizes) < max(_FEWEST_DAYS - 1, len(pnl) / 10):
        return None
    return float(np.median(var) / (spread * ndtri(level))) if np.median(var) > 0 else None


def _times(size: float) -> str:
    return f"{size:,.0f} times larger" if size > 1 else f"{1 / size:,.0f} times smaller"
