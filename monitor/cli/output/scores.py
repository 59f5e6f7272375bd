"""How `backtest`, `evaluate` and `report` give their scores: a table or JSON, and the report."""

import sys
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from rich.text import Text

from monitor.cli.output.score_table import KEY, WIDTH, score_tables
from monitor.cli.output.terminal import console, print_json, progress_bar
from monitor.errors import InputError
from monitor.report.provenance import Provenance
from monitor.report.validation import Report
from monitor.research.scores import Subject, score
from monitor.research.scoring_options import ScoringOptions
from monitor.research.tasks import Scorer, TaskResult


@dataclass(frozen=True)
class Output:
    as_json: bool
    by_year: bool
    report: Path | None

    def scorer(self, terms: ScoringOptions) -> Scorer:
        """It computes no more than is shown."""
        thorough = self.as_json or bool(self.report)
        return partial(score, terms=terms, thorough=thorough, yearly=thorough or self.by_year)

    def give(
        self, subjects: Iterable[Subject], count: int, terms: ScoringOptions, provenance: Provenance
    ) -> None:
        """`subjects` are taken one at a time, so that a desk's ledgers are never all in memory."""
        scorer = self.scorer(terms)
        self.give_scored((TaskResult(s, scorer(s)) for s in subjects), count, terms, provenance)

    def give_scored(
        self,
        findings: Iterable[TaskResult],
        count: int,
        terms: ScoringOptions,
        provenance: Provenance,
    ) -> None:
        report, scores, lines = Report(provenance, count), [], list[Text]()
        with progress_bar("scoring") as progress:
            for done, (subject, found) in enumerate(findings, 1):
                scores += found
                lines += score_tables(subject, found, self.by_year)
                if self.report:
                    report.add(subject, found)
                progress(done / count)
        if not any(each.days for each in scores):
            raise InputError("no day has been scored in that period")
        terms.check(each.model for each in scores)
        if self.report:
            self.report.write_text(report.html(), encoding="utf-8")
        if self.as_json:
            print_json(scores)
        else:
            console(sys.stdout, WIDTH).print(*lines, Text(KEY, "dim"), sep="\n")


def check_destinations(outputs: dict[str, Path | None], inputs: Iterable[Path] = ()) -> None:
    """Before the work, which can be long. `outputs` are by their flags."""
    taken = dict.fromkeys(inputs, "the prices or forecasts")
    for flag, path in outputs.items():
        if not path:
            continue
        if path.is_dir() or not path.parent.is_dir():
            raise InputError(f"{flag} {path}: name a file in a folder that exists")
        for other, what in taken.items():
            both_exist = path.exists() and other.exists()
            if path.samefile(other) if both_exist else path.resolve() == other.resolve():
                raise InputError(f"{flag} {path} would overwrite {what}; name another file")
        taken[path] = f"what {flag} writes"
