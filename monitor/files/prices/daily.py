"""Reducing a file's prices to one close for each symbol and date."""

from datetime import date

import numpy as np
import pandas as pd

from monitor.files.hints import Keep
from monitor.files.prices.quotes import Quotes
from monitor.files.tables.dates import EPOCH
from monitor.files.tables.formats.grid import Indices, LineError, check_size
from monitor.files.tables.reading_log import ReadingLog

# A file is intraday if a symbol has at least this many times of day on a date, on average.
_INTRADAY_TIMES_PER_DAY = 1.5


def daily_closes(quotes: Quotes, keep: Keep | None, reading_log: ReadingLog) -> pd.DataFrame:
    """Return the closes as a frame of ascending dates by symbols, with NaN where there is none.

    The close of an intraday file is each date's last price. In a daily file, two different prices
    for one symbol and date raise LineError, unless `keep` says whether the first or last counts.
    """
    has_quotes = np.zeros(quotes.days.max() + 1, np.bool_)
    has_quotes[quotes.days] = True
    days = np.flatnonzero(has_quotes)
    width = len(quotes.symbols)
    check_size(len(days), width)
    # A quote's slot is the index of its date and symbol in the flattened result.
    slots = ((np.cumsum(has_quotes) - 1) * width)[quotes.days]
    slots += quotes.codes
    closes = np.full(len(days) * width, np.nan)
    closes[slots] = quotes.prices
    if np.count_nonzero(~np.isnan(closes)) < len(slots):
        rows = _choose_closing_rows(quotes, slots, keep, reading_log)
        closes[slots[rows]] = quotes.prices[rows]
    index = pd.DatetimeIndex((days - EPOCH).astype("datetime64[D]"))
    return pd.DataFrame(closes.reshape(-1, width), index, quotes.symbols, copy=False)


def is_intraday(quotes: Quotes) -> bool:
    """Return whether the symbols have 1.5 or more distinct times of day per date, on average."""
    rows = pd.DataFrame({"symbol": quotes.codes, "day": quotes.days, "time": quotes.seconds})
    distinct_times = len(rows.drop_duplicates())
    distinct_days = len(rows.drop_duplicates(["symbol", "day"]))
    return distinct_times >= _INTRADAY_TIMES_PER_DAY * distinct_days


def _choose_closing_rows(
    quotes: Quotes, slots: Indices, keep: Keep | None, reading_log: ReadingLog
) -> Indices:
    """Return the row of `quotes` that gives each slot its close, when some slots have several."""
    # `order` sorts the rows into one group for each slot, keeping the file's order within a group.
    order = np.arange(len(slots), dtype=np.int32)
    sorted_slots, seconds = slots, quotes.seconds
    if (slots[1:] < slots[:-1]).any():
        order = np.argsort(slots, kind="stable").astype(np.int32)
        sorted_slots, seconds = slots[order], seconds[order]
    starts = np.flatnonzero(np.append(True, sorted_slots[1:] != sorted_slots[:-1]))
    sizes = np.diff(starts, append=len(order))
    is_latest = seconds == np.repeat(np.maximum.reduceat(seconds, starts), sizes)

    if len(starts) + np.count_nonzero(~is_latest) >= _INTRADAY_TIMES_PER_DAY * len(starts):
        reading_log.doubts.append(
            f"the rows are intraday: {len(slots):,} prices are reduced to the last of each date, "
            f"which leaves {len(starts):,}"
        )
        # If several trades share the day's last timestamp, the latest is the lowest in the file,
        # or the highest if the file runs from new to old. `keep` overrides that rule.
        is_descending = (quotes.days[0], quotes.seconds[0]) > (quotes.days[-1], quotes.seconds[-1])
        if keep == "first" or (is_descending and not keep):
            return np.minimum.reduceat(np.where(is_latest, order, len(order)), starts)
        return np.maximum.reduceat(np.where(is_latest, order, 0), starts)

    chosen = order[starts + sizes - 1] if keep == "last" else order[starts]
    chosen_in_group = np.repeat(chosen, sizes)
    differs = quotes.prices[order] != quotes.prices[chosen_in_group]
    if differs.any() and not keep:
        first_conflict = np.flatnonzero(differs)[order[differs].argmin()]
        row, earlier_row = order[first_conflict], chosen_in_group[first_conflict]
        raise LineError(
            quotes.lines[row],
            f"{quotes.symbols[quotes.codes[row]]} has two prices for "
            f"{date.fromordinal(quotes.days[row])}, {quotes.prices[earlier_row]} on line "
            f"{quotes.lines[earlier_row]} and {quotes.prices[row]}; pass --keep first or "
            "--keep last, or --symbol-column if they are two symbols'",
        )
    is_repeat = ~differs & (order != chosen_in_group)
    reading_log.record_skipped("repeated closes", quotes.lines[order[is_repeat]])
    reading_log.record_skipped(
        f"prices that are not their date's {keep}", quotes.lines[order[differs]]
    )
    return chosen
