"""The routes of the JSON API, under `/api/v1`.

The routes read what is committed in Redis, so a standby daemon can serve them too.
"""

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
from monitor.service.metrics.recent_scores import read_pinball_losses, recent_scores
from monitor.store.archive import RedisArchive
from monitor.store.snapshot import read_status

# These are the default and the greatest value of the ledger's parameter `limit`.
_DEFAULT_ROWS = 50_000
_MAX_ROWS = 100_000
# Rows take far more memory as Python's objects than as JSON, and no other thread can run while they
# are encoded. They are therefore converted this many at a time.
_ROWS_PER_CHUNK = 1000


@dataclass(frozen=True)
class Api:
    """The handlers of the JSON routes, which docs/reference/http.md describes."""

    daemon: Daemon

    def status(self, request: Request) -> Response:
        """Reply with the desk's latest figures, as `varmon status --json` prints them."""
        query = Query(request, self.daemon, "symbol", "book", "model", "level")
        book = query.read_book()[0].name if query.text("book") else None
        symbol = query.read_instrument().symbol if query.text("symbol") else None
        status = read_status(self.daemon.redis, self.daemon.keys, symbol, self.daemon.provisional)
        forecast_keys = {(figures.model, figures.level) for figures in status.series}
        forecast_keys |= {(figures.model, figures.level) for figures in status.books}
        model, level = query.model_and_level(forecast_keys)
        series = [
            figures
            for figures in status.series
            if model in (None, figures.model) and level in (None, figures.level) and not book
        ]
        books = [
            figures
            for figures in status.books
            if model in (None, figures.model)
            and level in (None, figures.level)
            and book in (None, figures.book)
        ]
        return json_reply(msgspec.structs.replace(status, series=series, books=books))

    def recent(self, request: Request) -> Response:
        """Reply with each model's scores over a symbol's last 250 scored days."""
        query = Query(request, self.daemon, "symbol", "model", "level")
        instrument = query.read_instrument()
        model, level = query.model_and_level(instrument.settings.forecast_keys)
        losses = read_pinball_losses(RedisArchive(self.daemon.redis, self.daemon.keys), instrument)
        series = [
            recent_scores(forecast, losses)
            for forecast in instrument.forecasts
            if model in (None, forecast.model) and level in (None, forecast.level)
        ]
        return json_reply(
            {
                "desk": self.daemon.keys.desk,
                "symbol": instrument.symbol,
                "returns": instrument.return_type,
                "series": series,
            }
        )

    def ledger(self, request: Request) -> Response:
        """Reply with the ledger of a symbol or a book, cut to its latest days if it is too long."""
        query = Query(
            request, self.daemon, "symbol", "book", "model", "level", "from", "to", "limit"
        )
        start = query.day("from", date.min)
        end = query.day("to", date.max)
        if start > end:
            raise InputError(f"from, {start}, is after to, {end}")
        limit = query.number("limit", _DEFAULT_ROWS, _MAX_ROWS)
        archive = RedisArchive(self.daemon.redis, self.daemon.keys)
        # The first `lead` rows of the ledger are not shown, and only feed the counts of exceptions.
        if name := query.text("book"):
            book, _ = query.read_book()
            configured_keys = book.settings.forecast_keys
            ledger = archive.book_ledger(name).until(end.toordinal())
            lead = int(ledger.days.searchsorted(start.toordinal()))
            subject = {"book": name}
        else:
            instrument = query.read_instrument()
            name = instrument.symbol
            configured_keys = instrument.settings.forecast_keys
            ledger, lead = archive.ledger_between(name, start, end, limit + 1)
            subject = {"symbol": name, "returns": instrument.return_type}
        model, level = query.model_and_level((*configured_keys, *ledger.forecast_keys))
        table = ledger_table(name, ledger, model, level, lead)

        is_truncated = len(table) > limit
        if is_truncated:
            # A day's rows are kept together, unless the latest day alone has more than the limit.
            newest_first = table.sort_values("date", ascending=False, kind="stable")
            whole_days = table[table["date"] > newest_first["date"].iloc[limit]]
            table = whole_days if len(whole_days) else newest_first[:limit]
        is_ratio = subject.get("returns") in ("log", "simple")
        rows = _encode_ledger_rows(table, is_ratio) if len(table) else []
        return json_reply(
            {"desk": self.daemon.keys.desk, **subject, "truncated": is_truncated, "rows": rows}
        )


def _encode_ledger_rows(table: pd.DataFrame, is_ratio: bool) -> list[msgspec.Raw]:
    """Return a ledger table's rows as JSON, with extra fields that spare Grafana any arithmetic.

    Each item of the result holds many rows, with commas between them, so that the list is encoded
    as one array of all the rows. `is_ratio` says that the figures are fractions, and not amounts of
    money or differences.
    """
    zones = {level: thresholds(level) for level in table["level"].unique().tolist()}
    table = table.assign(
        date=table["date"].dt.strftime("%Y-%m-%d"),
        note=table.get("note", ""),
        exception_pnl=table["pnl"].where(table["exception"] == 1),
        yellow_from=table["level"].map({level: yellow for level, (yellow, _) in zones.items()}),
        red_from=table["level"].map({level: red for level, (_, red) in zones.items()}),
        unit="percentunit" if is_ratio else "none",
    )
    names = list(table)
    arrays = [table[name].to_numpy() for name in names]
    chunks = []
    for start in range(0, len(table), _ROWS_PER_CHUNK):
        columns = [array[start : start + _ROWS_PER_CHUNK].tolist() for array in arrays]
        rows = [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]
        chunks.append(msgspec.Raw(msgspec.json.encode(rows)[1:-1]))
    return chunks


def json_reply(value: object, status_code: int = 200) -> Response:
    """Return a response that holds the value as JSON, with NaN written as null."""
    return Response(msgspec.json.encode(value), status_code, media_type="application/json")
