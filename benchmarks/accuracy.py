"""The table of docs/explanation/accuracy.md: every model of the studies beside the ensemble.

Every other series, by name, was used to choose the ensemble. The rest are held out, and are the
default here. Each model is scored on the same days: all but a series' first 250 returns.
"""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from rich.progress import track

from benchmarks.reference import daily_returns
from monitor.cli.output.terminal import console
from monitor.desk.config import ModelSettings
from monitor.desk.instruments.models import InstrumentModels
from monitor.ledger.rows import VAR
from monitor.scoring.clustering import conditional_coverage
from monitor.scoring.losses import pinball
from monitor.scoring.sample import BacktestSample

LEVELS = (0.99, 0.975, 0.95)
WARM_UP = 250
MODELS = (
    *("ensemble", "riskmetrics", "ma-normal", "ma-t", "hs", "hs-age", "hs-vol", "fhs", "mc"),
    *("garch-mc", "pot", "garch-pot", "gev", "garch-gev", "garch-normal"),
    *("garch-normal:rescale=250", "garch-t", "gjr-normal", "gjr-t", "tarch-t", "egarch-t"),
    *("aparch-t", "sv-t"),
)


def measure(models, returns):
    """By model and level: the exceptions, the days, whether coverage passes, and the loss."""
    var = InstrumentModels(ModelSettings(models, LEVELS)).advance(returns)[WARM_UP:, :, VAR]
    pnl, rows = returns[WARM_UP:], []
    for forecast, level in zip(var.T, LEVELS * len(models), strict=True):
        sample = BacktestSample.of_var(level, pnl, forecast)
        passes = conditional_coverage(sample).pvalue >= 0.05
        rows.append((sample.count, len(pnl), passes, pinball(sample).mean()))
    return np.reshape(rows, (len(models), len(LEVELS), 4))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--part", choices=("held-out", "chosen-on"), default="held-out")
    parser.add_argument("--model", action="append", help="in place of the studies' models")
    arguments = parser.parse_args()
    models = tuple(dict.fromkeys((*(arguments.model or MODELS), "riskmetrics")))
    part = list(daily_returns().values())[arguments.part == "held-out" :: 2]
    series = [returns for returns in part if len(returns) >= 2 * WARM_UP]

    measure(models, series[0][: WARM_UP + 2])  # compiles once, and not in every process
    with ProcessPoolExecutor() as pool:
        work = pool.map(partial(measure, models), series)
        results = list(track(work, total=len(series), console=console(sys.stderr), transient=True))
    exceptions, days, passes, losses = np.moveaxis(results, -1, 0)
    relative = (losses / losses[:, [models.index("riskmetrics")]]).mean(axis=0)
    rates = exceptions.sum(axis=0) / days.sum(axis=0)

    print(f"{len(series)} series, {days[:, 0, 0].sum():,.0f} scored days\n")
    print("| model |", *(f"{level * 100:g}%: rate | pass | loss |" for level in LEVELS))
    print("|---" * (1 + 3 * len(LEVELS)) + "|")
    for m in np.argsort(relative[:, 0]):
        figures = zip(rates[m], passes[:, m].sum(axis=0), relative[m], strict=True)
        print(f"| `{models[m]}` |", *(f"{r:.2%} | {n:.0f} | {x:.3f} |" for r, n, x in figures))


if __name__ == "__main__":
    main()
