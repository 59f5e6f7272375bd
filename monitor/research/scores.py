"""A ledger's scores. `backtest`, `evaluate` and `report` all come here."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import reduce

import numpy as np
from msgspec import Struct
from msgspec.structs import asdict

from monitor.arrays import Days
from monitor.desk.books.state import BookState
from monitor.desk.wording import format_level
from monitor.ledger.forecasts import ForecastKeys
from monitor.ledger.rows import Flag, Ledger
from monitor.market.returns import ReturnType
from monitor.research.scoring_options import Period, ScoringOptions
from monitor.scoring import capital
from monitor.scoring.basel import BACKTEST_DAYS, Zone, zone
from monitor.scoring.battery import CORE, TESTS, Verdict, run_tests, verdict
from monitor.scoring.comparison import Comparison, compare
from monitor.scoring.losses import mean_losses, pinball
from monitor.scoring.outcome import StatisticalResult

_DOUBTS = {
    "backfilled": "backfilled, and so never issued,",
    "suspect": "the price is suspect",
    "stale": "the price is stale",
    "carried": "a missing close is carried forward",
    "incomplete": "a position has no price, no FX rate or too little history",
}


@dataclass(frozen=True)
class Subject:
    """One series under test."""

    symbol: str
    # "difference" also where they are not known, so that no figure shows as a percent
    return_type: ReturnType
    ledger: Ledger
    notes: Mapping[str, str] = field(default_factory=dict)  # by model
    short: bool = False
    first_day: int = 0  # rows before it are not scored, and only feed the figures that roll
    # which no longer run, and so must not cut the others' comparison short
    former: ForecastKeys = ()
    book: BookState | None = None  # if that is what it is, as it stands at the end

    @property
    def title(self) -> str:
        currency = self.book and self.book.config.currency
        return (
            f"book {self.symbol}{f' ({currency})' if currency else ''}"
            if self.book
            else self.symbol
        )


class PeriodScore(Struct, frozen=True, kw_only=True):
    """How one model did at one level, over some consecutive days."""

    start: date | None
    end: date | None
    days: int
    exceptions: int
    expected: float
    rate: float | None
    verdict: Verdict | None
    pinball: float | None
    zone: Zone | None  # on the last day
    worst: int | None  # the highest 250-day count
    cost: float | None  # the mean capital on those of the days that all the models scored
    basel: capital.Basel | None
    tests: dict[str, StatisticalResult]


class NamedPeriodScore(PeriodScore, frozen=True):
    """A year, or a named period. Its 250-day counts and its capital see the days before it."""

    name: str


class Score(PeriodScore, frozen=True):
    """Over all the scored days of a series."""

    symbol: str
    model: str
    level: float
    short: bool
    book: str | None  # the same as `symbol`, if it is a book's
    note: str  # why the model has no forecast at the end, or what is amiss with it
    flags: dict[str, int]  # the days that have each of the ledger's
    losses: dict[str, float | None]
    loss_reasons: dict[str, str]  # for those that are None
    comparison: Comparison | None
    years: list[NamedPeriodScore]
    periods: list[NamedPeriodScore]

    @property
    def caveats(self) -> list[str]:
        """What a reader of the verdict has to know."""
        said = [self.note] if self.note else []
        if 0 < self.days < BACKTEST_DAYS:
            said.append(f"under {BACKTEST_DAYS} scored days, the tests seldom catch a wrong model")
        for flag, words in _DOUBTS.items():
            if days := self.flags[flag]:
                said.append(f"{words} on {days:,} of the days")
        if self.basel and self.basel.reason and self.level == capital.LEVEL:
            said.append(self.basel.reason)
        return said


def score(
    subject: Subject, terms: ScoringOptions, thorough: bool = True, yearly: bool = True
) -> list[Score]:
    """One for each track of the ledger.

    Unless it is `thorough`, only the core tests are run, and models are not compared.
    """
    everything = [
        ModelScorer(subject, model, level) for model, level in subject.ledger.forecast_keys
    ]
    shared, comparisons = {}, {}
    for level in {each.level for each in everything}:
        rivals = [
            each
            for each in everything
            if each.level == level and len(each.days)
            if (each.model, level) not in subject.former or each.model == terms.benchmark
        ]
        shared[level] = reduce(
            np.intersect1d, [each.days for each in rivals] or [np.empty(0, np.int64)]
        )
        if thorough and rivals:
            samples = {
                each.model: each.sample[np.isin(each.days, shared[level])] for each in rivals
            }
            comparisons[level] = compare(samples, terms.benchmark or rivals[0].model)

    scores = []
    for each in everything:
        losses, reasons = mean_losses(each.sample)
        note, days = subject.notes.get(each.model, ""), shared[each.level]
        if (each.model, each.level) in subject.former:
            note, days = f"at {format_level(each.level)}, it no longer runs on this desk", days[:0]
        scores.append(
            Score(
                symbol=subject.symbol,
                model=each.model,
                level=each.level,
                short=subject.short,
                book=subject.book.name if subject.book else None,
                note=note,
                flags=each.flags,
                losses=losses,
                loss_reasons=reasons,
                comparison=comparisons.get(each.level, {}).get(each.model),
                years=[each.part(year, days) for year in _years(each.days)] if yearly else [],
                periods=[each.part(period, days) for period in terms.periods],
                **asdict(each.record(slice(None), TESTS if thorough else CORE, days)),
            )
        )
    return scores


def caveats(scores: Iterable[Score]) -> dict[str, str]:
    """Each that any of the scores has, with the names of its models."""
    models: dict[str, dict[str, None]] = {}
    for each in scores:
        for caveat in each.caveats:
            models.setdefault(caveat, {})[each.model] = None
    return {caveat: ", ".join(names) for caveat, names in models.items()}


class ModelScorer:
    """A track's scored days, with the figures that roll from day to day."""

    def __init__(self, subject: Subject, model: str, level: float) -> None:
        track = subject.ledger.scored_days(model, level)
        counts, shown = track.counts, track.days >= subject.first_day
        self.model, self.level = model, level
        self.days, self.sample = track.days[shown], track.sample(level)[shown]
        self.counts, self.charges = counts[shown], track.charges[shown]
        self.flags = {"backfilled": int(np.sum(~track.issued[shown]))} | {
            str(flag.name).lower(): int(np.count_nonzero(track.flags[shown] & flag))
            for flag in Flag
        }

    def part(self, period: Period, shared: Days) -> NamedPeriodScore:
        rows = slice(*np.searchsorted(self.days, (period.first, period.last + 1)))
        return NamedPeriodScore(name=period.name, **asdict(self.record(rows, CORE, shared)))

    def record(self, rows: slice, tests: Iterable[str], shared: Days) -> PeriodScore:
        """`shared` are the days that all the models scored."""
        sample, days, counts = self.sample[rows], self.days[rows], self.counts[rows]
        outcomes, charges = run_tests(sample, tests), self.charges[rows]
        alike, some = np.isin(days, shared) & ~np.isnan(charges), len(days) > 0
        is_comparable = self.level == capital.LEVEL and alike.any()
        return PeriodScore(
            start=date.fromordinal(days[0]) if some else None,
            end=date.fromordinal(days[-1]) if some else None,
            days=len(days),
            exceptions=sample.count,
            expected=round(len(days) * sample.chance, 9),
            rate=sample.count / len(days) if some else None,
            verdict=verdict(sample, outcomes),
            pinball=float(pinball(sample).mean()) if some else None,
            zone=zone(counts.item(-1), self.level) if some else None,
            worst=int(counts.max()) if some else None,
            cost=float(charges[alike].mean()) if is_comparable else None,
            basel=capital.basel(self.level, counts, charges) if some else None,
            tests=outcomes,
        )


def _years(days: Days) -> list[Period]:
    years = sorted({date.fromordinal(day).year for day in days.tolist()})
    return [Period.of(str(year), date(year, 1, 1), date(year, 12, 31)) for year in years]
