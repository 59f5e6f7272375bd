"""A backtest: what the monitor would have said, had these closes arrived one by one."""

import logging
import os
from collections.abc import Callable, Mapping, Sequence
from datetime import date
from functools import partial
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from monitor.desk.config import Configuration, ModelSettings
from monitor.errors import InputError
from monitor.files.config_file import ConfigFile
from monitor.ledger.rows import VAR
from monitor.research.planning import plan
from monitor.research.result import Backtest
from monitor.research.scores import score
from monitor.research.scoring_options import Dates, ScoringOptions
from monitor.research.tasks import Scorer, Task, TaskResult
from monitor.research.threads import cores, on_threads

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
    """Score `models` on closes that have dates down and symbols across.

    `start` and `end` bound the scored days; earlier closes still warm the models. `returns` is
    one kind for all symbols, or the kind of each that is not "log". So is `calendar`, by which a
    return that spans a missed session is flagged. `config` is a varmon.toml, whose instruments
    apply and whose books are scored too, or only `book`. With `short`, the P&L is minus the return.
    `periods` are scored apart as well, and each model is compared with `benchmark`. `progress`
    is told the share of the work that is done.

    The work runs on `jobs` threads, by default one for each core; or on the cluster of `dask`,
    which is a scheduler's address or a client. Neither changes a figure.
    """
    settings = ModelSettings(
        (models,) if isinstance(models, str) else tuple(models),
        tuple(np.array(levels, np.float64, ndmin=1).tolist()),
        refit_every,
        refit_delay,
    )
    settings.check()
    stated = (
        ConfigFile.read(Path(config)).configuration(settings) if config else Configuration(settings)
    )
    terms = ScoringOptions.of(periods, benchmark)
    terms.check(settings.models)
    tasks = plan(
        prices,
        stated,
        returns=returns,
        calendar=calendar,
        book=book,
        start=start,
        end=end,
        short=short,
    )
    # Here the scores can wait until they are read. By then a cluster would be out of reach.
    found = run(tasks, None if dask is None else partial(score, terms=terms), jobs, dask, progress)
    known = [one for each in found for one in each.scores]
    return Backtest([each.subject for each in found], terms, known)


def run(
    tasks: Sequence[Task],
    scorer: Scorer | None,
    jobs: int | None,
    dask: "str | Client | None",
    progress: Callable[[float], object],
) -> list[TaskResult]:
    """In the order of the tasks, less the books that have no price."""
    if jobs is not None and not (isinstance(jobs, Integral) and jobs >= 1):
        raise InputError(f"--jobs {jobs}: give 1 or more threads, or leave it out to use each core")
    if dask is None:
        results = on_threads(tasks, scorer, jobs or cores(), progress)
    else:
        from monitor.research.cluster import connected, on_cluster

        if jobs:
            log.warning("--jobs is not used with --dask, whose workers set their own threads")
        with connected(dask) as client:
            results = on_cluster(tasks, scorer, client, progress)

    found = [each for each in results if each]
    for name in (task.name for task, each in zip(tasks, results, strict=True) if not each):
        if not found:
            raise InputError(f"no position of the book {name} has a price, with its FX rate, here")
        log.warning("the book %s is left out: none of its positions has a price here", name)
    if all(np.isnan(each.subject.ledger.cells[..., VAR]).all() for each in found):
        first = found[0].subject
        model, note = next(iter(first.notes.items()))
        reason = f"{model}: {note}" if note else "no close is in that period"
        raise InputError(f"too little history to score any day of {first.symbol} ({reason})")
    return found
