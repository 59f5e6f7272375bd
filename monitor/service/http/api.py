"""The JSON routes. They read what is committed in Redis, so a standby serves them too."""

from dataclasses import dataclass
from datetime import date

import msgspec
import pandas as pd
from starlette.requests import Request
from starlette.responses import Response

from monitor.errors import InputError
from monitor.files.ledger_table import ledger_table
from monitor.scoring.basel import thresholds
from monitor.service.daemon import Daemon
from monitor.service.http.query import Query
from monitor.service.metrics.recent_losses import read_losses, recent
from monitor.store.archive import RedisArchive
from monitor.store.snapshot import read_status

_ROWS, _MOST_ROWS = 50_000, 100_000


@dataclass(frozen=True)
class Api:
    daemon: Daemon

    def status(self, request: Request) -> Response:
        query = Query(request, self.daemon, "symbol", "book", "model", "level")
        book = query.book()[0].name if query.text("book") else None
        symbol = query.instrument().symbol if query.text("symbol") else None
        found = read_status(self.daemon.redis, self.daemon.keys, symbol, self.daemon.provisional)
        forecast_keys = {(s.model, s.level) for s in found.series} | {
            (b.model, b.level) for b in found.books
        }
        model, level = query.track(forecast_keys)
        wanted = {
            each for each in forecast_keys if model in (None, each[0]) and level in (None, each[1])
        }
        series = [s for s in found.series if (s.model, s.level) in wanted and not book]
        books = [b for b in found.books if (b.model, b.level) in wanted and book in (None, b.book)]
        return json_reply(msgspec.structs.replace(found, series=series, books=books))

    def recent(self, request: Request) -> Response:
        query = Query(request, self.daemon, "symbol", "model", "level")
        head = query.instrument()
        model, level = query.track(head.settings.forecast_keys)
        losses = read_losses(RedisArchive(self.daemon.redis, self.daemon.keys), head)
        wanted = (
            s for s in head.forecasts if model in (None, s.model) and level in (None, s.level)
        )
        about = {"desk": self.daemon.keys.desk, "symbol": head.symbol, "returns": head.return_type}
        return json_reply(about | {"series": [recent(standing, losses) for standing in wanted]})

    def ledger(self, request: Request) -> Response:
        query = Query(
            request, self.daemon, "symbol", "book", "model", "level", "from", "to", "limit"
        )
        start, end = query.day("from", date.min), query.day("to", date.max)
        if start > end:
            raise InputError(f"from, {start}, is after to, {end}")
        limit = query.number("limit", _ROWS, _MOST_ROWS)
        archive = RedisArchive(self.daemon.redis, self.daemon.keys)
        if name := query.text("book"):
            forecast_keys, ledger = (
                query.book()[0].settings.forecast_keys,
                archive.book_ledger(name),
            )
            lead = int(ledger.days.searchsorted(start.toordinal()))
            ledger, about = ledger.until(end.toordinal()), {"book": name}
            lead = min(lead, len(ledger))
        else:
            head = query.instrument()
            ledger, lead = archive.ledger_between(name := head.symbol, start, end, limit + 1)
            forecast_keys, about = (
                head.settings.forecast_keys,
                {"symbol": name, "returns": head.return_type},
            )
        table = ledger_table(
            name, ledger, *query.track((*forecast_keys, *ledger.forecast_keys)), lead
        )

        truncated = len(table) > limit
        if truncated:
            newest = table.sort_values("date", ascending=False, kind="stable")
            whole_days = table[table["date"] > newest["date"].iloc[limit]]
            table = whole_days if len(whole_days) else newest[:limit]
        rows = _rows(table, about.get("returns") in ("log", "simple")) if len(table) else []
        about = {"desk": self.daemon.keys.desk} | about
        return json_reply(about | {"truncated": truncated, "rows": rows})


def _rows(table: pd.DataFrame, is_ratio: bool) -> list[dict[object, object]]:
    """The ledger's columns, and those that spare a panel any arithmetic of its own."""
    bands = {level: thresholds(level) for level in table["level"].unique().tolist()}
    table = table.assign(
        date=table["date"].dt.strftime("%Y-%m-%d"),
        note=table.get("note", ""),
        exception_pnl=table["pnl"].where(table["exception"] == 1),
        yellow_from=table["level"].map({level: yellow for level, (yellow, _) in bands.items()}),
        red_from=table["level"].map({level: red for level, (_, red) in bands.items()}),
        unit="percentunit" if is_ratio else "none",
    )
    columns = [table[name].tolist() for name in table]
    names = list(table)
    return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]


def json_reply(value: object, status_code: int = 200) -> Response:
    """NaN becomes null."""
    return Response(msgspec.json.encode(value), status_code, media_type="application/json")
