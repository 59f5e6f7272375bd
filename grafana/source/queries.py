"""Queries of Prometheus, and of the daemon's JSON API through the Infinity data source.

A symbol can hold any character, so it never goes into PromQL: only into URLs, percent-encoded.
"""

from dataclasses import dataclass

from grafana_foundation_sdk.builders import prometheus
from grafana_foundation_sdk.models.common import DataSourceRef
from grafana_foundation_sdk.models.prometheus import PromQueryFormat

INFINITY = "yesoreyeram-infinity-datasource"
PROMETHEUS = DataSourceRef("prometheus", "${prometheus}")
DAEMON = DataSourceRef(INFINITY, "${daemon}")

DESK = 'desk="$desk"'
TRACK = f'{DESK}, model="$model", level="$level"'

_TEXT = {"symbol", "model", "zone", "zone_warning", "asof", "unit", "flags", "note", "problem"}


def instant(expression: str, legend: str = "") -> prometheus.Dataquery:
    query = prometheus.Dataquery().datasource(PROMETHEUS).expr(expression)
    return query.instant().legend_format(legend or "__auto")


def tabulated(expression: str) -> prometheus.Dataquery:
    return instant(expression).format(PromQueryFormat.TABLE)


def over_time(expression: str, legend: str) -> prometheus.Dataquery:
    query = prometheus.Dataquery().datasource(PROMETHEUS).expr(expression)
    return query.range().legend_format(legend)


@dataclass(frozen=True)
class JsonQuery:
    """The SDK has no builder for Infinity. `columns` maps each field to its title."""

    url: str
    root: str
    columns: dict[str, str]

    def build(self) -> dict[str, object]:
        return {
            "datasource": DAEMON,
            "type": "json",
            "source": "url",
            "parser": "backend",
            "format": "table",
            "url": self.url,
            "url_options": {"method": "GET"},
            "root_selector": self.root,
            "columns": [_column(field, title) for field, title in self.columns.items()],
        }


def latest(*variables: str, **columns: str) -> JsonQuery:
    """The standing forecasts of the chosen symbol, narrowed by these dashboard variables."""
    return JsonQuery(_url("status", variables), "series", columns)


def recent(*variables: str, **columns: str) -> JsonQuery:
    """The tests and losses of the chosen symbol's last 250 days."""
    return JsonQuery(_url("recent", variables), "series", columns)


def daily(*variables: str, **columns: str) -> JsonQuery:
    """The chosen symbol's or book's ledger over the dashboard's time range."""
    period = "&from=${__timeFrom}&to=${__timeTo}&limit=100000"
    return JsonQuery(_url("ledger", variables) + period, "rows", {"date": "date"} | columns)


def of_book(root: str, **columns: str) -> JsonQuery:
    """The chosen book's standing figures, by the chosen model and level."""
    return JsonQuery(_url("status", ("book", "model", "level")), root, columns)


def unit() -> JsonQuery:
    """Grafana's name for the chosen symbol's unit: a percentage, or a plain price difference."""
    return JsonQuery(_url("ledger", ()) + "&limit=1", "rows", {"unit": "unit"})


def _url(route: str, variables: tuple[str, ...]) -> str:
    names = ("desk", *(() if "book" in variables else ("symbol",)), *variables)
    pairs = (f"{name}=${{{name}:percentencode}}" for name in names)
    return f"/api/v1/{route}?{'&'.join(pairs)}"


def _column(field: str, title: str) -> dict[str, str]:
    column = {"selector": field, "text": title, "type": "string" if field in _TEXT else "number"}
    return column | (
        {"type": "timestamp", "timestampFormat": "2006-01-02"} if field == "date" else {}
    )
