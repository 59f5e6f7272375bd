"""The result that `backtest` and `evaluate` return."""

from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd

from monitor.research.scores import NamedPeriodScore, PeriodScore, Score, Subject, score
from monitor.research.scoring_options import ScoringOptions

_SCALAR_FIELDS = [name for name in PeriodScore.__struct_fields__ if name not in ("basel", "tests")]


@dataclass(frozen=True, repr=False)
class Backtest:
    """The daily forecasts of one or more VaR models, and the scores that they earned.

    `backtest` and `evaluate` create this result. Start with `summary`, which is also what printing
    the result shows. Each of the following attributes is computed when it is first read.

    Attributes:
        summary: A DataFrame with a row of statistics for each symbol, model and level.
        by_year: A DataFrame of the main statistics for each calendar year.
        by_period: A DataFrame of the main statistics for each of the named `periods`.
        ledger: A DataFrame of every scored day's P&L and forecasts.
        scores: The complete results, as a list of objects with the fields that `--json` prints.
    """

    subjects: list[Subject]
    terms: ScoringOptions
    _cluster_scores: list[Score] = field(default_factory=list)  # Only a Dask cluster fills this.

    @cached_property
    def scores(self) -> list[Score]:
        """A `Score` for each symbol, model and level, with every figure that `--json` prints."""
        if self._cluster_scores:
            return self._cluster_scores
        return [record for subject in self.subjects for record in score(subject, self.terms)]

    @cached_property
    def ledger(self) -> pd.DataFrame:
        """The P&L and forecasts, with a row for each symbol, model, level and day, in that order.

        A row's `var` and `es` are the positive losses that were forecast the day before, in the
        units of `pnl`. `exception` is 1 if the loss exceeded the VaR. `exceptions` is the count
        over the last 250 days that had a forecast, which sets the Basel `zone`. The count includes
        days before `start`, although the table does not.
        """
        subjects = sorted(self.subjects, key=lambda subject: subject.symbol)
        return pd.concat((subject.table() for subject in subjects), ignore_index=True)

    @cached_property
    def summary(self) -> pd.DataFrame:
        """The statistics over all scored days, with a row for each symbol, model and level.

        The columns include the number of `exceptions`, the `verdict`, the `mean_capital` and each
        loss function. Each test has two, such as `kupiec_pvalue` and `kupiec_exact_pvalue`.
        `warnings` says what is wrong with the data, such as a position that a book leaves out.
        """
        return pd.DataFrame(
            _key_columns(record)
            | _figure_columns(record)
            | record.losses
            | {"note": record.note, "warnings": ". ".join(record.warnings)}
            for record in self.scores
        )

    @cached_property
    def by_year(self) -> pd.DataFrame:
        """The main statistics for each symbol, model, level and year. `period` holds the year."""
        return _period_table([(record, year) for record in self.scores for year in record.years])

    @cached_property
    def by_period(self) -> pd.DataFrame:
        """The main statistics for each symbol, model, level and named period, if any were given."""
        return _period_table(
            [(record, period) for record in self.scores for period in record.periods]
        )

    def __repr__(self) -> str:
        return repr(self.summary)


def _period_table(rows: list[tuple[Score, NamedPeriodScore]]) -> pd.DataFrame:
    return pd.DataFrame(
        _key_columns(record) | {"period": period.name} | _figure_columns(period)
        for record, period in rows
    )


def _key_columns(record: Score) -> dict[str, object]:
    return {"symbol": record.symbol, "model": record.model, "level": record.level}


def _figure_columns(record: PeriodScore) -> dict[str, object]:
    figures = {name: getattr(record, name) for name in _SCALAR_FIELDS}
    figures["mean_capital"] = record.basel.mean_capital if record.basel else None
    for name, test in record.tests.items():
        figures |= {f"{name}_pvalue": test.pvalue, f"{name}_exact_pvalue": test.exact_pvalue}
    return figures
