"""Bringing one book up to date: its changed past is computed again, and then new days close."""

from collections.abc import Generator
from dataclasses import replace as copy_with
from datetime import date

import numpy as np
from msgspec.structs import replace

from monitor.arrays import Indices
from monitor.desk.archive import Archive, ArchiveError
from monitor.desk.books import alerts
from monitor.desk.books.alerts import BookCorrection
from monitor.desk.books.inputs import BookEntries, value_book
from monitor.desk.books.publishing import store_and_alert
from monitor.desk.books.schedule import awaited_members, deadline_for
from monitor.desk.books.state import BookState, PendingUpdate
from monitor.desk.changes import BookRows, Changes
from monitor.desk.journal import Journal
from monitor.ledger.merging import MergedRows, merge_issued, next_row
from monitor.ledger.rows import Flag, Ledger
from monitor.market.history import MarketHistory
from monitor.risk.day_rules import END_OF_TIME
from monitor.scoring.basel import BACKTEST_DAYS

_DAYS_PER_COMMIT = 50
# This many rows hold the last 250 scored days, unless over half of them had no forecast.
_RECENT_ROWS = 2 * BACKTEST_DAYS


class BookUpdate:
    """One update of one book, which acts on its `PendingUpdate`.

    All earlier changes must have been committed, since the book's ledger is read from the archive.
    """

    def __init__(
        self,
        journal: Journal,
        archive: Archive,
        name: str,
        entries: BookEntries,
        history: MarketHistory,
        now: float,
    ) -> None:
        self._journal = journal
        self._archive = archive
        self._entries = entries
        self._history = history
        self._now = now
        state = journal.state
        self._book = state.books[name]  # This is replaced after each restatement and each close.
        self._pending = state.pending_updates[name]

        changed = self._pending.first_changed_day
        self._first_changed_day = END_OF_TIME if changed is None else changed
        # A restatement needs the whole ledger. So does a book with a fault, because only reading
        # every row shows that the damage is gone.
        needs_all = changed is not None or self._pending.fault
        self._rows = self._read_rows(self._book.count if needs_all else _RECENT_ROWS)
        self._valuation = value_book(
            self._book, entries, state.configuration, history, self._rows, self._first_changed_day
        )

    def run(self) -> Generator[Changes, None, bool]:
        """Do the update, and return whether the book needs another update at once.

        It needs another when loaded history goes on beyond days that have had a live close. This
        update closes the live days, with their alerts, and the next backfills the history after
        them.
        """
        before, pending = self._book, self._pending
        first_live_day, last_live_day = pending.live_days or (END_OF_TIME, END_OF_TIME)
        # These alerts report new assumptions about the book. They are raised with the first
        # restatement or close, because that is what stores the assumptions.
        notices = list(alerts.configuration_notices(before, self._valuation.book))
        first_day = self._first_day_to_restate()
        if first_day is not None:
            last_day = before.last_day
            if pending.is_history or not before.asof:
                last_day = self._last_day_of_history(before=first_live_day)
            self._restate(min(first_day, before.last_day + 1), last_day)
            self._journal.alert(*notices)
            notices = []

        last_day_to_close = last_live_day if pending.is_history else END_OF_TIME
        days_closed = 0
        while (day := self._next_day()) and day <= last_day_to_close:
            if not self._may_close(day, pending.is_forced):
                break
            days_closed += 1
            if days_closed % _DAYS_PER_COMMIT == 0:
                self._store_pending(replace(self._remaining(), next_day=day))
                yield from self._journal.flush()
            self._journal.alert(*notices)
            notices = []
            self._close(day)

        remaining = self._remaining()
        if day and day > last_day_to_close:
            self._store_pending(
                replace(remaining, first_changed_day=day, is_history=True, live_days=None)
            )
            return True
        remaining = replace(remaining, is_forced=False)
        if day:
            deadline = deadline_for(self._journal.state, self._book, self._book.members, day)
            remaining = replace(remaining, next_day=day, deadline=deadline)
        self._store_pending(remaining)
        return False

    def _first_day_to_restate(self) -> int | None:
        """Return the first day to compute again, or None if the book's past is unchanged."""
        before, after = self._book, self._valuation.book
        # Until a forecast is issued, an undated quantity applies to the whole past.
        if before.asof and not before.has_issued_rows and after.undated != before.undated:
            return 0
        # A rescale converts all earlier prices, once a close in the new units has come.
        unseen_from = min(self._first_changed_day, before.last_day + 1)
        for holding in self._valuation.holdings:
            for factor in map(self._history.factor, holding.position.factors):
                if factor.has_unit_change(unseen_from - 1, factor.closes.days[-1:].max(initial=0)):
                    return 0
        return self._pending.first_changed_day

    def _next_day(self) -> int | None:
        """Return the first valuation day after the book's last close, or None if none has come."""
        days = self._valuation.days
        index = days.searchsorted(self._book.last_day, "right")
        return int(days[index]) if index < len(days) else None

    def _may_close(self, day: int, accepts_missing_prices: bool) -> bool:
        """Return whether the book can close `day`, because it is waiting for no member's close.

        If `accepts_missing_prices`, the book can also close the day once its deadline has passed.
        """
        state, valuation = self._journal.state, self._valuation
        previous_index = valuation.book_history.index_on(day) - 1
        members = valuation.members_after(
            int(valuation.days[previous_index]) if previous_index >= 0 else 0
        )
        if (
            accepts_missing_prices
            and deadline_for(state, valuation.book, members, day) <= self._now
        ):
            return True
        return not awaited_members(state, members, day)

    def _last_day_of_history(self, before: int) -> int:
        """Return the last day to backfill from loaded history, which is earlier than `before`.

        That is the latest valuation day whose closes have all come or whose deadline has passed. If
        no new day qualifies, it is the day of the book's last close.
        """
        days = self._valuation.days
        new_days = days[(days > self._book.last_day) & (days < before)]
        closable = (day for day in new_days[::-1].tolist() if self._may_close(day, True))
        return next(closable, self._book.last_day)

    def _restate(self, first_day: int, last_day: int) -> None:
        """Compute the ledger again from `first_day` to `last_day`, and backfill any new days."""
        before, pending, valuation = self._book, self._pending, self._valuation
        if len(self._rows) < before.count:
            self._rows = self._read_rows(before.count)
        stored, last_index = self._rows, valuation.book_history.index_on(last_day)
        # The first valuation day has no P&L, so row n of the ledger is valuation day n + 1.
        row_days = valuation.days[1 : last_index + 1]
        first_row = int(np.searchsorted(stored.days, first_day))
        report_from = self._first_changed_day if before.asof else END_OF_TIME
        if not np.array_equal(stored.days[:first_row], row_days[:first_row]):
            first_row = report_from = 0  # The valuation days themselves have changed further back.
        indices = np.arange(first_row + 1, last_index + 1)
        rows = self._compute_rows(
            indices,
            stored[first_row:],
            are_forecasts_issued=before.live,
            marks_new_days_corrected=not pending.is_history,
        )
        if pending.only_adds_closes:
            _unflag_loaded_days(rows, is_last_close_live=before.live)

        is_same_day = last_index >= 0 and valuation.days[last_index] == before.last_day
        is_live = before.live if is_same_day else bool(before.asof) and not pending.is_history
        ledger = Ledger.concatenate([stored[:first_row], rows.after])
        after = self._state_after(last_index, ledger, len(ledger), is_live)
        after = _with_first_issued_day(after, rows.after)

        # Rows that history adds before the first issued forecast are not reported as a correction.
        if pending.is_history:
            report_from = max(report_from, before.first_issued_day)
        change = rows.first_change(report_from)
        if change and pending.is_history and change.day.toordinal() > before.last_day:
            change = None  # The history has only added days at the end.
        # Issued rows never leave a book's ledger without an alert, even through loaded history.
        saved = self._journal.save_withdrawn(before.name, rows.withdrawn)
        if saved and not change:
            change = rows.first_change()
        new_rows = BookRows(before.name, first_row, rows.after)
        correction = BookCorrection(change, saved) if change else None
        self._store(after, new_rows, correction, is_quiet=not (pending.is_live or saved))

    def _close(self, day: int) -> None:
        """Close `day`, the next valuation day, and score it against the forecast issued for it."""
        before, index = self._book, self._valuation.book_history.index_on(day)
        indices = np.array([index] if before.asof else [], np.intp)
        rows = self._compute_rows(
            indices, self._rows[:0], are_forecasts_issued=True, marks_new_days_corrected=False
        ).after
        ledger = Ledger.concatenate([self._rows, rows])
        after = self._state_after(index, ledger, before.count + len(rows), is_live=True)
        after = _with_first_issued_day(after, rows)
        self._store(after, BookRows(before.name, None, rows), None, is_quiet=False)

    def _compute_rows(
        self,
        indices: Indices,
        stored: Ledger,
        are_forecasts_issued: bool,
        marks_new_days_corrected: bool,
    ) -> MergedRows:
        """Return the ledger rows of the valuation days at `indices`, keeping any issued forecasts.

        Those forecasts come from the `stored` rows, and from the book's current forecasts if
        `are_forecasts_issued`. If `marks_new_days_corrected`, a day that had no row is flagged as
        corrected.
        """
        book = self._book
        stressed = book.stressed_var.var if book.stressed_var else np.nan
        following = next_row(book.asof or date.min, book.forecasts, are_forecasts_issued, stressed)
        fresh = self._valuation.rows_without_forecasts(indices)
        rows = merge_issued(stored, following, fresh, marks_new_days_corrected)
        self._valuation.fill_forecasts(rows.after, rows.is_kept, rows.has_new_pnl)
        return rows

    def _state_after(self, index: int, ledger: Ledger, count: int, is_live: bool) -> BookState:
        """Return the book's state after the close of the valuation day at `index`.

        `ledger` is the end of the book's ledger, and `count` is the number of rows in the whole
        ledger. `is_live` says whether the new forecasts count as issued.
        """
        actual = self._entries.actual_pnl if self._valuation.book.config.actual_pnl else None
        self._rows = copy_with(ledger[-_RECENT_ROWS:], actual=actual)
        book = self._valuation.state_after(index, self._rows)
        return replace(
            book, count=count, live=is_live, first_issued_day=self._book.first_issued_day
        )

    def _store(
        self, after: BookState, rows: BookRows, correction: BookCorrection | None, is_quiet: bool
    ) -> None:
        self._book = store_and_alert(
            self._journal, self._book, after, rows, self._rows, correction, is_quiet, self._now
        )

    def _read_rows(self, count: int) -> Ledger:
        """Return the last `count` rows of the stored ledger, and check that none is missing."""
        name, first = self._book.name, max(self._book.count - count, 0)
        rows = self._archive.book_rows(name, first)
        if first + len(rows) != self._book.count:
            raise ArchiveError(f"stored rows of the ledger of the book {name} are missing")
        return rows

    def _remaining(self) -> PendingUpdate:
        """Return a new pending update with only the parts that outlast the work done so far.

        It keeps `is_forced` and `arrived`. It also keeps the intraday session and `live_days` if
        they go beyond the book's last close. Everything else is cleared, including any fault, so
        the caller must set `next_day` or `first_changed_day` again if work is left.
        """
        pending, last_day = self._pending, self._book.last_day
        session, live_days = pending.session, pending.live_days
        return PendingUpdate(
            live_days=live_days if live_days and live_days[1] > last_day else None,
            is_forced=pending.is_forced,
            arrived=pending.arrived,
            session=session if session and session.day.toordinal() > last_day else None,
        )

    def _store_pending(self, pending: PendingUpdate) -> None:
        self._journal.store_pending(self._book.name, pending)


def _with_first_issued_day(book: BookState, new_rows: Ledger) -> BookState:
    """Return the book with its first issued day set, if `new_rows` hold its first issued forecast.

    Loaded history can bring that row too, if the forecast before it was issued after a correction.
    """
    if book.has_issued_rows or not new_rows.issued.any():
        return book
    return replace(book, first_issued_day=int(new_rows.days[new_rows.issued.any(axis=1)][0]))


def _unflag_loaded_days(rows: MergedRows, is_last_close_live: bool) -> None:
    """Take the new `corrected` flags off the days that the book closed from loaded history.

    The P&L of such a day changes when another member's history arrives, although no price was
    wrong. A day that closed live keeps the flag, because its old P&L has been reported.
    """
    stored = rows.before
    # A day closed live if a forecast was issued at its close, for the next row.
    closed_live = np.append(stored.issued[1:].any(axis=1), is_last_close_live)[: len(stored)]
    keeps_flag = closed_live | (stored.flags & Flag.CORRECTED > 0)
    is_loaded = ~np.isin(rows.after.days, stored.days[keeps_flag])
    rows.after.flags[is_loaded] &= ~np.uint8(Flag.CORRECTED)
