"""The engine in process, beside arch: one update, and a backtest that refits daily."""

import statistics
import time

import numpy as np

import monitor
from benchmarks import peer
from benchmarks.harness import NOISE, at_least, at_most, faster, slower
from benchmarks.peer import PRICES, RETURNS, WINDOW

RUNS, UPDATES, DAYS = 5, 200, 250
NEVER = "gjr-t:refit=1000"  # no refit falls among the timed updates, as arch makes none


def updates(model, known):
    """The seconds that `update` and `var` take for a return, and the VaRs."""
    live, coming = monitor.Forecaster(model, refit_delay=0), RETURNS[WINDOW:][:UPDATES].tolist()
    live.update(known)
    began = time.perf_counter()
    found = [live.update(value) or live.var(0.99) for value in coming]
    return (time.perf_counter() - began) / UPDATES, found


def update_cases():
    first, rows = RETURNS[:WINDOW], []
    updates(NEVER, first)
    for _ in range(RUNS):
        (ours, found), (theirs, expected) = updates(NEVER, first), peer.follow(UPDATES)
        np.testing.assert_allclose(found, expected, rtol=2e-3)
        rows.append((ours, theirs, updates("gjr-t", first)[0]))
    ours, theirs, refitted = map(statistics.median, zip(*rows, strict=True))
    for case, seconds, target in (
        ("update and var, gjr-t; arch's append and forecast", ours, at_least(100)),
        ("  with a refit every 20 returns; arch with none", refitted, None),
    ):
        yield faster(case, seconds, theirs, target)


def ageing_case():
    """Each run lasts a few milliseconds, so it takes many to tell the two apart."""
    first, rows = RETURNS[:WINDOW], []
    long = np.concatenate((np.resize(RETURNS, 49_000), first))
    for _ in range(5 * RUNS):
        (later, found), (sooner, expected) = updates(NEVER, long), updates(NEVER, first)
        assert found == expected
        rows.append((later, sooner))
    later, sooner = map(statistics.median, zip(*rows, strict=True))
    return slower("  after 50,000 returns; after 1,000", later, sooner, at_most(NOISE))


def arch_loop(days):
    sigmas = []
    for stop in days:
        model = peer.gjr_t(RETURNS[stop - WINDOW : stop])
        sigmas.append(peer.next_sigma(model, model.fit(disp="off").params))
    return sigmas


def backtest_case():
    """Every day from the first full window on. arch does a sample of them, evenly spread."""
    days, rows = range(WINDOW, len(RETURNS)), []
    sample = days[:: len(days) // DAYS]
    computed_days = len(days) + 249  # The backtest also computes the days that its zones count.
    for run in range(RUNS):
        began = time.perf_counter()
        ledger = monitor.backtest(
            PRICES, "gjr-t", 0.99, 1, 0, start=PRICES.index[WINDOW + 1]
        ).ledger
        between = time.perf_counter()
        expected = arch_loop(own := sample[run::RUNS])
        rows.append(((between - began) / computed_days, (time.perf_counter() - between) / len(own)))
        sigmas = ledger["sigma"].to_numpy()[np.array(own) - WINDOW]
        assert np.quantile(abs(sigmas / expected - 1), 0.95) < 1e-2
    ours, theirs = map(statistics.median, zip(*rows, strict=True))
    case = "a day of a backtest, gjr-t refitted daily; arch"
    return faster(case, ours, theirs, at_least(100))


def cases():
    yield from update_cases()
    yield ageing_case()
    yield backtest_case()
