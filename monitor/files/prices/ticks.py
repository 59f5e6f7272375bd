"""Reading a file as a feed would send it: intraday rows as ticks, and any others as closes."""

from dataclasses import dataclass, replace
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from monitor.arrays import Array
from monitor.files.hints import Hints
from monitor.files.prices.daily import is_intraday
from monitor.files.prices.quotes import Quotes, read_quotes
from monitor.files.prices.reading import PriceFile, price_file
from monitor.files.tables.dates import EPOCH
from monitor.files.tables.formats.grid import LineError
from monitor.files.tables.formats.source import stem
from monitor.files.tables.reading_log import ReadingLog
from monitor.files.tables.table import opened


@dataclass(frozen=True, slots=True)
class TickFile:
    ticks: pd.DataFrame  # symbol, time in Unix seconds, and price, from the file's oldest end
    account: ReadingLog


def read_live(path: Path, hints: Hints, zone: ZoneInfo | None) -> PriceFile | TickFile:
    """`zone` is that of times with no offset. With one, any rows with times of day are ticks."""
    with opened(path, hints) as table:
        account, parts = table.account, read_quotes(replace(table, has_clocks=True), stem(path))
        is_timed = any((each.clocks[:, 0] > 0).any() for each in parts)
        if is_timed and (zone or any(map(is_intraday, parts))):
            return TickFile(pd.concat([_ticks(each, zone) for each in parts]), account)
        if is_timed:
            account.doubts.append(
                "the rows have times of day, but one for each date, so they are taken as closes; "
                "with --timezone they would be ticks"
            )
        return price_file(parts, table)


def _ticks(quotes: Quotes, zone: ZoneInfo | None) -> pd.DataFrame:
    since, offsets = quotes.clocks.T
    for line in quotes.lines[np.isnan(since)]:
        raise LineError(line, "this row has no time of day, and a tick needs one")
    written = 86400 * (quotes.days - EPOCH) + since
    times, symbols = written - offsets, np.array(quotes.symbols, object)[quotes.codes]
    order = np.arange(len(times))[:: -1 if written[0] > written[-1] else 1]
    naive = pd.Series(order[np.isnan(offsets[order])])
    for _, rows in naive.groupby(quotes.codes[naive]):
        if not zone:
            rule = "name its zone, such as --timezone America/New_York"
            raise LineError(quotes.lines[rows].min(), f"this time has no offset from UTC; {rule}")
        times[rows] = _in_zone(written[rows], zone)
    for line in quotes.lines[np.isnan(times)]:
        raise LineError(line, f"a change of the clocks in {zone} skips this time, or repeats it")
    return pd.DataFrame({"symbol": symbols, "time": times, "price": quotes.prices}).iloc[order]


def _in_zone(written: Array, zone: ZoneInfo) -> Array:
    """An hour that comes twice is settled by the rows' order, if they go through it twice."""
    local = pd.DatetimeIndex(np.round(written * 1e6).astype("datetime64[us]"))
    try:
        zoned = local.tz_localize(zone, ambiguous="infer", nonexistent="NaT")
    except ValueError:
        zoned = local.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    return np.array((zoned - pd.Timestamp(0, tz="UTC")).total_seconds())
