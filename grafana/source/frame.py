"""What every dashboard has: its variables, and links to the others."""

from grafana_foundation_sdk.builders import dashboard
from grafana_foundation_sdk.models.dashboard import (
    DashboardCursorSync,
    DashboardLinkType,
    VariableRefresh,
    VariableSort,
)

from grafana.source.queries import DESK, INFINITY, PROMETHEUS

# A ledger is not tied to the present: this holds a user's ten years and the demo's 2008 alike.
ALL_HISTORY = "now-30y"

_LISTED = {"symbol": "varmon_last_close_timestamp_seconds", "book": "varmon_book_info"}
_OFFICIAL = f"varmon_official_info{{{DESK}}}"


def frame(name: str, title: str, since: str, *variables: str) -> dashboard.Dashboard:
    others = dashboard.DashboardLink("varmon").type(DashboardLinkType.DASHBOARDS).tags(["varmon"])
    board = (
        dashboard.Dashboard(f"varmon: {title}")
        .uid(f"varmon-{name}")
        .tags(["varmon"])
        .timezone("utc")
        .time(since, "now")
        .refresh("1m")
        .tooltip(DashboardCursorSync.CROSSHAIR)
        .link(others.include_vars(True))
        .with_variable(
            dashboard.DatasourceVariable("prometheus").label("Prometheus").type("prometheus")
        )
    )
    if {"symbol", "book"} & {*variables}:
        board.with_variable(dashboard.DatasourceVariable("daemon").label("Daemon").type(INFINITY))
    for variable in ("desk", *variables):
        board.with_variable(_variable(variable))
    return board


def _variable(name: str) -> dashboard.QueryVariable:
    variable = dashboard.QueryVariable(name).label(name.title()).datasource(PROMETHEUS)
    variable.refresh(VariableRefresh.ON_DASHBOARD_LOAD)
    if name in _LISTED:
        series = f"{_LISTED[name]}{{{DESK}}}"
        return variable.query(f"label_values({series}, {name})").sort(VariableSort.ALPHABETICAL_ASC)
    # Ranked, so that a desk with a leader, and its official model and level, are the defaults.
    ranked = f"max by ({name}) ({_OFFICIAL}) or 0 * count by ({name}) (varmon_var_ratio{{{DESK}}})"
    if name == "desk":
        lately = "count by (desk) (last_over_time(varmon_leader[1d]))"
        ranked = f"max by (desk) (varmon_leader) or 0 * {lately}"
    variable.query(f"query_result(sort_desc({ranked}))").regex(f'/{name}="([^"]+)"/')
    return variable.sort(VariableSort.DISABLED)
