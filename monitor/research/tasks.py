"""A backtest's tasks, which are independent of each other: one for each series or book.

A task holds everything that it needs, so it gives the same result on any thread or machine.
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
from monitor.research.lead_in import LEAD_IN_DAYS, complete_lead_in
from monitor.research.scores import Score, Subject

# A progress function is called with the share of a task that is done, from 0 to 1. It may raise an
# exception to stop the task.
Progress = Callable[[float], None]
Scorer = Callable[[Subject], list[Score]]

# A series is computed in batches of this many returns, and reports its progress after each batch.
# A pool is given only one batch's fits at a time, so with a pool the batches are longer.
_BATCH_SIZE = 100
_POOLED_BATCH_SIZE = 1000


@dataclass(frozen=True, slots=True)
class SeriesTask:
    """The backtest of one symbol."""

    name: str
    prices: PriceHistory
    flags: NDArray[np.uint8]  # These are the ledger's flags, with one element for each return.
    settings: ModelSettings
    first_day: int  # Scoring starts at this date ordinal.
    short: bool  # The position is short, so its P&L is minus the return.
    currency: str = ""  # This is the currency of the prices, if the configuration states it.

    def run(self, pool: Executor | None, report_progress: Progress) -> Subject:
        """Run the models over the series, and return its ledger as a subject to be scored."""
        closes, return_type = self.prices
        days = closes.days[1:]
        start = max(int(np.searchsorted(days, self.first_day)) - LEAD_IN_DAYS, 0)
        ledger, notes = self._compute_rows(start, len(days), pool, report_progress)
        if start:
            ledger = complete_lead_in(
                ledger,
                self.first_day,
                lambda: self._compute_rows(0, start, pool, lambda share: report_progress(1))[0],
            )
        return Subject(
            self.name,
            return_type,
            ledger,
            notes=notes,
            short=self.short,
            first_day=self.first_day,
            currency=self.currency,
        )

    def _compute_rows(
        self, start: int, stop: int, pool: Executor | None, report_progress: Progress
    ) -> tuple[Ledger, dict[str, str]]:
        """Return the ledger of the returns from index `start` to `stop`, and the models' notes."""
        closes, return_type = self.prices
        returns = closes.returns(return_type)[:stop]
        # Subtracting from zero, unlike negating, never gives -0.0.
        pnl = 0.0 - returns if self.short else returns
        models = InstrumentModels(self.settings, pool)
        batch_size = _POOLED_BATCH_SIZE if pool else _BATCH_SIZE
        cells = [models.replay(pnl[:start], [start] * len(self.settings.models))]
        for batch_start in range(start, stop, batch_size):
            cells.append(models.advance(pnl[batch_start : batch_start + batch_size]))
            report_progress(min((batch_start + batch_size - start) / (stop - start), 1))
        ledger = Ledger.of(
            closes.days[1:][start:stop],
            pnl[start:],
            models.forecast_keys,
            np.vstack(cells),
            issued=True,
            flags=self.flags[start:stop].copy(),
        )
        ledger.flag_outliers()
        return ledger, models.notes


@dataclass(frozen=True, slots=True)
class BookTask:
    """The backtest of one book."""

    name: str
    configuration: Configuration
    prices: Mapping[str, PriceHistory]  # These are the book's positions and FX rates, by symbol.
    first_day: int  # Scoring starts at this date ordinal.

    def run(self, pool: Executor | None, report_progress: Progress) -> Subject | None:
        """Return the book's ledger as a subject to be scored, or None if it has no valuation day.

        The pool is not used. A book's fits depend on each day's exposures, so they cannot be
        started ahead of time.
        """
        return book_subject(
            self.name, self.configuration, self.prices, self.first_day, report_progress
        )


Task = SeriesTask | BookTask


class TaskResult(NamedTuple):
    """The ledger that a task has computed for its series or book, and the models' scores on it."""

    subject: Subject
    scores: list[Score]  # The list is empty if the task was given no scorer.


def run_task(
    task: Task,
    scorer: Scorer | None,
    pool: Executor | None = None,
    report_progress: Progress = lambda share: None,
) -> TaskResult | None:
    """Run a task, score its ledger if there is a `scorer`, and return the result.

    The result is None for a book that has no valuation day. Scoring can take as long as running the
    models, so it is done here, where it runs in parallel too.
    """
    subject = task.run(pool, report_progress)
    if not subject:
        return None
    return TaskResult(subject, scorer(subject) if scorer else [])
