"""The parts of a backtest that need nothing of each other: one for each series, and each book.

A task holds all that it needs, so it gives the same on any thread or machine.
"""

from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.desk.config import Configuration, ModelSettings
from monitor.desk.instruments.models import InstrumentModels
from monitor.ledger.rows import Ledger
from monitor.market.history import PriceHistory
from monitor.research.books import book_subject
from monitor.research.scores import Score, Subject

Progress = Callable[[float], None]  # is told the share that is done, and may raise to stop it
Scorer = Callable[[Subject], list[Score]]

# Returns between two reports of progress. A pool gets the fits of one stride at a time.
_STRIDE, _POOLED_STRIDE = 100, 1000


@dataclass(frozen=True, slots=True)
class SeriesTask:
    name: str
    prices: PriceHistory
    flags: NDArray[np.uint8]  # of each return
    settings: ModelSettings
    first_day: int
    short: bool

    def subject(self, pool: Executor | None, report: Progress) -> Subject:
        closes, return_type = self.prices
        days, returns = closes.days[1:], closes.returns(return_type)
        pnl = 0.0 - returns if self.short else returns  # never -0.0
        first = int(np.searchsorted(days, self.first_day))
        series, stride = InstrumentModels(self.settings, pool), _POOLED_STRIDE if pool else _STRIDE
        cells = [series.replay(pnl[:first], [first] * len(self.settings.models))]
        for start in range(first, len(pnl), stride):
            cells.append(series.advance(pnl[start : start + stride]))
            report(min((start + stride - first) / (len(pnl) - first), 1))
        ledger = Ledger.of(
            days[first:],
            pnl[first:],
            series.forecast_keys,
            np.vstack(cells),
            True,
            self.flags[first:],
        )
        return Subject(self.name, return_type, ledger, series.notes, self.short)


@dataclass(frozen=True, slots=True)
class BookTask:
    name: str
    configuration: Configuration
    prices: Mapping[str, PriceHistory]
    first_day: int

    def subject(self, pool: Executor | None, report: Progress) -> Subject | None:
        """A book's fits depend on each day's exposures, so they cannot run ahead on the pool."""
        return book_subject(self.name, self.configuration, self.prices, self.first_day, report)


Task = SeriesTask | BookTask


class TaskResult(NamedTuple):
    subject: Subject
    scores: list[Score]  # empty if none were asked for


def perform(
    task: Task,
    scorer: Scorer | None,
    pool: Executor | None = None,
    report: Progress = lambda share: None,
) -> TaskResult | None:
    """None for a book that has no price. Scoring can cost as much as the models, so it is here."""
    subject = task.subject(pool, report)
    return TaskResult(subject, scorer(subject) if scorer else []) if subject else None
