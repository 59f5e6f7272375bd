"""From a data frame of prices to each symbol's checked closes."""

import logging
from datetime import date

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from monitor.desk.validity import (
    DAYS_AHEAD,
    RejectionError,
    check_sign,
    checked_date,
    checked_price,
    parse_symbol,
)
from monitor.errors import InputError
from monitor.ledger.rows import flags_of
from monitor.market.calendars import gaps
from monitor.market.closes import Closes
from monitor.market.returns import ReturnType

log = logging.getLogger(__name__)

_STRAY_PRICES = 3  # more than this at or below zero, or in the future, are no accident


def closes_by_symbol(prices: "pd.DataFrame | pd.Series[float]") -> dict[str, Closes]:
    """`prices` has dates down and symbols across. NaN is a day without a close."""
    if isinstance(prices, pd.Series):
        prices = prices.to_frame("series" if prices.name is None else prices.name)
    if not isinstance(prices, pd.DataFrame) or prices.empty:
        raise InputError("prices must be a DataFrame or a Series of closes, indexed by date")
    days = ordinals(prices.index)
    if (repeated := pd.Index(days).duplicated()).any():
        raise InputError(f"prices has two rows for {date.fromordinal(days[repeated][0])}")
    found: dict[str, Closes] = {}
    for name, column in prices.items():
        symbol = parse_symbol(str(name))
        try:
            if symbol in found:
                raise InputError("the symbol appears twice")
            values = column.to_numpy(np.float64, na_value=np.nan)
            given = np.isfinite(values)
            for day in days[np.isinf(values)]:
                log.warning(
                    "%s on %s: an infinite price is left out", symbol, date.fromordinal(day)
                )
            closes = Closes.of(days[given], [checked_price(p) for p in values[given].tolist()])
        except (TypeError, ValueError) as error:
            raise InputError(f"{symbol}: {error}") from None
        found[symbol] = Closes.of([], []).merged(closes)
    return found


def drop_unusable_closes(symbol: str, closes: Closes, return_type: ReturnType) -> Closes:
    """The closes that a desk would accept. The odd one that it would reject is reported."""
    unsigned = (
        closes.prices <= 0 if return_type != "difference" else np.zeros(len(closes), np.bool_)
    )
    for row in np.flatnonzero(unsigned):
        try:
            check_sign(closes.prices[row], return_type)
        except RejectionError as error:
            problem = f"{symbol} on {date.fromordinal(closes.days[row])}: {error}"
            if unsigned.sum() > _STRAY_PRICES:
                raise InputError(
                    f"{problem} (--returns difference). It has {unsigned.sum():,} such values; if "
                    "they are returns, give prices instead"
                ) from None
            log.warning("%s (--returns difference); this close is left out", problem)
    ahead = closes.days > date.today().toordinal() + DAYS_AHEAD
    if ahead.any():
        first, are_stray = date.fromordinal(closes.days[ahead][0]), ahead.sum() <= _STRAY_PRICES
        fate = "they are left out" if are_stray else "a backtest takes them for a simulation"
        log.warning(
            "%s: closes dated more than a week ahead: %d, from %s; %s",
            symbol,
            ahead.sum(),
            first,
            fate,
        )
        ahead &= are_stray
    return closes[~(unsigned | ahead)]


def screen_closes(
    symbol: str, closes: Closes, return_type: ReturnType, calendar: str = ""
) -> NDArray[np.uint8]:
    """Each return's flags. The suspect ones are reported."""
    screens, suspects = closes.screened(return_type)
    if suspects:
        more = f"; further suspect closes: {len(suspects) - 1}" if suspects[1:] else ""
        log.warning("%s is suspect: %s%s", symbol, suspects[0], more)
    return flags_of(screens, gaps(calendar, closes.days))


def ordinals(index: "pd.Index[pd.Timestamp]") -> np.ndarray:
    try:
        if pd.api.types.is_numeric_dtype(index):
            raise ValueError("it holds numbers")
        stamps = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
        dates = pd.DatetimeIndex(pd.to_datetime(stamps, format="ISO8601"))
        if dates.hasnans:
            raise ValueError("a date is missing")
    except (TypeError, ValueError) as error:
        reason = str(error).partition("\n")[0]
        raise InputError(f"the index must be dates: {reason}") from None
    return np.array([checked_date(day).toordinal() for day in dates.date], np.int64)
