"""The path that instruments and books share once a day has been scored or restated.

It compares the breaches and the zone with what they were, keeps the desk's list of recent breaches
true, and raises the alerts.
"""

from collections.abc import Collection, Iterable, Mapping
from datetime import date

from msgspec import Struct

from monitor.desk import alerts
from monitor.desk.changes import Alert
from monitor.desk.journal import Journal
from monitor.desk.state import Breach, Subject, breach_key
from monitor.ledger.forecasts import ExceptionalLoss
from monitor.scoring.basel import Zone


class Outcome(Struct, frozen=True, gc=False):
    """What an update did to the official model's record, on the days that it could affect."""

    subject: Subject  # This is the instrument or the book as it is after the update.
    previous_zone: Zone | None  # With None, no change of zone is reported.
    breaches_before: Collection[date]
    breaches_after: Mapping[date, ExceptionalLoss]

    @property
    def appeared(self) -> list[date]:
        """The days that have become breaches, in order."""
        return sorted(day for day in self.breaches_after if day not in self.breaches_before)

    @property
    def gone(self) -> list[date]:
        """The days that are no longer breaches, in order."""
        return sorted(day for day in self.breaches_before if day not in self.breaches_after)


def record_outcome(
    journal: Journal, outcome: Outcome, now: float, causes: Iterable[Alert] | None
) -> None:
    """Bring the recent breaches up to date, and raise the alerts for new ones and for a new zone.

    `causes` are alerts that explain the outcome, such as a correction, and are raised first. They
    are None for an update that must alert no one, such as a load of history.
    """
    subject = outcome.subject
    for day in outcome.breaches_before:
        recent = journal.state.breaches.get(breach_key(subject.name, day, subject.is_book))
        if recent:
            journal.drop_breach(recent.key)
            if day in outcome.breaches_after:
                _keep_breach(journal, outcome, day, recent.arrived)
    if causes is None or subject.retired:
        return
    journal.alert(*causes)
    for day in outcome.appeared:
        journal.alert(alerts.breach(subject, day, outcome.breaches_after[day]))
        _keep_breach(journal, outcome, day, now)
    if outcome.previous_zone and subject.official.zone not in (None, outcome.previous_zone):
        journal.alert(alerts.zone_change(subject, outcome.previous_zone))


def _keep_breach(journal: Journal, outcome: Outcome, day: date, arrived: float) -> None:
    subject, loss = outcome.subject, outcome.breaches_after[day]
    journal.keep_breach(Breach(subject.name, day, loss.pnl, loss.var, arrived, subject.is_book))
