"""The validation report: one HTML file that needs nothing else."""

from collections import Counter
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

from monitor.report.chapter import Chapter, chapter
from monitor.report.html import STATIC, plotly_script, render
from monitor.report.provenance import Provenance
from monitor.research.scores import Score, Subject
from monitor.scoring import battery, simulation
from monitor.scoring.losses import LOSSES

_POINTS = 400_000  # of each kind of line, over all the charts
_FEWEST_POINTS, _MOST_POINTS = 300, 12_000  # in one line
_OPEN = 4  # a report of more chapters has an overview, and starts with them folded


class Report:
    def __init__(self, provenance: Provenance, subjects: int) -> None:
        self._provenance = provenance
        self._subjects = subjects
        self._chapters: list[Chapter] = []

    def add(self, subject: Subject, scores: Sequence[Score]) -> None:
        share = _POINTS // (self._subjects * len(scores))
        points = min(max(share, _FEWEST_POINTS), _MOST_POINTS)
        for level in dict.fromkeys(each.level for each in scores):
            own = [each for each in scores if each.level == level]
            self._chapters.append(chapter(subject, own, points))

    def html(self) -> str:
        scored = [each for chapter in self._chapters for each in chapter.scored]
        tallies: dict[tuple[float, str], Counter[str]] = {}
        for each in sorted(scored, key=lambda each: -each.level):
            tallies.setdefault((each.level, each.model), Counter())[str(each.verdict)] += 1
        return render(
            "report.html",
            chapters=self._chapters,
            is_long=len(self._chapters) > _OPEN,
            symbols=list(dict.fromkeys(each.symbol for each in self._chapters)),
            scored=scored,
            tallies=tallies,
            provenance=self._provenance,
            today=datetime.now(UTC).date(),
            groups=battery.GROUPS,
            rejects=battery.rejects,
            losses=LOSSES,
            simulation=simulation,
            style=(STATIC / "report.css").read_text("utf-8"),
            scripts=[
                Path(each).read_text("utf-8") for each in (plotly_script(), STATIC / "report.js")
            ],
        )
