"""Scoring a ledger's forecasts. `backtest`, `evaluate` and `report` all use this code."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import reduce

import numpy as np
import pandas as pd
from msgspec import Struct
from msgspec.structs import asdict

from monitor.arrays import Days
from monitor.desk.books.state import BookState
from monitor.desk.wording import format_level
from monitor.files.ledger_table import ledger_table
from monitor.ledger.forecasts import ForecastKeys
from monitor.ledger.rows import VAR, Flag, Ledger
from monitor.market.returns import ReturnType
from monitor.research.scoring_options import Period, ScoringOptions
from monitor.scoring import capital
from monitor.scoring.basel import BACKTEST_DAYS, Zone, short_record_warning, zone
from monitor.scoring.battery import CORE_TESTS, TESTS, Verdict, run_tests, verdict
from monitor.scoring.comparison import Comparison, compare
from monitor.scoring.losses import mean_losses, pinball
from monitor.scoring.outcome import StatisticalResult

# Each of these ledger flags gives a warning about the data, which starts with the words here.
_FLAG_WARNINGS = {
    "incomplete": "a position has no price, no FX rate or too little history",
    "carried": "a missing close is carried forward",
    "suspect": "the price is suspect",
    "stale": "the price is stale",
    "gap": "the return spans a session that has no close",
}


@dataclass(frozen=True)
class Subject:
    """An instrument or a book to be scored, with the ledger of its P&L and forecasts."""

    symbol: str
    # The type is "difference" also when the units are unknown, so that no figure is shown as a
    # percentage.
    return_type: ReturnType
    ledger: Ledger
    notes: Mapping[str, str] = field(default_factory=dict)  # The keys are the models' names.
    short: bool = False
    # Rows before this date ordinal are not scored. They only contribute to the rolling count of
    # exceptions and to the capital.
    first_day: int = 0
    # The desk has stopped running these models and levels. Unless one is the benchmark, they are
    # left out of the comparison of models, which would otherwise end on their last day.
    former_keys: ForecastKeys = ()
    book: BookState | None = None  # A book has its state on the last day here.
    currency: str = ""  # This is the currency of the P&L or of the prices, if it is known.
    # A book's warnings name its doubtful positions. They are keyed by the flag that they explain.
    position_warnings: Mapping[str, Sequence[str]] = field(default_factory=dict)

    @property
    def title(self) -> str:
        """The name to show in a heading, such as "SPX" or "book rates (EUR)"."""
        if not self.book:
            return self.symbol
        return f"book {self.symbol} ({self.currency})" if self.currency else f"book {self.symbol}"

    @property
    def has_scored_day(self) -> bool:
        """Whether any model has a forecast for a day from `first_day` on."""
        return not np.isnan(self.ledger.cells[self._first_row :, :, VAR]).all()

    def table(self, model: str | None = None, level: float | None = None) -> pd.DataFrame:
        """Return the `ledger_table` of the days from `first_day` on, or of one model and level."""
        return ledger_table(self.symbol, self.ledger, model, level, lead=self._first_row)

    def find_warnings(self) -> list[str]:
        """Return what is wrong with the data on the days that any model scored."""
        rows = self.ledger[self._first_row :]
        flags = rows.flags[~np.isnan(rows.cells[..., VAR]).all(axis=1)]
        warnings: list[str] = []
        for name, description in _FLAG_WARNINGS.items():
            count = np.count_nonzero(flags & Flag[name.upper()])
            if name in self.position_warnings:
                warnings += self.position_warnings[name]
            elif count:
                warnings.append(f"{description} on {count:,} of the days")
        return warnings

    @property
    def _first_row(self) -> int:
        return int(np.searchsorted(self.ledger.days, self.first_day))


class PeriodScore(Struct, frozen=True, kw_only=True):
    """The performance of one model at one level, over a run of consecutive scored days.

    The figures that need at least one day are None if the period has no scored day.
    """

    start: date | None
    end: date | None
    days: int
    exceptions: int
    expected: float  # A correct model would have this many exceptions, on average.
    rate: float | None  # This is the share of the days that were exceptions.
    verdict: Verdict | None
    pinball: float | None  # This is the mean pinball loss, for which lower is better.
    zone: Zone | None  # This is the Basel zone on the last day.
    # This is the count of exceptions in the 250 days that end on the last day, which sets the zone.
    zone_exceptions: int | None
    # The warning says that the record up to the last day is short, and has too many exceptions for
    # its length. It is usually empty.
    zone_warning: str
    worst: int | None  # This is the highest count of exceptions in any window of 250 days.
    # The cost is the mean capital over those days of the period that every model scored. It exists
    # only at the 99% level.
    cost: float | None
    basel: capital.BaselSummary | None
    tests: dict[str, StatisticalResult]


class NamedPeriodScore(PeriodScore, frozen=True):
    """The performance of a model in one calendar year, or in a period that the user has named.

    The 250-day counts of exceptions and the capital also take in the days before the period.
    """

    name: str


class Score(PeriodScore, frozen=True):
    """The performance of one model at one level, over all the scored days of a series."""

    symbol: str
    model: str
    level: float
    short: bool
    book: str | None  # This equals `symbol` for a book, and is None for an instrument.
    note: str  # The note says why the model has no forecast at the end, or what is wrong with it.
    warnings: list[str]  # These say what is wrong with the series' data, whatever the model.
    flags: dict[str, int]  # This gives the number of days that have each of the ledger's flags.
    losses: dict[str, float | None]
    loss_reasons: dict[str, str]  # Each loss that is None has its reason here.
    comparison: Comparison | None
    years: list[NamedPeriodScore]
    periods: list[NamedPeriodScore]

    @property
    def caveats(self) -> list[str]:
        """What a reader needs to know in order to judge the verdict, besides the `warnings`."""
        messages = [self.note] if self.note else []
        if self.zone_warning:
            messages.append(
                f"the zone at {format_level(self.level)} is {self.zone}, but {self.zone_warning}"
            )
        if 0 < self.days < BACKTEST_DAYS:
            messages.append(
                f"under {BACKTEST_DAYS} scored days, the tests seldom catch a wrong model"
            )
        backfilled_days = self.flags["backfilled"]
        if backfilled_days:
            messages.append(f"backfilled, and so never issued, on {backfilled_days:,} of the days")
        if self.basel and self.basel.reason and self.level == capital.LEVEL:
            messages.append(self.basel.reason)
        return messages


def score(
    subject: Subject, terms: ScoringOptions, thorough: bool = True, yearly: bool = True
) -> list[Score]:
    """Return a score for each model and level in the subject's ledger, in the ledger's order.

    If `thorough` is false, only the Kupiec, independence and conditional coverage tests are run,
    and the models are not compared. If `yearly` is false, the scores by year are left out.
    """
    scorers = [ModelScorer(subject, model, level) for model, level in subject.ledger.forecast_keys]

    # At each level, the models are compared on the days that all of them scored.
    shared_days_by_level = {}
    comparisons = {}
    for level in {scorer.level for scorer in scorers}:
        compared = [
            scorer
            for scorer in scorers
            if scorer.level == level and len(scorer.days)
            if (scorer.model, level) not in subject.former_keys or scorer.model == terms.benchmark
        ]
        shared_days = reduce(
            np.intersect1d, [scorer.days for scorer in compared] or [np.empty(0, np.int64)]
        )
        shared_days_by_level[level] = shared_days
        if thorough and compared:
            samples = {
                scorer.model: scorer.sample[np.isin(scorer.days, shared_days)]
                for scorer in compared
            }
            comparisons[level] = compare(samples, terms.benchmark or compared[0].model)

    warnings = subject.find_warnings()
    scores = []
    for scorer in scorers:
        losses, loss_reasons = mean_losses(scorer.sample)
        note = subject.notes.get(scorer.model, "")
        shared_days = shared_days_by_level[scorer.level]
        if (scorer.model, scorer.level) in subject.former_keys:
            note = f"at {format_level(scorer.level)}, it no longer runs on this desk"
            shared_days = np.empty(0, np.int64)
        years = _calendar_years(scorer.days) if yearly else []
        scores.append(
            Score(
                symbol=subject.symbol,
                model=scorer.model,
                level=scorer.level,
                short=subject.short,
                book=subject.book.name if subject.book else None,
                note=note,
                warnings=warnings,
                flags=scorer.flags,
                losses=losses,
                loss_reasons=loss_reasons,
                comparison=comparisons.get(scorer.level, {}).get(scorer.model),
                years=[scorer.score_period(year, shared_days) for year in years],
                periods=[scorer.score_period(period, shared_days) for period in terms.periods],
                **asdict(
                    scorer.score_rows(slice(None), TESTS if thorough else CORE_TESTS, shared_days)
                ),
            )
        )
    return scores


def collect_warnings(scores: Sequence[Score]) -> list[str]:
    """Return the warnings about one series' data, followed by the notes of its models."""
    models_by_note: dict[str, dict[str, None]] = {}
    for record in scores:
        if record.note:
            models_by_note.setdefault(record.note, {})[record.model] = None
    notes = [f"{', '.join(models)}: {note}" for note, models in models_by_note.items()]
    return [*scores[0].warnings, *notes] if scores else []


def collect_caveats(scores: Iterable[Score]) -> dict[str, str]:
    """Return each caveat that any of the scores has, mapped to the names of the models concerned.

    The names are joined by commas.
    """
    models: dict[str, dict[str, None]] = {}
    for record in scores:
        for caveat in record.caveats:
            models.setdefault(caveat, {})[record.model] = None
    return {caveat: ", ".join(names) for caveat, names in models.items()}


class ModelScorer:
    """Scores one model at one level, over any range of its days.

    `days`, `sample`, `counts` (the exceptions in the last 250 days) and `charges` (the capital)
    have an entry for each scored day from the subject's `first_day` on. The counts and charges are
    computed on the whole ledger first, so they take earlier days into account.
    """

    def __init__(self, subject: Subject, model: str, level: float) -> None:
        scored = subject.ledger.scored_days(model, level)
        is_included = scored.days >= subject.first_day
        self.model = model
        self.level = level
        self.days = scored.days[is_included]
        self.sample = scored.sample(level)[is_included]
        self.counts = scored.counts[is_included]
        self.charges = scored.charges[is_included]
        # This is the length of the record on each day, including the days before `first_day`.
        self._record_lengths = np.flatnonzero(is_included) + 1
        self.flags = {"backfilled": int(np.sum(~scored.issued[is_included]))} | {
            str(flag.name).lower(): int(np.count_nonzero(scored.flags[is_included] & flag))
            for flag in Flag
        }

    def score_period(self, period: Period, shared_days: Days) -> NamedPeriodScore:
        """Return the score over a year or a named period, with only the three core tests."""
        start, stop = np.searchsorted(self.days, (period.first, period.last + 1))
        record = self.score_rows(slice(start, stop), CORE_TESTS, shared_days)
        return NamedPeriodScore(name=period.name, **asdict(record))

    def score_rows(self, rows: slice, tests: Iterable[str], shared_days: Days) -> PeriodScore:
        """Return the score over a slice of `days`, with the results of the named tests.

        `shared_days` are the days that every model scored. The `cost` is averaged over only those.
        """
        sample = self.sample[rows]
        days = self.days[rows]
        counts = self.counts[rows]
        charges = self.charges[rows]
        outcomes = run_tests(sample, tests)
        has_days = len(days) > 0
        is_comparable = np.isin(days, shared_days) & ~np.isnan(charges)
        has_cost = self.level == capital.LEVEL and is_comparable.any()
        zone_warning = ""
        if has_days:
            record_length = self._record_lengths[rows].item(-1)
            zone_warning = short_record_warning(counts.item(-1), record_length, self.level)
        return PeriodScore(
            start=date.fromordinal(days[0]) if has_days else None,
            end=date.fromordinal(days[-1]) if has_days else None,
            days=len(days),
            exceptions=sample.count,
            expected=round(len(days) * sample.tail_probability, 9),
            rate=sample.count / len(days) if has_days else None,
            verdict=verdict(sample, outcomes),
            pinball=float(pinball(sample).mean()) if has_days else None,
            zone=zone(counts.item(-1), self.level) if has_days else None,
            zone_exceptions=counts.item(-1) if has_days else None,
            zone_warning=zone_warning,
            worst=int(counts.max()) if has_days else None,
            cost=float(charges[is_comparable].mean()) if has_cost else None,
            basel=capital.summarise_capital(self.level, counts, charges) if has_days else None,
            tests=outcomes,
        )


def _calendar_years(days: Days) -> list[Period]:
    years = sorted({date.fromordinal(day).year for day in days.tolist()})
    return [Period.of(str(year), date(year, 1, 1), date(year, 12, 31)) for year in years]
