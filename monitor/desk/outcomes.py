"""The last step in updating an instrument or a book, after a day has been scored or restated.

This step compares the breaches and the Basel zone with those before the update, keeps the desk's
list of recent breaches up to date, and raises the alerts.
"""

from collections.abc import Collection, Iterable, Mapping
from datetime import date

from msgspec import Struct
from msgspec.structs import replace

from monitor.desk import alerts
from monitor.desk.changes import Alert
from monitor.desk.journal import Journal
from monitor.desk.state import Breach, Subject, breach_key
from monitor.ledger.forecasts import ExceptionalLoss
from monitor.scoring.basel import Zone


class Outcome(Struct, frozen=True, gc=False):
    """The official model's breaches and zone before and after an update.

    The breaches need cover only the days that the update could have affected.
    """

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
    """Update the desk's recent breaches, and raise alerts for new breaches and a change of zone.

    `causes` are alerts that explain the outcome, such as a correction, and are raised first. If
    `causes` is None, as for a load of history, no alert is raised at all.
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


def mention_saved_rows(correction: Alert, saved: int | None) -> Alert:
    """Return a `correction` alert that says where to find the issued rows that it took away.

    `saved` is the number under which those rows were saved, or None if there were none.
    """
    if not saved:
        return correction
    message = f"{correction.message}; `varmon export --saved {saved}` prints what had been issued"
    return replace(correction, message=message, details=correction.details | {"saved": saved})


def _keep_breach(journal: Journal, outcome: Outcome, day: date, arrived: float) -> None:
    subject, loss = outcome.subject, outcome.breaches_after[day]
    journal.keep_breach(Breach(subject.name, day, loss.pnl, loss.var, arrived, subject.is_book))
