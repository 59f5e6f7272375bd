"""Bringing one book up to date: what has changed is computed again, and then new days close."""

from collections.abc import Mapping
from dataclasses import replace as copy_with
from datetime import date

import numpy as np
from msgspec.structs import replace

from monitor.desk.alerts import PnlChange
from monitor.desk.archive import Archive, ArchiveError
from monitor.desk.books import alerts
from monitor.desk.books.state import END_OF_TIME, BookState, PendingUpdate
from monitor.desk.books.valuation import Valuation
from monitor.desk.instruments.models import standing_cells
from monitor.desk.journal import Journal
from monitor.desk.state import Breach
from monitor.ledger.forecasts import alerted_zone_after
from monitor.ledger.merging import Standings, merge_issued
from monitor.ledger.rows import Ledger
from monitor.scoring.basel import BACKTEST_DAYS

_RECENT = 2 * BACKTEST_DAYS  # rows, which hold 250 scored days unless half of them had no forecast


class Closing:
    """One use of a book's panel. Each step leaves the journal ready to be committed."""

    def __init__(
        self,
        journal: Journal,
        valuation: Valuation,
        was: BookState,
        base: BookState,
        actual: Mapping[int, float] | None,
        now: float,
    ) -> None:
        """`base` is `was` under today's terms and holdings."""
        self.head = was
        self._base = base
        self._journal = journal
        self._valuation = valuation
        self._panel = valuation.panel
        self._actual = actual
        self._now = now
        self._recent: Ledger | None = None

    @property
    def next_day(self) -> int | None:
        days = self._panel.close_days
        later = days[days > (self.head.asof or date.min).toordinal()]
        return int(later[0]) if len(later) else None

    def restate(self, archive: Archive, first_day: int, last_day: int, mark: PendingUpdate) -> None:
        """The rows from `first_day` on. Those beyond its last close are backfilled."""
        was, panel, is_history = self.head, self._panel, mark.is_history
        closes = panel.closes[panel.close_days <= last_day]
        stored = self._read(archive, 0)
        first = int(np.searchsorted(stored.days, first_day))
        if not np.array_equal(stored.days[:first], panel.days[closes[1 : first + 1]]):
            first = 0
        before, fresh = stored[first:], self._valuation.blank(closes[first + 1 :])
        after, moved, kept = merge_issued(
            _standings(was, was.live), before, fresh, {}, not is_history
        )
        self._valuation.fill(after, kept, moved)

        is_same_day = len(closes) and panel.date(closes[-1]) == was.asof
        live = was.live if is_same_day else bool(was.asof) and not is_history
        row = int(closes[-1]) if len(closes) else -1
        head = self._headed(row, Ledger.joined([stored[:first], after]), first + len(after), live)
        gone = np.setdiff1d(before.days, after.days)
        move, days = None, np.union1d(after.days[moved], gone)
        about = days[
            days >= (END_OF_TIME if mark.changed is None or not was.asof else mark.changed)
        ]
        about = about[about >= was.live_from] if is_history else about  # the rest is no news
        for day in map(date.fromordinal, about[:1]):
            move = PnlChange(day, before.pnl_on(day), after.pnl_on(day))
        self._store(head, (first, after), not mark.is_live, move)

    def advance(self, archive: Archive) -> None:
        """The next day closes. It is scored against the forecast that stands."""
        was, panel = self.head, self._panel
        row = int(np.searchsorted(panel.days, self.next_day or END_OF_TIME))
        if self._recent is None:
            self._recent = self._read(archive, max(was.count - _RECENT, 0))
        rows = self._valuation.blank(np.array([row] if was.asof else [], np.intp))
        rows, moved, kept = merge_issued(_standings(was, True), self._recent[:0], rows, {}, False)
        self._valuation.fill(rows, kept, moved)
        if rows.issued.any() and self._base.live_from == END_OF_TIME:
            self._base = replace(self._base, live_from=int(rows.days[0]))
        head = self._headed(row, Ledger.joined([self._recent, rows]), was.count + len(rows), True)
        self._store(head, (None, rows), False, None)

    def _read(self, archive: Archive, first: int) -> Ledger:
        name, stored = self.head.name, archive.book_rows(self.head.name, first)
        if first + len(stored) != self.head.count:
            raise ArchiveError(f"stored rows of the ledger of the book {name} are missing")
        return stored

    def _headed(self, row: int, ledger: Ledger, count: int, live: bool) -> BookState:
        self._recent = copy_with(ledger[-_RECENT:], actual=self._actual)
        head = self._valuation.head(self._base, row, self._recent)
        return replace(head, count=count, live=live, actual_pnl_warning=self._remark(self._recent))

    def _remark(self, recent: Ledger) -> str:
        if self._actual is None or not len(recent):
            return ""
        track = recent.led_by(self._base.settings.forecast_keys).scored_days(
            *self._base.settings.forecast_keys[0]
        )
        days = track.days[-BACKTEST_DAYS:][track.lacks_actual[-BACKTEST_DAYS:]].tolist()
        known = set(recent.days.tolist())
        first, last = min(known), max(known)
        stray = sorted(day for day in self._actual.keys() - known if first < day < last)
        said = (
            f"days {what}: {len(found)}, the last {date.fromordinal(found[-1])}"
            for what, found in (
                ("with no actual P&L, which count as exceptions", days),
                ("with an actual P&L and no close, which do not count", stray),
            )
            if found
        )
        return "; ".join(said)

    def _store(
        self,
        head: BookState,
        rows: tuple[int | None, Ledger],
        is_quiet: bool,
        move: PnlChange | None,
    ) -> None:
        assert self._recent is not None
        was, journal, forecast_keys = self.head, self._journal, head.settings.forecast_keys
        track = self._recent.led_by(forecast_keys).scored_days(*forecast_keys[0])
        issued = set(track.days[-BACKTEST_DAYS:][track.issued[-BACKTEST_DAYS:]].tolist())
        losses = {date.fromordinal(d): each for d, each in track.losses().items() if d in issued}
        is_watched = not is_quiet and (
            was.alerted_zone or rows[0] is None
        )  # from its first live close
        is_over = (head.limit_utilisation or 0) > 1
        head = replace(
            head,
            breaches=tuple(losses),
            alerted_zone=alerted_zone_after(was.alerted_zone, head.official, head.asof)
            if head.asof and is_watched
            else was.alerted_zone,
            is_over_limit=is_over and (was.is_over_limit or not is_quiet),
        )
        journal.store_book(head, rows)
        self.head = head
        oldest = track.days[-BACKTEST_DAYS] if len(track.days) >= BACKTEST_DAYS else 0
        for breach in journal.breaches_of(head.name, is_book=True):
            if breach.day.toordinal() < oldest:  # as in a long catch-up; it still shows for a day
                continue
            journal.drop_breach(breach.key)
            if breach.day in losses:
                journal.keep_breach(replace(breach, pnl=losses[breach.day][0]))
        if (head.asof, head.forecasts, head.config) != (was.asof, was.forecasts, was.config):
            journal.publish_book(head)
        if not is_quiet:
            self._alert(was, head, losses, move)

    def _alert(
        self,
        was: BookState,
        head: BookState,
        losses: Mapping[date, tuple[float, float, bool]],
        move: PnlChange | None,
    ) -> None:
        journal, is_same_model = (
            self._journal,
            head.settings.forecast_keys[0] == was.settings.forecast_keys[0],
        )
        appeared = sorted(losses.keys() - set(was.breaches)) if is_same_model else []
        gone = sorted(set(was.breaches) - losses.keys()) if is_same_model else []
        if head.asof == was.asof and gone and not move:
            journal.alert(alerts.undone(head, gone))
        if move:
            journal.alert(alerts.correction(head, move, appeared, gone))
        for day in appeared:
            pnl, var, is_actual = losses[day]
            journal.alert(alerts.breach(head, day, pnl, var, is_actual))
            journal.keep_breach(Breach(head.name, day, pnl, var, self._now, is_book=True))
        journal.alert(*alerts.zone_change(was, head) if is_same_model else ())
        if head.is_over_limit and not was.is_over_limit:
            journal.alert(alerts.limit(head))
        if set(head.carried) - set(was.carried if was.live or was.asof == head.asof else ()):
            journal.alert(alerts.carried(head))
        known = {line.symbol for line in was.positions if line.problem and was.alerted_zone}
        lacking = [
            line.symbol for line in head.positions if line.problem and line.symbol not in known
        ]
        if lacking and head.asof and (was.alerted_zone or was.count):
            journal.alert(alerts.incomplete(head, lacking))


def _standings(was: BookState, live: bool) -> Standings:
    cells = standing_cells(was.forecasts).reshape(-1, 4)
    forecast_keys = was.settings.forecast_keys[: len(cells)]
    stressed = was.stressed_var.var if was.stressed_var else None
    return Standings(was.asof or date.min, forecast_keys, cells, live, stressed)
