"""The routes of the status page."""

import time
from dataclasses import dataclass
from datetime import date, timedelta

import pandas as pd
from starlette.requests import Request
from starlette.responses import HTMLResponse, Response

from monitor.desk.standing import Standing
from monitor.desk.state import Head
from monitor.files.ledger_table import ledger_table
from monitor.report import charts
from monitor.report.html import Frame, render
from monitor.report.instrument import PERIODS, instrument
from monitor.report.overview import overview
from monitor.service.api import json_reply
from monitor.service.daemon import Daemon
from monitor.service.query import Query
from monitor.store import streams
from monitor.store.archive import RedisArchive
from monitor.store.snapshot import read_pulse, read_state

_ALERTS = 20
_MOST_DAYS = 50_000


@dataclass(frozen=True)
class Pages:
    daemon: Daemon
    is_replay: bool

    def overview(self, request: Request) -> Response:
        redis, keys, frame = self.daemon.redis, self.daemon.keys, self._frame()
        state = read_state(redis, keys)
        view = overview(state, frame, self.daemon.provisional.of(state))
        alerts = streams.newest(redis, keys.alerts, _ALERTS)
        return HTMLResponse(render("overview.html", frame=frame, view=view, alerts=alerts))

    def instrument(self, request: Request) -> Response:
        frame, (head, chosen, years, table) = self._frame(), self._selection(request)
        state = read_state(self.daemon.redis, self.daemon.keys, head.symbol)
        provisional = self.daemon.provisional.of(state).get(head.symbol, {})
        view = instrument(head, chosen, years, table, frame, state, provisional)
        return HTMLResponse(render("instrument.html", frame=frame, view=view))

    def charts(self, request: Request) -> Response:
        head, chosen, _, table = self._selection(request)
        own = table[table["model"] == chosen.model]
        return json_reply(
            {
                "pnl": charts.pnl_against_var(own, head.units),
                "count": charts.count_against_zones(own, chosen.level),
                "models": charts.by_model(table, "var", head.settings.models, head.units),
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
        )

    def _selection(self, request: Request) -> tuple[Head, Standing, int, pd.DataFrame]:
        """The symbol, its chosen model and level, the period, and every model's rows in those."""
        query = Query(request, self.daemon, "symbol", "model", "level", "years")
        head, years = query.head(), query.number("years", 3, max(PERIODS))
        model, level = query.track((each.model, each.level) for each in head.standings)
        chosen = next(
            s for s in head.standings if model in (None, s.model) and level in (None, s.level)
        )
        start = head.asof - timedelta(365.25 * years)
        archive = RedisArchive(self.daemon.redis, self.daemon.keys)
        ledger, lead = archive.ledger_between(head.symbol, start, date.max, _MOST_DAYS)
        return head, chosen, years, ledger_table(head.symbol, ledger, None, chosen.level, lead)
