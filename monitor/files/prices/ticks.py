"""Reading a file for `load --live`, which sends intraday rows as ticks and other rows as closes."""

from dataclasses import dataclass, replace
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from monitor.arrays import Array
from monitor.files.hints import Hints
from monitor.files.prices.daily import is_intraday
from monitor.files.prices.quotes import Quotes, read_quotes
from monitor.files.prices.reading import PriceFile, build_price_file
from monitor.files.tables.dates import EPOCH
from monitor.files.tables.formats.grid import LineError
from monitor.files.tables.formats.source import symbol_from_path
from monitor.files.tables.reading_log import ReadingLog
from monitor.files.tables.table import open_table


@dataclass(frozen=True, slots=True)
class TickFile:
    """The ticks that were read from one file, and the record of how they were read."""

    # The columns are `symbol`, `time` in Unix seconds, and `price`. The rows keep the file's order,
    # which is reversed if the file runs from new to old.
    ticks: pd.DataFrame
    reading_log: ReadingLog


def read_live(path: Path, hints: Hints, zone: ZoneInfo | None) -> PriceFile | TickFile:
    """Return a file's prices as ticks if its rows are intraday, and as closes otherwise.

    `zone` is the time zone of any time that states no offset from UTC. If a zone is given, rows
    that have times of day are ticks even if there is only one for each date.
    """
    with open_table(path, hints) as table:
        blocks = read_quotes(replace(table, reads_clocks=True), symbol_from_path(path))
        has_times = any((quotes.clocks[:, 0] > 0).any() for quotes in blocks)
        if has_times and (zone or any(map(is_intraday, blocks))):
            ticks = pd.concat([_to_ticks(quotes, zone) for quotes in blocks])
            return TickFile(ticks, table.reading_log)
        if has_times:
            table.reading_log.doubts.append(
                "the rows have times of day, but one for each date, so they are taken as closes; "
                "with --timezone they would be ticks"
            )
        return build_price_file(blocks, table)


def _to_ticks(quotes: Quotes, zone: ZoneInfo | None) -> pd.DataFrame:
    since_midnight, offsets = quotes.clocks.T
    untimed_lines = quotes.lines[np.isnan(since_midnight)]
    if len(untimed_lines):
        raise LineError(untimed_lines[0], "this row has no time of day, and a tick needs one")

    # A local time is the time as it is written, counted in seconds as if it were UTC.
    local_times = 86400 * (quotes.days - EPOCH) + since_midnight
    times = local_times - offsets
    order = np.arange(len(times))
    if local_times[0] > local_times[-1]:
        order = order[::-1]

    # Each symbol is converted separately, because only its own rows are known to be in time order.
    rows_without_offset = pd.Series(order[np.isnan(offsets[order])])
    for _, rows in rows_without_offset.groupby(quotes.codes[rows_without_offset]):
        if not zone:
            advice = "name its zone, such as --timezone America/New_York"
            raise LineError(quotes.lines[rows].min(), f"this time has no offset from UTC; {advice}")
        times[rows] = _local_to_unix(local_times[rows], zone)
    invalid_lines = quotes.lines[np.isnan(times)]
    if len(invalid_lines):
        raise LineError(
            invalid_lines[0], f"a change of the clocks in {zone} skips this time, or repeats it"
        )

    symbols = np.array(quotes.symbols, object)[quotes.codes]
    return pd.DataFrame({"symbol": symbols, "time": times, "price": quotes.prices}).iloc[order]


def _local_to_unix(local_times: Array, zone: ZoneInfo) -> Array:
    """Convert local times in `zone` to Unix seconds, with NaN for a skipped or ambiguous time.

    When the clocks go back, an hour occurs twice. Its times can be converted only if the rows pass
    through that hour twice, so that their order shows which occurrence each belongs to.
    """
    naive = pd.DatetimeIndex(np.round(local_times * 1e6).astype("datetime64[us]"))
    try:
        aware = naive.tz_localize(zone, ambiguous="infer", nonexistent="NaT")
    except ValueError:
        aware = naive.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    return np.array((aware - pd.Timestamp(0, tz="UTC")).total_seconds())
