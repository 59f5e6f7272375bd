"""The record of how a file was read, so that no choice and no skipped row goes unreported."""

import logging
from dataclasses import dataclass, field

from monitor.files.tables.formats.grid import Indices

log = logging.getLogger(__name__)


@dataclass
class ReadingLog:
    """What the reader decided about one file, what it skipped, and what it found doubtful."""

    file: str
    # The facts say how the file was read. They are keyed by a topic, such as "dates" or "prices".
    facts: dict[str, str] = field(default_factory=dict)
    # Each description of skipped input maps to its count and to the first line that it is on.
    skipped: dict[str, tuple[int, int]] = field(default_factory=dict)
    # On these topics, the reader had more than one possibility to choose from.
    chosen_topics: set[str] = field(default_factory=set)
    # The doubts are warnings for the user that did not stop the reading.
    doubts: list[str] = field(default_factory=list)

    def record_fact(self, topic: str, fact: str, was_chosen: bool = False) -> None:
        """Record how one aspect of the file was read. Only the first fact on a topic is kept.

        `was_chosen` means that there were alternatives, so `log` must report the fact.
        """
        self.facts.setdefault(topic, fact)
        if was_chosen:
            self.chosen_topics.add(topic)

    def record_skipped(self, description: str, lines: Indices) -> None:
        """Record skipped rows or cells. `lines` has the line number of each, and may be empty."""
        if len(lines):
            count, first_line = self.skipped.get(description, (0, int(lines.min())))
            self.skipped[description] = count + len(lines), min(first_line, int(lines.min()))

    def describe_skipped(self) -> list[str]:
        """Return a message for each kind of skipped input, with its count and its first line."""
        return [
            f"{description}: {count:,}, the first on line {first_line}"
            for description, (count, first_line) in self.skipped.items()
        ]

    def log(self) -> None:
        """Log the reader's choices as information, and the skips and doubts as warnings."""
        for topic, fact in self.facts.items():
            if topic in self.chosen_topics:
                log.info("%s: %s from %s", self.file, topic, fact)
        skips = [f"skipped {message}" for message in self.describe_skipped()]
        for warning in skips + self.doubts:
            log.warning("%s: %s", self.file, warning)
