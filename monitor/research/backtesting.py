"""A backtest: what the monitor would have said, had these closes arrived one by one."""

import os
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from monitor.desk.closes import Days
from monitor.desk.config import ModelSettings
from monitor.desk.ledger import VAR, Ledger
from monitor.desk.series import Series
from monitor.desk.validity import parse_period, parse_units
from monitor.errors import InputError
from monitor.files.frames import closes_by_symbol, screened, usable
from monitor.models.kernel import Array
from monitor.research.result import Backtest
from monitor.research.scores import Subject
from monitor.research.terms import Dates, Terms

_DEFAULTS = ModelSettings()
_STRIDE = 1000  # returns between two reports of progress


def backtest(
    prices: "pd.DataFrame | pd.Series[float]",
    models: Sequence[str] | str = _DEFAULTS.models,
    levels: Sequence[float] | float = _DEFAULTS.levels,
    refit_every: int | None = _DEFAULTS.refit_every,
    refit_delay: int = _DEFAULTS.refit_delay,
    *,
    returns: Mapping[str, str] | str = "log",
    calendar: Mapping[str, str] | str = "",
    start: date | str | None = None,
    end: date | str | None = None,
    short: bool = False,
    periods: Mapping[str, Dates] | None = None,
    benchmark: str | None = None,
    progress: Callable[[float], object] = lambda share: None,
) -> Backtest:
    """Score `models` on closes that have dates down and symbols across.

    `start` and `end` bound the scored days; earlier closes still warm the models. `returns` is
    one kind for all symbols, or the kind of each that is not "log". So is `calendar`, by which a
    return that spans a missed session is flagged. With `short`, the P&L is minus the return.
    `periods` are scored apart as well, and each model is compared with `benchmark`. `progress`
    is told the share of the work that is done.
    """
    settings = ModelSettings(
        (models,) if isinstance(models, str) else tuple(models),
        tuple(np.array(levels, np.float64, ndmin=1).tolist()),
        refit_every,
        refit_delay,
    )
    settings.check()
    terms = Terms.of(periods, benchmark)
    terms.check(settings.models)
    first_day, last_day = parse_period(start, end)

    work = {}
    for symbol, given in closes_by_symbol(prices).items():
        units = parse_units(returns if isinstance(returns, str) else returns.get(symbol, "log"))
        closes = usable(symbol, given[given.days <= last_day], units)
        name = calendar if isinstance(calendar, str) else calendar.get(symbol, "")
        work[symbol] = closes, units, screened(symbol, closes, units, name)

    subjects = []
    with ThreadPoolExecutor(os.cpu_count(), "fit") as pool:
        for done, (symbol, (closes, units, flags)) in enumerate(work.items()):

            def report(share: float, done: int = done) -> None:
                progress((done + share) / len(work))

            pnl = 0.0 - closes.returns(units) if short else closes.returns(units)  # never -0.0
            ledger, notes = _run(closes.days[1:], pnl, first_day, settings, pool, report)
            ledger = replace(ledger, flags=flags[len(pnl) - len(ledger) :])
            subjects.append(Subject(symbol, units, ledger, notes, short))
    if all(np.isnan(each.ledger.cells[..., VAR]).all() for each in subjects):
        first, model = subjects[0], settings.models[0]
        note = first.notes[model]
        reason = f"{model}: {note}" if note else "no close is in that period"
        raise InputError(f"too little history to score any day of {first.symbol} ({reason})")
    return Backtest(subjects, terms)


def _run(
    days: Days,
    pnl: Array,
    first_day: int,
    settings: ModelSettings,
    pool: Executor,
    report: Callable[[float], None],
) -> tuple[Ledger, dict[str, str]]:
    first = int(np.searchsorted(days, first_day))
    series = Series(settings, pool)
    cells = [series.replay(pnl[:first], [first] * len(settings.models))]
    for start in range(first, len(pnl), _STRIDE):
        cells.append(series.advance(pnl[start : start + _STRIDE]))
        report(min((start + _STRIDE - first) / (len(pnl) - first), 1))
    ledger = Ledger.of(days[first:], pnl[first:], series.tracks, np.vstack(cells), issued=True)
    return ledger, series.notes
