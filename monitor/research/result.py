"""What `backtest` and `evaluate` give in Python. Each part is computed when it is first read."""

from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd

from monitor.files.ledger_table import ledger_table
from monitor.research.scores import NamedPeriodScore, PeriodScore, Score, Subject, score
from monitor.research.scoring_options import ScoringOptions

_PLAIN = [name for name in PeriodScore.__struct_fields__ if name not in ("basel", "tests")]


@dataclass(frozen=True, repr=False)
class Backtest:
    subjects: list[Subject]
    terms: ScoringOptions
    _known: list[Score] = field(default_factory=list)  # the scores, if a cluster computed them

    @cached_property
    def scores(self) -> list[Score]:
        """Everything that `--json` prints."""
        return self._known or [one for each in self.subjects for one in score(each, self.terms)]

    @cached_property
    def ledger(self) -> pd.DataFrame:
        """One row for each symbol, model, level and scored day, in that order."""
        ordered = sorted(self.subjects, key=lambda each: each.symbol)
        tables = (ledger_table(each.symbol, each.ledger) for each in ordered)
        return pd.concat(tables, ignore_index=True)

    @cached_property
    def summary(self) -> pd.DataFrame:
        """One row for each symbol, model and level, with each loss and each test's p-values."""
        return pd.DataFrame(
            _about(each) | _figures(each) | each.losses | {"note": each.note}
            for each in self.scores
        )

    @cached_property
    def by_year(self) -> pd.DataFrame:
        return _parts([(each, part) for each in self.scores for part in each.years])

    @cached_property
    def by_period(self) -> pd.DataFrame:
        return _parts([(each, part) for each in self.scores for part in each.periods])

    def __repr__(self) -> str:
        return repr(self.summary)


def _parts(parts: list[tuple[Score, NamedPeriodScore]]) -> pd.DataFrame:
    return pd.DataFrame(_about(of) | {"period": part.name} | _figures(part) for of, part in parts)


def _about(each: Score) -> dict[str, object]:
    return {"symbol": each.symbol, "model": each.model, "level": each.level}


def _figures(record: PeriodScore) -> dict[str, object]:
    figures = {name: getattr(record, name) for name in _PLAIN}
    figures["mean_capital"] = record.basel and record.basel.mean_capital
    for name, test in record.tests.items():
        figures |= {f"{name}_pvalue": test.pvalue, f"{name}_exact_pvalue": test.exact_pvalue}
    return figures
