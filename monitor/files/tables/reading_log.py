"""What was chosen in reading a file, and what was left out."""

import logging
from dataclasses import dataclass, field

from monitor.files.tables.formats.grid import Indices

log = logging.getLogger(__name__)


@dataclass
class ReadingLog:
    """How a file was read."""

    file: str
    facts: dict[str, str] = field(default_factory=dict)
    skipped: dict[str, tuple[int, int]] = field(default_factory=dict)  # how many; the first's line
    chosen: set[str] = field(default_factory=set)  # the facts that could have been otherwise
    doubts: list[str] = field(default_factory=list)

    def state(self, title: str, fact: str, is_chosen: bool = False) -> None:
        self.facts.setdefault(title, fact)
        self.chosen |= {title} if is_chosen else set()

    def skip(self, what: str, lines: Indices) -> None:
        if len(lines):
            count, first = self.skipped.get(what, (0, int(lines.min())))
            self.skipped[what] = count + len(lines), min(first, int(lines.min()))

    def skips(self) -> list[str]:
        return [f"{what}: {n:,}, the first on line {at}" for what, (n, at) in self.skipped.items()]

    def log(self) -> None:
        for title in (title for title in self.facts if title in self.chosen):
            log.info("%s: %s from %s", self.file, title, self.facts[title])
        for warning in (*(f"skipped {each}" for each in self.skips()), *self.doubts):
            log.warning("%s: %s", self.file, warning)
