"""What the years that are stored cost: one beside ten, under the default models."""

import statistics
import time

from benchmarks.harness import NOISE, at_most, larger, slower
from benchmarks.peer import WINDOW
from benchmarks.rig import KEYS, rigged

SYMBOLS, YEAR, RUNS = 500, 252, 5


def stored(years):
    """A symbol's bytes in Redis, the seconds of a restart and of closes, and the daemon's bytes."""
    with rigged() as rig:
        rig.fill(SYMBOLS, [years * YEAR + 9])  # the next few closes bring no refit
        size = sum(rig.redis.memory_usage(key, 0) or 0 for key in KEYS.of_symbol("S0"))
        restarts = []
        for _ in range(RUNS):
            began = time.perf_counter()
            with rig.running():
                restarts.append(time.perf_counter() - began)
        with rig.running():
            closes = [rig.close_day() / SYMBOLS for _ in range(RUNS + 1)]
            memory = rig.memory()
        size *= YEAR * years / (YEAR * years + 9)
        return size, min(restarts), closes[0], statistics.median(closes[1:]), memory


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
    (size, restart, first, close, memory), ten = stored(1), stored(10)
    yield larger("a symbol-year in Redis; the budget", ten[0] / 10, 100e3, at_most(1))
    yield larger("  ten years; one", ten[0], size, at_most(10 * NOISE))
    yield slower("a restart with 500 symbols of ten years; of one", ten[1], restart, at_most(NOISE))
    yield slower("  a symbol's first close after it", ten[2], first, at_most(10))
    yield slower("  a later close", ten[3], close, at_most(10))
    yield larger("  the daemon's memory", ten[4], memory, at_most(10))
    one, ten = map(statistics.median, zip(*loading(), strict=True))
    yield slower("loading ten years of a symbol; one", ten, one, at_most(10 * NOISE))
