"""Writing the scores of `backtest`, `evaluate` and `report` as tables, JSON or an HTML report."""

import logging
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from rich.text import Text

from monitor.cli.output.score_table import LEGEND, WIDTH, score_tables
from monitor.cli.output.terminal import console, logged_warnings, print_json, progress_bar
from monitor.errors import InputError
from monitor.report.provenance import Provenance
from monitor.report.validation import Report
from monitor.research.scores import Subject, collect_warnings, score
from monitor.research.scoring_options import ScoringOptions
from monitor.research.tasks import Scorer, TaskResult

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class ScoreOutput:
    """The forms in which the user has asked for the scores."""

    as_json: bool  # The scores are printed as JSON, instead of as tables.
    by_year: bool
    report: Path | None  # If this is given, an HTML report is written to it as well.

    def scorer(self, scoring: ScoringOptions) -> Scorer:
        """Return a function that scores a subject, computing only what this output will show."""
        thorough = self.as_json or bool(self.report)
        return partial(score, terms=scoring, thorough=thorough, yearly=thorough or self.by_year)

    def score_and_write(
        self,
        subjects: Iterable[Subject],
        count: int,
        scoring: ScoringOptions,
        provenance: Provenance,
    ) -> None:
        """Score the subjects and write the results. `count` is the number of subjects.

        The subjects are taken one at a time, so that a desk's ledgers are never all in memory.
        """
        scorer = self.scorer(scoring)
        results = (TaskResult(subject, scorer(subject)) for subject in subjects)
        self.write(results, count, scoring, provenance)

    def write(
        self,
        results: Iterable[TaskResult],
        count: int,
        scoring: ScoringOptions,
        provenance: Provenance,
    ) -> None:
        """Write the scores of `count` subjects, or raise InputError if none has a scored day."""
        report = Report(provenance, count, logged_warnings())
        all_scores = []
        lines: list[Text] = []
        with progress_bar("scoring") as progress:
            for done, (subject, scores) in enumerate(results, 1):
                all_scores += scores
                for warning in collect_warnings(scores):
                    log.warning("%s: %s", subject.title, warning)
                lines += score_tables(subject, scores, self.by_year)
                if self.report:
                    report.add(subject, scores)
                progress(done / count)
        if not any(record.days for record in all_scores):
            raise InputError("no day has been scored in that period")
        scoring.check(record.model for record in all_scores)
        if self.report:
            self.report.write_text(report.html(), encoding="utf-8")
        if self.as_json:
            print_json(all_scores)
        else:
            console(sys.stdout, WIDTH).print(*lines, Text(LEGEND, "dim"), sep="\n")
