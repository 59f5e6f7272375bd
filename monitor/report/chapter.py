"""A report's chapter: one series at one level, with every model's figures and charts."""

import base64
import gzip
from collections.abc import Sequence
from dataclasses import dataclass

import msgspec
import numpy as np
import pandas as pd

from monitor.desk.books.status import BookFigures, book_figures
from monitor.files.ledger_table import ledger_table
from monitor.market.returns import ReturnType
from monitor.report import charts, distributions
from monitor.report.instrument import Loss, losses_in
from monitor.research.scores import ModelScorer, NamedPeriodScore, Score, Subject, caveats
from monitor.scoring import capital

_LARGEST = 10


@dataclass(frozen=True, slots=True)
class Chapter:
    symbol: str
    level: float
    return_type: ReturnType
    scores: list[Score]
    largest: dict[str, list[Loss]]  # by model: those most times their VaR, and any with a note
    charts: str  # JSON, gzipped and in base 64
    is_thinned: bool
    is_stressed: bool  # whether its capital has a term for stressed VaR
    book: BookFigures | None  # by the first model, as it stands at the end

    @property
    def scored(self) -> list[Score]:
        return [each for each in self.scores if each.days]

    @property
    def caveats(self) -> dict[str, str]:
        return caveats(self.scores)

    @property
    def years(self) -> list[tuple[str, dict[str, NamedPeriodScore]]]:
        """Each with its record by model."""
        found: dict[str, dict[str, NamedPeriodScore]] = {}
        for each in self.scores:
            for year in each.years:
                found.setdefault(year.name, {})[each.model] = year
        return sorted(found.items())


def chapter(subject: Subject, scores: Sequence[Score], points: int) -> Chapter:
    """`scores` are of one level. A line in a chart has at most about so many `points`."""
    level, return_type = scores[0].level, subject.return_type
    figures, largest, charges = [], {}, []
    for each in (each for each in scores if each.days):
        rows = ledger_table(subject.symbol, subject.ledger, each.model, level)
        scored = ModelScorer(subject, each.model, level)
        rows, sample = rows[-each.days :].assign(capital=scored.charges), scored.sample
        broken = rows.assign(times=rows["pnl"] / -rows["var"].abs())
        broken = broken.sort_values("times", ascending=False, kind="stable")
        largest[each.model] = [
            loss for place, loss in enumerate(losses_in(broken)) if place < _LARGEST or loss.note
        ]
        rows = _rounded(rows, ["pnl", "var", "es", "capital"])
        if len(charged := rows.dropna(subset="capital")):
            charges.append(charged[_extremes(charged["capital"], points)])
        shown = _extremes(rows["pnl"], points) | (sample.marks & (sample.count < 20 * points))
        steps = _steps(rows, points)
        figures.append(
            {
                "pnl": charts.pnl_against_var(rows[shown], return_type),
                "count": charts.count_against_zones(steps, level),
                "qq": distributions.qq(sample),
                "pit": distributions.pit_histogram(sample),
                "excess": distributions.mean_excess(sample),
            }
        )
        if level == capital.LEVEL:
            figures[-1]["multiplier"] = charts.multiplier(steps)
    shared = {}
    if level == capital.LEVEL and charges:
        shared["capital"] = charts.by_model(
            pd.concat(charges), "capital", list(largest), return_type
        )
    packed = gzip.compress(msgspec.json.encode({"shared": shared, "models": figures}), 6, mtime=0)
    is_thinned = any(each.days > points for each in scores)
    encoded = base64.b64encode(packed).decode()
    standing = book_figures(subject.book) if subject.book else []
    book = next((each for each in standing if each.level == level), None)
    kind = is_thinned, subject.ledger.stressed is not None
    return Chapter(subject.title, level, return_type, list(scores), largest, encoded, *kind, book)


def _extremes(values: "pd.Series[float]", points: int) -> np.ndarray:
    """All the days, or the ends and the lowest and highest of each stretch, so no spike is lost."""
    kept = np.full(len(values), len(values) <= points)
    stretch = np.arange(len(values)) * (points // 2) // len(values)
    ordered = np.lexsort((values.to_numpy(), stretch))
    starts = np.flatnonzero(np.diff(stretch, prepend=-1))
    kept[[0, -1, *ordered[starts], *ordered[starts - 1]]] = True
    return kept


def _steps(rows: pd.DataFrame, points: int) -> pd.DataFrame:
    """The days on which the rolling count changes, and the last."""
    changes = rows[(rows["exceptions"].diff() != 0) | (rows["date"] == rows["date"].iloc[-1])]
    return pd.DataFrame(changes[_extremes(changes["exceptions"], 10 * points)])


def _rounded(rows: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """To about five digits, which is all that a chart shows, and a third of the size."""
    usual = float(rows["var"].abs().median()) or 1.0
    return rows.round(dict.fromkeys(columns, 3 - int(np.floor(np.log10(usual)))))
