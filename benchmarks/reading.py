"""The time to read clean files of five million rows, beside pandas.read_csv with its defaults.

pandas reads text several times faster where pyarrow is installed, as it is by the Parquet extra.
"""

import logging
import tempfile
import timeit
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import monitor
from benchmarks.harness import at_most, slower

DAYS = 5000


def tables(rows):
    """Each table, and the closes that it holds."""
    draw = np.random.default_rng(1)
    prices = (100 * np.exp(draw.normal(0, 0.01, (DAYS, rows // DAYS)).cumsum(0))).round(4)
    wide = pd.DataFrame(prices, pd.bdate_range("2005-01-03", periods=DAYS, name="date"))
    wide = wide.add_prefix("S").rename_axis(columns="symbol")
    long = wide.stack().rename("close").reset_index()
    yield "date, symbol, close", long, wide
    bars = long.assign(open=long["close"], high=long["close"], low=long["close"], volume=12345)
    yield "the same with open, high, low, volume", bars, wide
    yield "as many prices, a column for each symbol", wide.reset_index(), wide
    walk = (100 * np.exp(draw.normal(0, 0.0002, rows).cumsum())).round(4)
    ticks = pd.DataFrame({"time": pd.date_range("2015", periods=rows, freq="min"), "close": walk})
    closes = ticks.groupby(ticks["time"].dt.date)[["close"]].last()
    yield "one symbol's minutes", ticks, closes
    yield "the same in Unix time", ticks.assign(time=1420070400 + 60 * ticks.index), closes


def cases():
    logging.disable()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "prices.csv")
        for name, table, closes in tables(5_000_000):
            table.to_csv(path, index=False)
            np.testing.assert_array_equal(monitor.read_prices(path), closes)
            ours, theirs = (
                min(timeit.repeat(partial(read, path), number=1, repeat=3))
                for read in (monitor.read_prices, pd.read_csv)
            )
            yield slower(f"{name}; pandas", ours, theirs, at_most(3))
