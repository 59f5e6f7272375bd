"""The routes of the status page, which read the committed state and pass it to the templates."""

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
from monitor.report.instrument import (
    PERIODS,
    ModelRecord,
    build_instrument_view,
    build_model_record,
)
from monitor.report.overview import build_overview
from monitor.service.daemon import Daemon
from monitor.service.http.api import json_reply
from monitor.service.http.query import Query
from monitor.service.relay import Relay
from monitor.store import streams
from monitor.store.archive import RedisArchive
from monitor.store.snapshot import read_health, read_state

_ALERTS_SHOWN = 20
_DEFAULT_YEARS = 3
_MAX_DAYS = 50_000
# A book's figures are amounts of money, which are shown like differences and never as percentages.
_BOOK_RETURN_TYPE: ReturnType = "difference"


@dataclass(frozen=True)
class Pages:
    """The handlers of the status page's routes."""

    daemon: Daemon
    relays: list[Relay]
    is_replay: bool

    def overview(self, request: Request) -> Response:
        """Reply with the front page, which lists the books, the symbols and the latest alerts."""
        context = self._read_context()
        state = read_state(self.daemon.redis, self.daemon.keys)
        view = build_overview(state, context, self.daemon.provisional.of(state))
        alerts = streams.read_newest(self.daemon.redis, self.daemon.keys.alerts, _ALERTS_SHOWN)
        return HTMLResponse(render("overview.html", page=context, view=view, alerts=alerts))

    def instrument(self, request: Request) -> Response:
        """Reply with the page of one symbol."""
        query = self._parse_query(request, "symbol")
        context = self._read_context()
        instrument = query.read_instrument()
        record, _ = self._read_record(query, instrument)
        state = read_state(self.daemon.redis, self.daemon.keys, instrument.symbol)
        provisional = self.daemon.provisional.of(state).get(instrument.symbol, {})
        return _render_subject_page(
            "instrument",
            {"symbol": instrument.symbol},
            record,
            instrument.return_type,
            page=context,
            view=build_instrument_view(instrument, record.chosen, context, state, provisional),
        )

    def book(self, request: Request) -> Response:
        """Reply with the page of one book."""
        query = self._parse_query(request, "book")
        context = self._read_context()
        book, state = query.read_book()
        record, _ = self._read_record(query, book)
        return _render_subject_page(
            "book",
            {"book": book.name},
            record,
            _BOOK_RETURN_TYPE,
            page=context,
            book=book_figures(book, state)[book.forecasts.index(record.chosen)],
            warnings=book_warnings(book, state),
            warning=state.configuration.intraday.warning,
            is_retired=book.retired,
            stale_days=context.stale_days_of_book(book, state),
        )

    def charts(self, request: Request) -> Response:
        """Reply with the three Plotly charts of a symbol's or a book's page, as JSON."""
        query = self._parse_query(request, "symbol", "book")
        subject = query.read_book()[0] if query.text("book") else query.read_instrument()
        record, table = self._read_record(query, subject)
        chosen_rows = table[table["model"] == record.chosen.model]
        return_type = _BOOK_RETURN_TYPE if isinstance(subject, BookState) else subject.return_type
        return json_reply(
            {
                "pnl": charts.pnl_against_var(chosen_rows, return_type),
                "count": charts.count_against_zones(chosen_rows, record.chosen.level),
                "models": charts.by_model(table, "var", subject.settings.models, return_type),
            }
        )

    def problem(self, message: str, status_code: int) -> Response:
        """Reply with an error page. Nothing is read from Redis, which may be what has failed."""
        context = PageContext(self.daemon.keys.desk, self.daemon.timekeeper.now())
        return HTMLResponse(render("problem.html", page=context, message=message), status_code)

    def _read_context(self) -> PageContext:
        health = read_health(self.daemon.redis, self.daemon.keys)
        return PageContext(
            desk=self.daemon.keys.desk,
            now=self.daemon.timekeeper.now(),
            is_replay=self.is_replay,
            has_leader=health.leader,
            backlog=health.backlog,
            trouble=health.trouble,
            lost=health.lost,
            failing_feeds=tuple(
                (relay.feed.title, relay.trouble) for relay in self.relays if relay.trouble
            ),
        )

    def _parse_query(self, request: Request, *subject_parameters: str) -> Query:
        return Query(request, self.daemon, *subject_parameters, "model", "level", "years")

    def _read_record(
        self, query: Query, subject: InstrumentState | BookState
    ) -> tuple[ModelRecord, pd.DataFrame]:
        """Return the record of the model, level and years that the query chooses, and its table.

        The table has the ledger's rows of every model, at the chosen level and in the chosen years.
        The official model and the first level are chosen by default.
        """
        years = query.number("years", _DEFAULT_YEARS, max(PERIODS))
        model, level = query.model_and_level(
            (forecast.model, forecast.level) for forecast in subject.forecasts
        )
        chosen = next(
            forecast
            for forecast in subject.forecasts
            if model in (None, forecast.model) and level in (None, forecast.level)
        )
        start = (subject.asof or date.max) - timedelta(days=365.25 * years)
        archive = RedisArchive(self.daemon.redis, self.daemon.keys)
        if isinstance(subject, InstrumentState):
            ledger, lead = archive.ledger_between(subject.symbol, start, date.max, _MAX_DAYS)
        else:
            ledger = archive.book_ledger(subject.name)
            lead = int(ledger.days.searchsorted(start.toordinal()))
        table = ledger_table("", ledger, level=chosen.level, lead=lead)
        return build_model_record(subject.forecasts, chosen, years, table), table


def _render_subject_page(
    route: str,
    subject_query: dict[str, str],
    record: ModelRecord,
    return_type: ReturnType,
    **variables: object,
) -> Response:
    """Return the page of an instrument or a book, from the template that is named after the route.

    `subject_query` is the query parameter that names the instrument or book in the page's links.
    """
    choice = subject_query | {
        "model": record.chosen.model,
        "level": record.chosen.level,
        "years": record.years,
    }
    html = render(
        f"{route}.html",
        route=route,
        choice=choice,
        record=record,
        return_type=return_type,
        **variables,
    )
    return HTMLResponse(html)
