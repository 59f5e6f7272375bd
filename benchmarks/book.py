"""A day's close of 1,000 instruments, with their book and without, under the default models."""

import statistics
import time
from datetime import date

import msgspec
import numpy as np

from benchmarks.harness import at_most, slower
from benchmarks.peer import PRICES, RETURNS
from benchmarks.rig import KEYS, rigged, until
from monitor.desk.events import Close, Loaded
from monitor.store.snapshot import read_state

POSITIONS, HISTORY, DAYS = 1000, 1005, 20  # so that each run of days holds one refit
PASTS = 20  # the others are copies until the timed days, which spares minutes of fits
DATES = PRICES.index.date[: HISTORY + 2 * DAYS + 2]
_AS_OF = msgspec.msgpack.Decoder(msgspec.defstruct("AsOf", [("asof", date | None, None)]))


def prices():
    """From the S&P 500's returns, and each symbol's own."""
    market = RETURNS[: len(DATES)]
    own = np.random.default_rng(1).standard_t(5, (POSITIONS, len(DATES))) * 0.012
    own[:, :HISTORY] = own[np.arange(POSITIONS) % PASTS, :HISTORY]
    return 100 * np.exp((market + own).cumsum(axis=1))


def with_book(rig, closes):
    """The seconds until the book has closed too."""
    began = time.perf_counter()
    rig.send(closes)
    until(lambda: _AS_OF.decode(rig.redis.hget(KEYS.books, "B")).asof == closes[0].date, 0.02)
    return time.perf_counter() - began


def cases():
    days = [
        [Close(f"S{n}", day, price, place < HISTORY) for n, price in enumerate(column.tolist())]
        for place, (day, column) in enumerate(zip(DATES, prices().T, strict=True))
    ]
    with rigged() as rig:
        with rig.running():
            rig.send([*(close for day in days[:HISTORY] for close in day[:PASTS]), Loaded()])
            for n in range(PASTS):
                rig.copy(f"S{n}", [f"S{copy}" for copy in range(n + PASTS, POSITIONS, PASTS)])
        with rig.running():
            alone = [rig.send(day) for day in days[HISTORY : -DAYS - 1]]
        rig.hold(close.symbol for close in days[0])
        with rig.running():
            both = [with_book(rig, day) for day in days[-DAYS - 1 :]]
        assert all(each.var for each in read_state(rig.redis, KEYS).books["B"].forecasts)
    ours, theirs = statistics.median(both[1:]), statistics.median(alone[1:])
    yield slower("a day of 1,000 symbols and their book; without it", ours, theirs, at_most(2))
