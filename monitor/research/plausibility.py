"""Whether someone's forecasts keep varmon's conventions, without which a score means nothing."""

from collections.abc import Iterator
from datetime import date

import numpy as np
from scipy.special import ndtri

from monitor.desk.ledger import Track
from monitor.models.kernel import Array
from monitor.scoring.exceptions import Mask

_OTHER_UNITS = 30  # times too large or too small. Percent against fractions is 100
_ODD = 5  # no working model is this far off, but a VaR for a month is
_FEWEST_DAYS = 5
_STRETCH = 60  # days, in each of which the units are checked again


def which_days(days: np.ndarray, marked: Mask) -> str:
    first = date.fromordinal(days[marked].min())
    return f"on {marked.sum():,} of {len(marked):,} days, the first {first}"


def mistakes(track: Track, level: float) -> Iterator[str]:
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
    if (below := track.es < track.var * (1 - 1e-9)).any():
        yield (
            f"ES is below VaR {which_days(track.days, below)}. It must be the mean loss beyond "
            "the VaR, at the same level and in the same units"
        )
    if (track.es > _OTHER_UNITS * track.var).mean() > 0.5:
        yield f"ES seems to be in other units than VaR: it is over {_OTHER_UNITS} times as large"


def doubts(track: Track, level: float) -> Iterator[str]:
    """What may be wrong with them."""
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


def _size(pnl: Array, var: Array, level: float) -> float | None:
    """The usual VaR over that of a normal P&L of this spread. None if too little varies to tell."""
    spread = float(np.abs(pnl - np.median(pnl)).mean() * np.sqrt(np.pi / 2))
    if np.count_nonzero(pnl != np.median(pnl)) < max(_FEWEST_DAYS - 1, len(pnl) / 10):
        return None
    return float(np.median(var) / (spread * ndtri(level))) if np.median(var) > 0 else None


def _times(size: float) -> str:
    return f"{size:,.0f} times larger" if size > 1 else f"{1 / size:,.0f} times smaller"
