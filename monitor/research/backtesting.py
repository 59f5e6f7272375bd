"""A backtest: what the monitor would have said, had these closes arrived one by one."""

import logging
import os
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
from msgspec.structs import replace as with_fields

from monitor.desk.books.panel import Member
from monitor.desk.closes import Closes, Days
from monitor.desk.config import Configuration, Instrument, ModelSettings
from monitor.desk.ledger import VAR, Ledger
from monitor.desk.series import Series
from monitor.desk.validity import parse_period, parse_units
from monitor.errors import InputError, unknown
from monitor.files.config_file import ConfigFile
from monitor.files.frames import closes_by_symbol, screened, usable
from monitor.models.kernel import Array
from monitor.models.names import parse_single_series
from monitor.research.books import book_subject
from monitor.research.result import Backtest
from monitor.research.scores import Subject
from monitor.research.terms import Dates, Terms

log = logging.getLogger(__name__)

_DEFAULTS = ModelSettings()
_STRIDE = 1000  # returns between two reports of progress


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
    progress: Callable[[float], object] = lambda share: None,
) -> Backtest:
    """Score `models` on closes that have dates down and symbols across.

    `start` and `end` bound the scored days; earlier closes still warm the models. `returns` is
    one kind for all symbols, or the kind of each that is not "log". So is `calendar`, by which a
    return that spans a missed session is flagged. `config` is a varmon.toml, whose instruments
    apply and whose books are scored too, or only `book`. With `short`, the P&L is minus the return.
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
    stated = (
        ConfigFile.read(Path(config)).configuration(settings) if config else Configuration(settings)
    )
    closes = closes_by_symbol(prices)
    instruments = dict(stated.instruments)
    for symbol in closes:
        own = instruments.get(symbol, Instrument())
        units = returns if isinstance(returns, str) else (returns or {}).get(symbol)
        name = calendar if isinstance(calendar, str) else calendar.get(symbol)
        units = parse_units(units or own.returns or "log")
        instruments[symbol] = with_fields(own, returns=units, calendar=name or own.calendar)
    configuration = with_fields(stated, instruments=instruments)
    terms = Terms.of(periods, benchmark)
    terms.check(settings.models)
    subjects = _subjects(closes, configuration, parse_period(start, end), short, book, progress)
    if all(np.isnan(each.ledger.cells[..., VAR]).all() for each in subjects):
        first, model = subjects[0], settings.models[0]
        note = first.notes[model]
        reason = f"{model}: {note}" if note else "no close is in that period"
        raise InputError(f"too little history to score any day of {first.symbol} ({reason})")
    return Backtest(subjects, terms)


def _subjects(
    given: dict[str, Closes],
    configuration: Configuration,
    period: tuple[int, int],
    short: bool,
    book: str | None,
    progress: Callable[[float], object],
) -> list[Subject]:
    """The books come first."""
    (first_day, last_day), settings, members, flags = period, configuration.settings, {}, {}
    if book is not None and book not in configuration.books:
        raise InputError(unknown("book", book, configuration.books))
    if book and short:
        raise InputError("a book's quantities say which positions are short")
    books = [book] if book else [] if short else sorted(configuration.books)
    for model in () if books else settings.models:
        parse_single_series(model)
    for symbol, closes in given.items():
        units = configuration.units(symbol) or "log"
        members[symbol] = Member(usable(symbol, closes[closes.days <= last_day], units), units)
        flags[symbol] = screened(symbol, *members[symbol], configuration.calendar_of(symbol))

    subjects, symbols, done = [], [] if book else list(members), 0

    def report(share: float) -> None:
        progress((done + share) / (len(books) + len(symbols)))

    for done, name in enumerate(books):  # noqa: B007
        if subject := book_subject(name, configuration, members, first_day, report):
            subjects.append(subject)
        elif book:
            raise InputError(f"no position of the book {name} has a price, with its FX rate, here")
        else:
            log.warning("the book %s is left out: none of its positions has a price here", name)
    with ThreadPoolExecutor(os.cpu_count(), "fit") as pool:
        for done, symbol in enumerate(symbols, len(books)):  # noqa: B007
            closes, units = members[symbol]
            pnl = 0.0 - closes.returns(units) if short else closes.returns(units)  # never -0.0
            ledger, notes = _run(closes.days[1:], pnl, first_day, settings, pool, report)
            ledger = replace(ledger, flags=flags[symbol][len(pnl) - len(ledger) :])
            subjects.append(Subject(symbol, units, ledger, notes, short))
    return subjects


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
