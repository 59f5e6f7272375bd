"""The routes of the status page."""

import time
from dataclasses import dataclass
from datetime import date, timedelta

import pandas as pd
from starlette.requests import Request
from starlette.responses import HTMLResponse, Response

from monitor.desk.books.state import BookState
from monitor.desk.books.status import book_figures, book_warnings
from monitor.desk.instruments.state import InstrumentState
from monitor.files.ledger_table import ledger_table
from monitor.market.returns import ReturnType
from monitor.report import charts
from monitor.report.html import PageContext, render
from monitor.report.instrument import PERIODS, ModelRecord, instrument_view, model_record
from monitor.report.overview import overview
from monitor.service.daemon import Daemon
from monitor.service.http.api import json_reply
from monitor.service.http.query import Query
from monitor.service.relay import Relay
from monitor.store import streams
from monitor.store.archive import RedisArchive
from monitor.store.snapshot import read_health, read_state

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
        alerts = streams.read_newest(redis, keys.alerts, _ALERTS)
        return HTMLResponse(render("overview.html", frame=frame, view=view, alerts=alerts))

    def instrument(self, request: Request) -> Response:
        query, frame = self._query(request, "symbol"), self._frame()
        head = query.instrument()
        shown, _ = self._selection(query, head)
        state = read_state(self.daemon.redis, self.daemon.keys, head.symbol)
        provisional = self.daemon.provisional.of(state).get(head.symbol, {})
        view = instrument_view(head, shown.chosen, frame, state, provisional)
        return _page(
            "instrument", {"symbol": head.symbol}, shown, head.return_type, frame=frame, view=view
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
            book=book_figures(head, state)[head.forecasts.index(shown.chosen)],
            warnings=book_warnings(head, state),
            warning=state.configuration.intraday.warning,
            is_retired=head.retired,
            stale_days=frame.stale_days_of_book(head, state),
        )

    def charts(self, request: Request) -> Response:
        query = self._query(request, "symbol", "book")
        head = query.book()[0] if query.text("book") else query.instrument()
        shown, table = self._selection(query, head)
        own = table[table["model"] == shown.chosen.model]
        return_type = head.return_type if isinstance(head, InstrumentState) else "difference"
        return json_reply(
            {
                "pnl": charts.pnl_against_var(own, return_type),
                "count": charts.count_against_zones(own, shown.chosen.level),
                "models": charts.by_model(table, "var", head.settings.models, return_type),
            }
        )

    def problem(self, message: str, status_code: int) -> Response:
        frame = PageContext(self.daemon.keys.desk, time.time())
        return HTMLResponse(render("problem.html", frame=frame, message=message), status_code)

    def _frame(self) -> PageContext:
        pulse = read_health(self.daemon.redis, self.daemon.keys)
        return PageContext(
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

    def _selection(
        self, query: Query, head: InstrumentState | BookState
    ) -> tuple[ModelRecord, pd.DataFrame]:
        """The chosen model's record, and every model's rows at that level and in that period."""
        years = query.number("years", 3, max(PERIODS))
        model, level = query.track((each.model, each.level) for each in head.forecasts)
        chosen = next(
            s for s in head.forecasts if model in (None, s.model) and level in (None, s.level)
        )
        start = (head.asof or date.max) - timedelta(365.25 * years)
        archive = RedisArchive(self.daemon.redis, self.daemon.keys)
        if isinstance(head, InstrumentState):
            ledger, lead = archive.ledger_between(head.symbol, start, date.max, _MOST_DAYS)
        else:
            ledger = archive.book_ledger(head.name)
            lead = int(ledger.days.searchsorted(start.toordinal()))
        table = ledger_table("", ledger, None, chosen.level, lead)
        return model_record(head.forecasts, chosen, years, table), table


def _page(
    route: str, whose: dict[str, str], shown: ModelRecord, return_type: ReturnType, **more: object
) -> Response:
    choice = whose | {
        "model": shown.chosen.model,
        "level": shown.chosen.level,
        "years": shown.years,
    }
    shared = {"route": route, "choice": choice, "record": shown, "return_type": return_type}
    return HTMLResponse(render(f"{route}.html", **shared, **more))
