"""The validation report: a single HTML file that includes its own styles, scripts and data."""

from collections import Counter
from collections.abc import Sequence
from datetime import UTC, date, datetime
from pathlib import Path

from monitor.report.chapter import Chapter, build_chapter
from monitor.report.html import STATIC, plotly_script_path, render
from monitor.report.provenance import Provenance
from monitor.research.scores import Score, Subject, collect_warnings
from monitor.scoring import battery, simulation
from monitor.scoring.losses import LOSSES

# To limit the file's size, each kind of line, such as P&L, has about this many points in the whole
# report. They are shared equally among the charts, within the limits for a single line below.
_TOTAL_POINTS = 400_000
_MIN_LINE_POINTS, _MAX_LINE_POINTS = 300, 12_000

# A report with more chapters than this starts with a count of verdicts, and its chapters closed.
_MAX_OPEN_CHAPTERS = 4

# The report's command writes to this file, so that running it leaves the original report in place.
_REMADE_REPORT = "remade-report.html"


class Report:
    """A validation report, to which the scored series are added one at a time.

    `subjects` is the number of series that will be added. It determines how many points each chart
    may have. `input_warnings` are the warnings that were given while the data was being read.
    """

    def __init__(
        self, provenance: Provenance, subjects: int, input_warnings: Sequence[str] = ()
    ) -> None:
        self._provenance = provenance
        self._subject_count = subjects
        self._input_warnings = input_warnings
        self._chapters: list[Chapter] = []
        # Each series that has warnings is listed here with its title.
        self._series_warnings: list[tuple[str, list[str]]] = []
        self._last_day = 1

    def add(self, subject: Subject, scores: Sequence[Score]) -> None:
        """Add a chapter for each level at which the subject was scored."""
        self._last_day = int(subject.ledger.days.max(initial=self._last_day))
        warnings = collect_warnings(scores)
        if warnings:
            self._series_warnings.append((subject.title, warnings))
        points_per_line = _TOTAL_POINTS // (self._subject_count * len(scores))
        max_points = min(max(points_per_line, _MIN_LINE_POINTS), _MAX_LINE_POINTS)
        for level in dict.fromkeys(score.level for score in scores):
            level_scores = [score for score in scores if score.level == level]
            self._chapters.append(build_chapter(subject, level_scores, max_points))

    def html(self) -> str:
        """Return the whole report as an HTML document."""
        scored = [score for chapter in self._chapters for score in chapter.scored]
        verdict_counts: dict[tuple[float, str], Counter[str]] = {}
        warned_counts: Counter[tuple[float, str]] = Counter()
        for score in sorted(scored, key=lambda score: -score.level):
            counts = verdict_counts.setdefault((score.level, score.model), Counter())
            counts[str(score.verdict)] += 1
            if score.verdict == "sound" and score.warnings:
                warned_counts[score.level, score.model] += 1
        # The last day is pinned, because the files or the desk may have later days by the time that
        # the command is run again.
        command = self._provenance.command.with_flags(
            to=date.fromordinal(self._last_day), report=_REMADE_REPORT
        )
        return render(
            "report.html",
            chapters=self._chapters,
            is_long=len(self._chapters) > _MAX_OPEN_CHAPTERS,
            symbols=list(dict.fromkeys(chapter.symbol for chapter in self._chapters)),
            scored=scored,
            verdict_counts=verdict_counts,
            warned_counts=warned_counts,
            input_warnings=self._input_warnings,
            series_warnings=self._series_warnings,
            provenance=self._provenance,
            command=command,
            today=datetime.now(UTC).date(),
            test_groups=battery.GROUPS,
            rejects=battery.rejects,
            losses=LOSSES,
            simulation=simulation,
            style=(STATIC / "report.css").read_text("utf-8"),
            scripts=[
                Path(path).read_text("utf-8")
                for path in (plotly_script_path(), STATIC / "report.js", STATIC / "series_list.js")
            ],
        )
