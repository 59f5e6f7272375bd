"""The routes of the status page."""

import time
from dataclasses import dataclass
from datetime import date, timedelta

import pandas as pd
from starlette.requests import Request
from starlette.responses import HTMLResponse, Response

from monitor.desk.books.state import BookHead
from monitor.desk.books.status import book_figures, warnings
from monitor.desk.state import Head
from monitor.files.ledger_table import ledger_table
from monitor.market.returns import Units
from monitor.report import charts
from monitor.report.html import Frame, render
from monitor.report.instrument import PERIODS, Record, instrument, record
from monitor.report.overview import overview
from monitor.service.daemon import Daemon
from monitor.service.http.api import json_reply
from monitor.service.http.query import Query
from monitor.service.relay import Relay
from monitor.store import streams
from monitor.store.archive import RedisArchive
from monitor.store.snapshot import read_pulse, read_state

_ALERTS = 20
_MOST_DAYS = 50_000


@dataclass(frozen=True)
class Pages:
    daemon: Daemon
    relays: list[Relay]
    is_replay: bool

    def overview(self, request: Request) -> Response:
        redis, keys, frame = self.daemon.redis, self.daemon.keys, self._frame()
        state = read_state(redis, keys)
        view = overview(state, frame, self.daemon.provisional.of(state))
        alerts = streams.newest(redis, keys.alerts, _ALERTS)
        return HTMLResponse(render("overview.html", frame=frame, view=view, alerts=alerts))

    def instrument(self, request: Request) -> Response:
        query, frame = self._query(request, "symbol"), self._frame()
        head = query.head()
        shown, _ = self._selection(query, head)
        state = read_state(self.daemon.redis, self.daemon.keys, head.symbol)
        provisional = self.daemon.provisional.of(state).get(head.symbol, {})
        view = instrument(head, shown.chosen, frame, state, provisional)
        return _page(
            "instrument", {"symbol": head.symbol}, shown, head.units, frame=frame, view=view
        )

    def book(self, request: Request) -> Response:
        query, frame = self._query(request, "book"), self._frame()
        head, state = query.book()
        shown, _ = self._selection(query, head)
        return _page(
            "book",
            {"book": head.name},
            shown,
            "difference",
            frame=frame,
            book=book_figures(head, state)[head.standings.index(shown.chosen)],
            warnings=warnings(head, state),
            warning=state.configuration.intraday.warning,
            is_retired=head.retired,
            stale_days=frame.stale_days_of_book(head, state),
        )

    def charts(self, request: Request) -> Response:
        query = self._query(request, "symbol", "book")
        head = query.book()[0] if query.text("book") else query.head()
        shown, table = self._selection(query, head)
        own = table[table["model"] == shown.chosen.model]
        units = head.units if isinstance(head, Head) else "difference"
        return json_reply(
            {
                "pnl": charts.pnl_against_var(own, units),
                "count": charts.count_against_zones(own, shown.chosen.level),
                "models": charts.by_model(table, "var", head.settings.models, units),
            }
        )

    def problem(self, message: str, status_code: int) -> Response:
        frame = Frame(self.daemon.keys.desk, time.time())
        return HTMLResponse(render("problem.html", frame=frame, message=message), status_code)

    def _frame(self) -> Frame:
        pulse = read_pulse(self.daemon.redis, self.daemon.keys)
        return Frame(
            self.daemon.keys.desk,
            time.time(),
            self.is_replay,
            pulse.leader,
            pulse.backlog,
            pulse.trouble,
            pulse.lost,
            tuple((each.feed.title, each.trouble) for each in self.relays if each.trouble),
        )

    def _query(self, request: Request, *names: str) -> Query:
        return Query(request, self.daemon, *names, "model", "level", "years")

    def _selection(self, query: Query, head: Head | BookHead) -> tuple[Record, pd.DataFrame]:
        """The chosen model's record, and every model's rows at that level and in that period."""
        years = query.number("years", 3, max(PERIODS))
        model, level = query.track((each.model, each.level) for each in head.standings)
        chosen = next(
            s for s in head.standings if model in (None, s.model) and level in (None, s.level)
        )
        start = (head.asof or date.max) - timedelta(365.25 * years)
        archive = RedisArchive(self.daemon.redis, self.daemon.keys)
        if isinstance(head, Head):
            ledger, lead = archive.ledger_between(head.symbol, start, date.max, _MOST_DAYS)
        else:
            ledger = archive.book_ledger(head.name)
            lead = int(ledger.days.searchsorted(start.toordinal()))
        table = ledger_table("", ledger, None, chosen.level, lead)
        return record(head.standings, chosen, years, table), table


def _page(
    route: str, whose: dict[str, str], shown: Record, units: Units, **more: object
) -> Response:
    choice = whose | {
        "model": shown.chosen.model,
        "level": shown.chosen.level,
        "years": shown.years,
    }
    shared = {"route": route, "choice": choice, "record": shown, "units": units}
    return HTMLResponse(render(f"{route}.html", **shared, **more))
