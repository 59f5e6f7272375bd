"""Storing a book's new state, publishing its forecasts, and raising its alerts."""

from collections.abc import Iterator
from datetime import date

from msgspec.structs import replace

from monitor.desk.books import alerts
from monitor.desk.books.alerts import BookCorrection
from monitor.desk.books.state import BookState
from monitor.desk.changes import Alert, BookRows
from monitor.desk.journal import Journal
from monitor.desk.outcomes import Outcome, record_outcome
from monitor.ledger.forecasts import alerted_zone_after
from monitor.ledger.rows import Ledger, ScoredDays
from monitor.scoring.basel import BACKTEST_DAYS


def store_and_alert(
    journal: Journal,
    before: BookState,
    after: BookState,
    new_rows: BookRows,
    recent: Ledger,
    correction: BookCorrection | None,
    is_quiet: bool,
    now: float,
) -> BookState:
    """Store a book after a close or a restatement, raise its alerts, and return the stored state.

    `before` and `after` are the book's states on either side of the update. `recent` is the end of
    its ledger, including `new_rows`, and `correction` says what changed in its past, if anything
    did. If `is_quiet`, as for a load of history, no alert is raised.
    """
    keys = after.settings.forecast_keys
    scored = recent.with_keys_first(keys).scored_days(*keys[0])
    issued_days = set(scored.days[-BACKTEST_DAYS:][scored.issued[-BACKTEST_DAYS:]].tolist())
    losses = {date.fromordinal(d): loss for d, loss in scored.losses().items() if d in issued_days}

    # The Prometheus alert rules follow a book's zone only from its first live close on.
    alerted_zone, is_live_close = before.alerted_zone, new_rows.keep is None
    if after.asof and not is_quiet and (alerted_zone or is_live_close):
        alerted_zone = alerted_zone_after(alerted_zone, after.official, after.asof)
    is_over_limit = (after.limit_utilisation or 0) > 1 and (before.is_over_limit or not is_quiet)
    after = replace(
        after,
        actual_pnl_warning=_actual_pnl_warning(recent, scored),
        breaches=tuple(losses),
        alerted_zone=alerted_zone,
        is_over_limit=is_over_limit,
    )
    journal.store_book(after, new_rows)
    if (after.asof, after.forecasts, after.config) != (
        before.asof,
        before.forecasts,
        before.config,
    ):
        journal.publish_book(after)

    # A breach that has merely left the window of 250 days has not gone away.
    window_start = scored.days[-BACKTEST_DAYS] if len(scored.days) >= BACKTEST_DAYS else 0
    breaches_before = [day for day in before.breaches if day.toordinal() >= window_start]
    previous_zone = before.official.zone if before.forecasts else None
    outcome = Outcome(after, previous_zone, breaches_before, losses)
    if keys[0] == before.settings.forecast_keys[0]:
        causes = None if is_quiet else _corrections(before, outcome, correction)
        record_outcome(journal, outcome, now, causes)
    else:
        # The official model or level has changed. Its breaches and its zone differ for that reason
        # alone, so they raise no alerts.
        record_outcome(journal, outcome, now, None)
        if correction and not is_quiet:
            journal.alert(alerts.correction(after, correction, [], []))
    if not is_quiet:
        journal.alert(*_warnings(before, after))
    return after


def _corrections(
    before: BookState, outcome: Outcome, correction: BookCorrection | None
) -> list[Alert]:
    after = outcome.subject
    if correction:
        return [alerts.correction(after, correction, outcome.appeared, outcome.gone)]
    if outcome.gone and after.asof == before.asof:
        return [alerts.actual_pnl_correction(after, outcome.gone)]
    return []


def _warnings(before: BookState, after: BookState) -> Iterator[Alert]:
    """Yield an alert for a limit, a carried price or an incomplete position, if it is new."""
    if after.is_over_limit and not before.is_over_limit:
        yield alerts.limit(after)
    was_reported = before.live or before.asof == after.asof
    if set(after.carried) - set(before.carried if was_reported else ()):
        yield alerts.carried(after)
    reported = {p.symbol for p in before.positions if p.problem} if before.alerted_zone else set()
    incomplete = [p.symbol for p in after.positions if p.problem and p.symbol not in reported]
    if incomplete and after.asof and (before.alerted_zone or before.count):
        yield alerts.incomplete(after, incomplete)


def _actual_pnl_warning(recent: Ledger, scored: ScoredDays) -> str:
    """Return a warning of days with no actual P&L, and of actual P&Ls for days with no close.

    The warning is empty if there are neither.
    """
    if recent.actual is None or not len(recent):
        return ""
    lacking = scored.days[-BACKTEST_DAYS:][scored.lacks_actual[-BACKTEST_DAYS:]].tolist()
    unmatched = recent.actual.keys() - set(recent.days.tolist())
    stray = sorted(day for day in unmatched if recent.days[0] < day < recent.days[-1])
    return "; ".join(
        f"days {description}: {len(days)}, the last {date.fromordinal(days[-1])}"
        for description, days in (
            ("with no actual P&L, which count as exceptions", lacking),
            ("with an actual P&L and no close, which do not count", stray),
        )
        if days
    )
