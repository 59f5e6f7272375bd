"""Days of closes through Redis, beside arch in process; and what a symbol costs the daemon."""

import statistics

import monitor
from benchmarks import peer
from benchmarks.harness import NOISE, Result, at_least, at_most, faster, kilobytes, larger, slower
from benchmarks.rig import rigged

SYMBOLS, DAYS = 5000, 5
QUIET = [1001]  # returns of a symbol that no refit is near
SPREAD = range(1001, 1101)  # every day then has its share of every model's refits


def measured(models, symbols, counts):
    """The seconds that a close takes, arch's beside it, and the daemon's bytes.

    Fits outlast their day's commit. So the days follow each other at once, each bearing the last
    one's fits, and arch is timed while no daemon runs.
    """
    with rigged(*models) as rig:
        rig.fill(symbols, counts)
        theirs = [peer.follow()[0] for _ in range(DAYS)]
        with rig.running():
            rig.close_day()  # which reads each symbol's window, and so warms it
            rig.close_day()
            ours = [rig.close_day() / symbols for _ in range(DAYS)]
            check(rig)
            memory = rig.memory()
        theirs += [peer.follow()[0] for _ in range(DAYS)]
    return statistics.median(ours), statistics.median(theirs), memory


def check(rig):
    for symbol in list(rig.counts)[-3:]:
        for standing in rig.instrument(symbol).forecasts:
            alone = monitor.Forecaster(standing.model)
            alone.update(peer.RETURNS[: rig.counts[symbol]])
            assert abs(standing.var / alone.var(standing.level) - 1) < 1e-6


def cases():
    for name, models, target in (("gjr-t", ["gjr-t"], 10), ("default models", [], 3)):
        for case, counts, goal in (
            (f"a close of 5,000, {name}; arch in process", QUIET, at_least(target)),
            ("  with its share of refits; arch with none", SPREAD, None),
        ):
            ours, theirs, memory = measured(models, SYMBOLS, counts)
            yield faster(case, ours, theirs, goal)

    fewer, _, less = measured([], SYMBOLS // 10, SPREAD)
    yield slower("  among 5,000 symbols; among 500", ours, fewer, at_most(NOISE))
    with rigged() as rig, rig.running():
        empty = rig.memory()
    each, of_fewer = (memory - empty) / SYMBOLS, (less - empty) / (SYMBOLS // 10)
    yield larger("the daemon's memory for a symbol; the budget", each, 100e3, at_most(1))
    yield larger("  among 5,000 symbols; among 500", each, of_fewer, at_most(NOISE))
    yield Result("  with no symbols", kilobytes(empty), "", None)
