"""Building a chapter of the validation report: the figures and charts of a series at one level."""

import base64
import gzip
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import msgspec
import numpy as np
import pandas as pd

from monitor.desk.books.status import BookFigures, book_figures
from monitor.market.returns import ReturnType
from monitor.report import charts, distributions
from monitor.report.instrument import NotableDay, find_notable_days
from monitor.research.scores import ModelScorer, NamedPeriodScore, Score, Subject, collect_caveats
from monitor.scoring import capital

_LARGEST_EXCEPTIONS = 10


@dataclass(frozen=True, slots=True)
class Chapter:
    """Everything that the template chapter.html shows for one series at one level."""

    symbol: str
    level: float
    return_type: ReturnType
    currency: str  # The amounts are in this currency. It is empty for returns, or if it is unknown.
    scores: list[Score]
    # Each model maps to its ten largest exceptions relative to their VaR, and any day with a note.
    largest_exceptions: dict[str, list[NotableDay]]
    packed_charts: str  # The charts are JSON that is gzipped and then encoded in Base64.
    is_thinned: bool  # If this is true, the charts show only a selection of the days.
    has_stressed_var: bool  # If this is true, the capital includes a term for stressed VaR.
    book: BookFigures | None  # A book has its first model's figures on the last day here.

    @property
    def scored(self) -> list[Score]:
        """The scores of the models that have at least one scored day."""
        return [score for score in self.scores if score.days]

    @property
    def warnings(self) -> list[str]:
        """What is wrong with the series' data, whatever the model."""
        return self.scores[0].warnings

    @property
    def caveats(self) -> dict[str, str]:
        return collect_caveats(self.scores)

    @property
    def years(self) -> list[tuple[str, dict[str, NamedPeriodScore]]]:
        """The years in ascending order, each paired with its scores by model."""
        by_year: dict[str, dict[str, NamedPeriodScore]] = {}
        for score in self.scores:
            for year in score.years:
                by_year.setdefault(year.name, {})[score.model] = year
        return sorted(by_year.items())


def build_chapter(subject: Subject, scores: Sequence[Score], max_points: int) -> Chapter:
    """Return the chapter for a subject's scores, which must all be at the same level.

    A chart's line that would have more than `max_points` points is thinned to about that many.
    """
    level = scores[0].level
    return_type = subject.return_type
    currency = subject.currency if return_type == "difference" else ""
    unit = currency or ("amount" if return_type == "difference" else f"{return_type} return")
    periods = _find_scored_periods(scores)

    def annotate(figure: charts.Figure, axis_title: str) -> charts.Figure:
        return charts.mark_periods(charts.name_unit(figure, axis_title), periods)

    model_charts = []
    largest_exceptions = {}
    capital_rows = []
    for score in scores:
        if not score.days:
            continue
        scorer = ModelScorer(subject, score.model, level)
        sample = scorer.sample
        rows = subject.table(score.model, level).assign(capital=scorer.charges)
        largest_exceptions[score.model] = _largest_exceptions(rows)

        rows = _round_for_charts(rows, ["pnl", "var", "es", "capital"])
        with_capital = rows.dropna(subset="capital")
        if len(with_capital):
            capital_rows.append(with_capital[_thin(with_capital["capital"], max_points)])
        is_drawn = _thin(rows["pnl"], max_points)
        if sample.count < 20 * max_points:  # Every exception is drawn, unless there are too many.
            is_drawn |= sample.is_exception
        count_changes = _count_changes(rows, max_points)
        figures = {
            "pnl": annotate(charts.pnl_against_var(rows[is_drawn], return_type), unit),
            "count": annotate(charts.count_against_zones(count_changes, level), "exceptions"),
            "qq": distributions.qq_plot(sample),
            "pit": distributions.pit_histogram(sample),
            "excess": distributions.mean_excess_plot(sample),
        }
        if level == capital.LEVEL:
            figures["multiplier"] = annotate(charts.multiplier_history(count_changes), "multiplier")
        model_charts.append(figures)

    shared_charts = {}
    if level == capital.LEVEL and capital_rows:
        capital_chart = charts.by_model(
            pd.concat(capital_rows), "capital", list(largest_exceptions), return_type
        )
        shared_charts["capital"] = annotate(capital_chart, unit)
    charts_json = msgspec.json.encode({"shared": shared_charts, "models": model_charts})
    all_book_figures = book_figures(subject.book) if subject.book else []
    return Chapter(
        symbol=subject.title,
        level=level,
        return_type=return_type,
        currency=currency,
        scores=list(scores),
        largest_exceptions=largest_exceptions,
        packed_charts=base64.b64encode(gzip.compress(charts_json, 6, mtime=0)).decode(),
        is_thinned=any(score.days > max_points for score in scores),
        has_stressed_var=subject.ledger.stressed is not None,
        book=next((book for book in all_book_figures if book.level == level), None),
    )


def _find_scored_periods(scores: Sequence[Score]) -> dict[str, tuple[date, date]]:
    """Return the first and last day that any model scored in each named period that has one."""
    days_by_name: dict[str, list[date]] = {}
    for score in scores:
        for period in score.periods:
            if period.start and period.end:
                days_by_name.setdefault(period.name, []).extend((period.start, period.end))
    return {name: (min(days), max(days)) for name, days in days_by_name.items()}


def _largest_exceptions(rows: pd.DataFrame) -> list[NotableDay]:
    """Return the ten exceptions with the highest ratio of loss to VaR, and all days with a note."""
    ranked = rows.assign(times_var=rows["pnl"] / -rows["var"].abs())
    ranked = ranked.sort_values("times_var", ascending=False, kind="stable")
    days = find_notable_days(ranked)
    return [day for rank, day in enumerate(days) if rank < _LARGEST_EXCEPTIONS or day.note]


def _thin(values: "pd.Series[float]", max_points: int) -> np.ndarray:
    """Return a mask that keeps about `max_points` of the values, or all if there are no more.

    The values are divided into consecutive buckets. The mask keeps the first and last value, and
    the lowest and highest of each bucket, so that no spike disappears from the chart.
    """
    is_kept = np.full(len(values), len(values) <= max_points)
    buckets = np.arange(len(values)) * (max_points // 2) // len(values)
    order = np.lexsort((values.to_numpy(), buckets))
    bucket_starts = np.flatnonzero(np.diff(buckets, prepend=-1))
    is_kept[[0, -1, *order[bucket_starts], *order[bucket_starts - 1]]] = True
    return is_kept


def _count_changes(rows: pd.DataFrame, max_points: int) -> pd.DataFrame:
    """Return the rows on which the 250-day count of exceptions changes, and the last row."""
    changes = rows[(rows["exceptions"].diff() != 0) | (rows["date"] == rows["date"].iloc[-1])]
    return pd.DataFrame(changes[_thin(changes["exceptions"], 10 * max_points)])


def _round_for_charts(rows: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """Round the columns to the decimal place that gives the median VaR four significant digits.

    A chart shows no more than that, and the rounded figures take a third of the space.
    """
    median_var = float(rows["var"].abs().median()) or 1.0
    return rows.round(dict.fromkeys(columns, 3 - int(np.floor(np.log10(median_var)))))
