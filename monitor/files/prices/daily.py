"""From a file's prices to one close for each symbol and date."""

from datetime import date

import numpy as np
import pandas as pd

from monitor.files.hints import Keep
from monitor.files.prices.quotes import Quotes
from monitor.files.tables.dates import EPOCH
from monitor.files.tables.formats.grid import Indices, LineError, check_size
from monitor.files.tables.reading_log import ReadingLog

_INTRADAY = 1.5  # times of day for each date, on average


def daily_closes(quotes: Quotes, keep: Keep | None, account: ReadingLog) -> pd.DataFrame:
    """Dates by symbols."""
    is_used = np.zeros(quotes.days.max() + 1, np.bool_)
    is_used[quotes.days] = True
    days, width = np.flatnonzero(is_used), len(quotes.symbols)
    check_size(len(days), width)
    cells = ((np.cumsum(is_used) - 1) * width)[quotes.days]
    cells += quotes.codes
    closes = np.full(len(days) * width, np.nan)
    closes[cells] = quotes.prices
    if np.count_nonzero(~np.isnan(closes)) < len(cells):
        rows = _closing_rows(quotes, cells, keep, account)
        closes[cells[rows]] = quotes.prices[rows]
    index = pd.DatetimeIndex((days - EPOCH).astype("datetime64[D]"))
    return pd.DataFrame(closes.reshape(-1, width), index, quotes.symbols, copy=False)


def is_intraday(quotes: Quotes) -> bool:
    rows = pd.DataFrame({"symbol": quotes.codes, "day": quotes.days, "time": quotes.seconds})
    return len(rows.drop_duplicates()) >= _INTRADAY * len(rows.drop_duplicates(["symbol", "day"]))


def _closing_rows(
    quotes: Quotes, cells: Indices, keep: Keep | None, account: ReadingLog
) -> Indices:
    """For a file in which some symbol has more than one row on a date."""
    order, ordered, seconds = np.arange(len(cells), dtype=np.int32), cells, quotes.seconds
    if (cells[1:] < cells[:-1]).any():
        order = np.argsort(cells, kind="stable").astype(np.int32)
        ordered, seconds = cells[order], seconds[order]
    starts = np.flatnonzero(np.append(True, ordered[1:] != ordered[:-1]))
    sizes = np.diff(starts, append=len(order))
    is_latest = seconds == np.repeat(np.maximum.reduceat(seconds, starts), sizes)
    if len(starts) + np.count_nonzero(~is_latest) >= _INTRADAY * len(starts):
        account.doubts.append(
            f"the rows are intraday: {len(cells):,} prices are reduced to the last of each date, "
            f"which leaves {len(starts):,}"
        )
        # Of trades in the same instant, the last is the one furthest along the file's own order.
        is_descending = (quotes.days[0], quotes.seconds[0]) > (quotes.days[-1], quotes.seconds[-1])
        if keep == "first" or (is_descending and not keep):
            return np.minimum.reduceat(np.where(is_latest, order, len(order)), starts)
        return np.maximum.reduceat(np.where(is_latest, order, 0), starts)

    chosen = order[starts + sizes - 1] if keep == "last" else order[starts]
    rivals = np.repeat(chosen, sizes)
    differs = quotes.prices[order] != quotes.prices[rivals]
    if differs.any() and not keep:
        at = np.flatnonzero(differs)[order[differs].argmin()]
        row, rival = order[at], rivals[at]
        raise LineError(
            quotes.lines[row],
            f"{quotes.symbols[quotes.codes[row]]} has two prices for "
            f"{date.fromordinal(quotes.days[row])}, {quotes.prices[rival]} on line "
            f"{quotes.lines[rival]} and {quotes.prices[row]}; pass --keep first or --keep last, "
            "or --symbol-column if they are two symbols'",
        )
    account.skip("repeated closes", quotes.lines[order[~differs & (order != rivals)]])
    account.skip(f"prices that are not their date's {keep}", quotes.lines[order[differs]])
    return chosen
