"""Backtesting: the forecasts that the daemon would have made, close by close, and their scores."""

import logging
import os
from collections.abc import Callable, Mapping, Sequence
from datetime import date
from functools import partial
from itertools import chain
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from monitor.desk.config import Configuration, ModelSettings
from monitor.errors import InputError
from monitor.files.config_file import ConfigFile
from monitor.research.planning import plan_backtest
from monitor.research.result import Backtest
from monitor.research.scores import score
from monitor.research.scoring_options import Dates, ScoringOptions
from monitor.research.tasks import Scorer, Task, TaskResult
from monitor.research.threads import count_cores, run_on_threads

if TYPE_CHECKING:
    from distributed import Client

log = logging.getLogger(__name__)

_DEFAULTS = ModelSettings()


def backtest(
    prices: "pd.DataFrame | pd.Series[float]",
    models: Sequence[str] | str = _DEFAULTS.models,
    levels: Sequence[float] | float = _DEFAULTS.levels,
    refit_every: int | None = _DEFAULTS.refit_every,
    refit_delay: int = _DEFAULTS.refit_delay,
    *,
    returns: Mapping[str, str] | str | None = None,
    calendar: Mapping[str, str] | str = "",
    config: str | os.PathLike[str] | None = None,
    book: str | None = None,
    start: date | str | None = None,
    end: date | str | None = None,
    short: bool = False,
    periods: Mapping[str, Dates] | None = None,
    benchmark: str | None = None,
    jobs: int | None = None,
    dask: "str | Client | None" = None,
    progress: Callable[[float], object] = lambda share: None,
) -> Backtest:
    """Run VaR models over a price history, and score their one-day forecasts.

    Each day's forecast uses only the closes before that day, and is the forecast that the daemon
    would have issued. Each symbol is scored as a separate position whose P&L is its return.

    Args:
        prices: Daily closes, as a Series or as a DataFrame with a column for each symbol, indexed
            by date. NaN means that the symbol has no close on that date.
        models: A model's name, such as "gjr-t", or several. The default is the daemon's six models.
        levels: A confidence level, such as 0.99, or several. The default is 0.99 and 0.975.
        refit_every: The number of closes between fits of a model's parameters. None uses each
            model's own schedule.
        refit_delay: 1 to use each fit from the close after the one that it was made on, or 0 to use
            it at once.
        returns: The return type, "log", "simple" or "difference", either for all symbols or as a
            mapping by symbol. The default is the type in `config`, or else "log".
        calendar: The name of a trading calendar, either for all symbols or as a mapping by symbol.
            A return that spans a session with no close is flagged as a gap.
        config: The path of a varmon.toml. Its instrument settings apply, and its books are scored
            as well as the symbols. Its models and levels are not used.
        book: The name of a book in `config`. Only that book is then scored.
        start: The first day to score, as a date or as "YYYY-MM-DD". Earlier closes still warm up
            the models, and earlier days still count in the zones, multipliers and capital.
        end: The last day to score.
        short: Whether to score short positions, whose P&L is minus the return. Books are then left
            out.
        periods: Named date ranges to score separately as well, such as
            `{"crisis": ("2008-01-01", "2009-06-30")}`. Either end may be None.
        benchmark: The model that the others are tested against. The default is the first model.
        jobs: The number of threads. The default is one for each core.
        dask: A Dask scheduler's address or a `distributed.Client`, to run the work on a cluster
            instead of on threads. Neither `jobs` nor `dask` changes the results.
        progress: A function that is called with the share of the work done, from 0 to 1.

    Returns:
        A `Backtest`, whose `summary` holds the scores and whose `ledger` holds the daily forecasts.

    Raises:
        InputError: An argument is invalid, or the history is too short to score any day.
        ServiceError: The Dask cluster cannot be reached or cannot run the work.
    """
    settings = ModelSettings(
        (models,) if isinstance(models, str) else tuple(models),
        tuple(np.array(levels, np.float64, ndmin=1).tolist()),
        refit_every,
        refit_delay,
    )
    settings.check()
    if config:
        configuration = ConfigFile.read(Path(config)).configuration(settings)
    else:
        configuration = Configuration(settings)
    options = ScoringOptions.of(periods, benchmark)
    options.check(settings.models)
    tasks = plan_backtest(
        prices,
        configuration,
        returns=returns,
        calendar=calendar,
        book=book,
        start=start,
        end=end,
        short=short,
    )
    # A local run leaves the scoring until the result is read. A cluster would be disconnected by
    # then, so it scores each task straight away.
    scorer = None if dask is None else partial(score, terms=options)
    results = run_tasks(tasks, scorer, jobs, dask, progress)
    for result in results:
        for warning in chain(*result.subject.position_warnings.values()):
            log.warning("%s: %s", result.subject.title, warning)
    scores = [record for result in results for record in result.scores]
    return Backtest([result.subject for result in results], options, scores)


def run_tasks(
    tasks: Sequence[Task],
    scorer: Scorer | None,
    jobs: int | None,
    dask: "str | Client | None",
    progress: Callable[[float], object],
) -> list[TaskResult]:
    """Run a backtest's tasks on threads or on a Dask cluster, and return their results in order.

    A book with no priced position is left out with a warning. Raise InputError if that leaves no
    result, or if no model made a forecast for any day.
    """
    if jobs is not None and not (isinstance(jobs, Integral) and jobs >= 1):
        raise InputError(f"--jobs {jobs}: give 1 or more threads, or leave it out to use each core")
    if dask is None:
        results = run_on_threads(tasks, scorer, jobs or count_cores(), progress)
    else:
        from monitor.research.cluster import connect, run_on_cluster

        if jobs:
            log.warning("--jobs is not used with --dask, whose workers set their own threads")
        with connect(dask) as client:
            results = run_on_cluster(tasks, scorer, client, progress)

    completed = [result for result in results if result]
    unpriced_books = [task.name for task, result in zip(tasks, results, strict=True) if not result]
    if unpriced_books and not completed:
        raise InputError(
            f"no position of the book {unpriced_books[0]} has a price, with its FX rate, here"
        )
    for name in unpriced_books:
        log.warning("the book %s is left out: none of its positions has a price here", name)
    if not any(result.subject.has_scored_day for result in completed):
        first = completed[0].subject
        model, note = next(iter(first.notes.items()))
        reason = f"{model}: {note}" if note else "no close is in that period"
        raise InputError(f"too little history to score any day of {first.symbol} ({reason})")
    return completed
