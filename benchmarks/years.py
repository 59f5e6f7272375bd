"""What the years that are stored cost: one beside ten, under the default models."""

import statistics
import time
from typing import NamedTuple

from benchmarks.harness import NOISE, Result, at_most, kilobytes, larger, slower
from benchmarks.peer import WINDOW
from benchmarks.rig import KEYS, rigged

SYMBOLS, YEAR, RUNS = 500, 252, 5


class Cost(NamedTuple):
    size: float  # of a symbol in Redis, in bytes
    entry: float  # of one in `forecasts`
    restart: float  # in seconds
    first_close: float
    close: float
    memory: float  # the daemon's


def stored(years):
    days = years * YEAR + 9  # the next few closes bring no refit
    with rigged() as rig:
        rig.fill(SYMBOLS, [days])
        size = sum(rig.redis.memory_usage(key, 0) or 0 for key in KEYS.symbol_keys("S0"))
        restarts = []
        for _ in range(RUNS):
            began = time.perf_counter()
            with rig.running():
                restarts.append(time.perf_counter() - began)
        with rig.running():
            first, *later = (rig.close_day() / SYMBOLS for _ in range(RUNS + 1))
            memory = rig.memory()
        entry = rig.redis.memory_usage(KEYS.forecasts, 0) / rig.redis.xlen(KEYS.forecasts)
    size *= years * YEAR / days
    return Cost(size, entry, min(restarts), first, statistics.median(later), memory)


def loading():
    """The seconds that one year of history takes, and ten, after a first window's worth."""
    with rigged() as rig, rig.running():
        for run in range(RUNS):
            for years in (1, 10):
                rig.load(f"{run} {years}", 0, WINDOW)
            yield [
                rig.load(f"{run} {years}", WINDOW + 1, WINDOW + years * YEAR) for years in (1, 10)
            ]


def cases():
    one, ten = stored(1), stored(10)
    yield larger("a symbol-year in Redis; the budget", ten.size / 10, 100e3, at_most(1))
    yield larger("  ten years; one", ten.size, one.size, at_most(10 * NOISE))
    yield Result("  an entry of `forecasts`", kilobytes(ten.entry), "", None)
    case = "a restart with 500 symbols of ten years; of one"
    yield slower(case, ten.restart, one.restart, at_most(NOISE))
    yield slower("  a symbol's first close after it", ten.first_close, one.first_close, at_most(10))
    yield slower("  a later close", ten.close, one.close, at_most(10))
    yield larger("  the daemon's memory", ten.memory, one.memory, at_most(10))
    one, ten = map(statistics.median, zip(*loading(), strict=True))
    yield slower("loading ten years of a symbol; one", ten, one, at_most(10 * NOISE))
