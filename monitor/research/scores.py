"""A ledger's scores. `backtest`, `evaluate` and `report` all come here."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import reduce

import numpy as np
from msgspec import Struct
from msgspec.structs import asdict

from monitor.desk.config import Units
from monitor.desk.ledger import Ledger, Track
from monitor.research.terms import Period, Terms
from monitor.scoring import capital
from monitor.scoring.basel import DAYS, Zone, zone
from monitor.scoring.battery import CORE, TESTS, Verdict, run_tests, verdict
from monitor.scoring.comparison import Comparison, compare
from monitor.scoring.exceptions import rolling_count
from monitor.scoring.losses import mean_losses, pinball
from monitor.scoring.outcome import Outcome


@dataclass(frozen=True)
class Subject:
    """One series under test."""

    symbol: str
    units: Units  # "difference" also where they are not known, so that no figure shows as a percent
    ledger: Ledger
    notes: Mapping[str, str] = field(default_factory=dict)  # by model
    short: bool = False


class Record(Struct, frozen=True, kw_only=True):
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
    basel: capital.Basel | None
    tests: dict[str, Outcome]


class Part(Record, frozen=True):
    """A year, or a named period. Its 250-day counts and its capital see the days before it."""

    name: str


class Score(Record, frozen=True):
    """Over all the scored days of a series."""

    symbol: str
    model: str
    level: float
    short: bool
    note: str  # why the model has no forecast at the end, or what is amiss with it
    backfilled: int  # days whose forecast a desk computed from history, and never issued
    losses: dict[str, float | None]
    loss_reasons: dict[str, str]  # for those that are None
    comparison: Comparison | None
    years: list[Part]
    periods: list[Part]

    @property
    def caveats(self) -> list[str]:
        """What a reader of the verdict has to know."""
        said = [self.note] if self.note else []
        if 0 < self.days < DAYS:
            said.append(f"under {DAYS} scored days, the tests seldom catch a wrong model")
        if self.backfilled:
            said.append(f"backfilled, and so never issued, on {self.backfilled:,} of the days")
        return said


def score(
    subject: Subject, terms: Terms, thorough: bool = True, yearly: bool = True
) -> list[Score]:
    """One for each track of the ledger.

    Unless it is `thorough`, only the core tests are run, and models are not compared.
    """
    tracks = {key: subject.ledger.track(*key) for key in subject.ledger.tracks}
    comparisons = _comparisons(tracks, terms.benchmark) if thorough else {}
    scores = []
    for (model, level), track in tracks.items():
        scored = _Scored(track, level)
        losses, reasons = mean_losses(scored.sample)
        scores.append(
            Score(
                symbol=subject.symbol,
                model=model,
                level=level,
                short=subject.short,
                note=subject.notes.get(model, ""),
                backfilled=int((~track.issued).sum()),
                losses=losses,
                loss_reasons=reasons,
                comparison=comparisons.get((model, level)),
                years=list(map(scored.part, _years(track))) if yearly else [],
                periods=list(map(scored.part, terms.periods)),
                **asdict(scored.record(slice(None), TESTS if thorough else CORE)),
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


class _Scored:
    """A track, with the figures that roll from day to day."""

    def __init__(self, track: Track, level: float) -> None:
        self.sample = track.sample(level)
        self._days = track.days
        self._counts = rolling_count(self.sample.marks)
        self._charges = capital.charges(track.var, self._counts)

    def part(self, period: Period) -> Part:
        rows = slice(*np.searchsorted(self._days, (period.first, period.last + 1)))
        return Part(name=period.name, **asdict(self.record(rows, CORE)))

    def record(self, rows: slice, tests: Iterable[str]) -> Record:
        sample, days, counts = self.sample[rows], self._days[rows], self._counts[rows]
        outcomes, some = run_tests(sample, tests), len(days) > 0
        return Record(
            start=date.fromordinal(days[0]) if some else None,
            end=date.fromordinal(days[-1]) if some else None,
            days=len(days),
            exceptions=sample.count,
            expected=round(len(days) * sample.chance, 9),
            rate=sample.count / len(days) if some else None,
            verdict=verdict(sample, outcomes),
            pinball=float(pinball(sample).mean()) if some else None,
            zone=zone(counts.item(-1), sample.level) if some else None,
            worst=int(counts.max()) if some else None,
            basel=capital.basel(sample.level, counts, self._charges[rows]) if some else None,
            tests=outcomes,
        )


def _years(track: Track) -> list[Period]:
    years = sorted({date.fromordinal(day).year for day in track.days.tolist()})
    return [Period.of(str(year), date(year, 1, 1), date(year, 12, 31)) for year in years]


def _comparisons(
    tracks: Mapping[tuple[str, float], Track], benchmark: str | None
) -> dict[tuple[str, float], Comparison]:
    """At each level, among the models that scored any day, on the days that all of them did."""
    found = {}
    for level in {level for (_, level), track in tracks.items() if len(track.days)}:
        rivals = {m: track for (m, at), track in tracks.items() if at == level and len(track.days)}
        shared = reduce(np.intersect1d, (track.days for track in rivals.values()))
        samples = {
            m: track.sample(level)[np.isin(track.days, shared)] for m, track in rivals.items()
        }
        for model, comparison in compare(samples, benchmark or next(iter(rivals))).items():
            found[model, level] = comparison
    return found
