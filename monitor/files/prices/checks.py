"""Whether closes that were read without fault behave as daily prices do."""

from collections.abc import Iterator
from unicodedata import normalize

import numpy as np
import pandas as pd

from monitor.arrays import Array
from monitor.errors import InputError

_SAMPLE = 500
_FEWEST = 20


def check_not_returns(closes: pd.DataFrame) -> None:
    """Returns change their sign every other day. A spread or a yield does so now and then."""
    values = closes.to_numpy()
    for place in np.flatnonzero((values < 0).any(axis=0)).tolist():
        if _crossings(sample := _sample(values[:, place]), 0) > 0.3 and len(sample) >= _FEWEST:
            raise InputError(
                f"{closes.columns[place]} changes its sign as returns do, and prices are needed; "
                "if these are prices, name their column with --column"
            )


def remarks(closes: pd.DataFrame) -> Iterator[str]:
    weekdays = np.bincount(pd.DatetimeIndex(closes.index).day_of_week, minlength=7)
    if len(closes) >= _FEWEST and min(weekdays[[0, 4]]) * 4 < max(weekdays[[5, 6]]) > 2:
        yield "the dates fall on weekends and miss a weekday: a time zone may have moved them a day"
    if len(closes) > 5 and (step := np.median(np.diff(closes.index) / np.timedelta64(1, "D"))) > 4:
        yield f"the closes are about {step:.0f} days apart, so a VaR from them is not for one day"
    seen: dict[str, str] = {}
    for name in closes.columns:
        if (other := seen.setdefault(normalize("NFKC", name).casefold().rstrip("."), name)) != name:
            yield f"{other} and {name} are spelled almost alike, and are read as two symbols"
            break
    for name, values in zip(closes.columns[:100], closes.to_numpy().T, strict=False):
        if len(sample := _sample(values)) >= 100 and _crossings(sample, np.median(sample)) > 0.4:
            yield f"{name} does not wander as a price does; it may be returns or volumes"
            return


def _sample(values: Array) -> Array:
    return values[~np.isnan(values)][:_SAMPLE]


def _crossings(values: Array, level: float) -> float:
    """The share of steps that cross the level."""
    above = values[values != level] > level
    return np.count_nonzero(np.diff(above)) / max(len(values) - 1, 1)
