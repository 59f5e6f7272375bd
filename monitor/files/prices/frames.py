"""Turning a data frame of prices into each symbol's closes, checked as the daemon checks them."""

import logging
from datetime import date

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from monitor.desk.validity import (
    MAX_DAYS_AHEAD,
    RejectionError,
    check_sign,
    parse_symbol,
    validate_date,
    validate_price,
)
from monitor.errors import InputError
from monitor.ledger.rows import flags_of
from monitor.market.calendars import find_gaps
from monitor.market.closes import Closes
from monitor.market.returns import ReturnType

log = logging.getLogger(__name__)

# Up to this many closes at or below zero, or dated in the future, are taken to be accidents.
_MAX_STRAY_CLOSES = 3


def closes_by_symbol(prices: "pd.DataFrame | pd.Series[float]") -> dict[str, Closes]:
    """Return each symbol's closes in date order, from a frame of dates by symbols or a Series.

    NaN means that the symbol has no close on that date. An infinite price is left out with a
    warning. An invalid date, symbol or price raises InputError.
    """
    if isinstance(prices, pd.Series):
        prices = prices.to_frame("series" if prices.name is None else prices.name)
    if not isinstance(prices, pd.DataFrame) or prices.empty:
        raise InputError("prices must be a DataFrame or a Series of closes, indexed by date")
    days = to_ordinals(prices.index)
    is_repeated = pd.Index(days).duplicated()
    if is_repeated.any():
        raise InputError(f"prices has two rows for {date.fromordinal(days[is_repeated][0])}")
    by_symbol: dict[str, Closes] = {}
    for name, column in prices.items():
        symbol = parse_symbol(str(name))
        try:
            if symbol in by_symbol:
                raise InputError("the symbol appears twice")
            values = column.to_numpy(np.float64, na_value=np.nan)
            has_close = np.isfinite(values)
            for day in days[np.isinf(values)]:
                log.warning(
                    "%s on %s: an infinite price is left out", symbol, date.fromordinal(day)
                )
            valid_prices = [validate_price(price) for price in values[has_close].tolist()]
            closes = Closes.of(days[has_close], valid_prices)
        except (TypeError, ValueError) as error:
            raise InputError(f"{symbol}: {error}") from None
        by_symbol[symbol] = Closes.of([], []).merge(closes)  # Merging sorts the closes by date.
    return by_symbol


def drop_unusable_closes(symbol: str, closes: Closes, return_type: ReturnType) -> Closes:
    """Return the closes without the occasional one that the daemon would reject, and log those.

    Under log or simple returns, up to three prices at or below zero are dropped, and more raise
    InputError. Up to three closes dated over a week from today are dropped. If there are more, the
    series is taken to be simulated, and they are all kept.
    """
    if return_type == "difference":
        is_not_positive = np.zeros(len(closes), np.bool_)
    else:
        is_not_positive = closes.prices <= 0
    for row in np.flatnonzero(is_not_positive):
        try:
            check_sign(closes.prices[row], return_type)
        except RejectionError as error:
            problem = f"{symbol} on {date.fromordinal(closes.days[row])}: {error}"
            if is_not_positive.sum() > _MAX_STRAY_CLOSES:
                raise InputError(
                    f"{problem} (--returns difference). It has {is_not_positive.sum():,} such "
                    "values; if they are returns, give prices instead"
                ) from None
            log.warning("%s (--returns difference); this close is left out", problem)

    is_dropped = is_not_positive
    is_future = closes.days > date.today().toordinal() + MAX_DAYS_AHEAD
    if is_future.any():
        are_stray = is_future.sum() <= _MAX_STRAY_CLOSES
        log.warning(
            "%s: closes dated more than a week ahead: %d, from %s; %s",
            symbol,
            is_future.sum(),
            date.fromordinal(closes.days[is_future][0]),
            "they are left out" if are_stray else "a backtest takes them for a simulation",
        )
        if are_stray:
            is_dropped = is_not_positive | is_future
    return closes[~is_dropped]


def screen_closes(
    symbol: str, closes: Closes, return_type: ReturnType, calendar: str = ""
) -> NDArray[np.uint8]:
    """Return the ledger's flags (suspect, stale and gap) for each return of these closes.

    The result is one shorter than `closes`. If any close is suspect, a warning names the first.
    """
    screens, suspects = closes.screen(return_type)
    if suspects:
        more = f"; further suspect closes: {len(suspects) - 1}" if len(suspects) > 1 else ""
        log.warning("%s is suspect: %s%s", symbol, suspects[0], more)
    return flags_of(screens, find_gaps(calendar, closes.days))


def to_ordinals(index: "pd.Index[pd.Timestamp]") -> np.ndarray:
    """Return the dates in a pandas index as an array of ordinals, or raise InputError.

    The index may hold timestamps, dates, periods or ISO 8601 text. Times of day are ignored.
    """
    try:
        if pd.api.types.is_numeric_dtype(index):
            raise ValueError("it holds numbers")
        timestamps = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
        dates = pd.DatetimeIndex(pd.to_datetime(timestamps, format="ISO8601"))
        if dates.hasnans:
            raise ValueError("a date is missing")
    except (TypeError, ValueError) as error:
        reason = str(error).partition("\n")[0]
        raise InputError(f"the index must be dates: {reason}") from None
    return np.array([validate_date(day).toordinal() for day in dates.date], np.int64)
