"""The desk at a glance: zones, today's breaches, and every symbol, the worst first."""

from grafana_foundation_sdk.builders.dashboard import Dashboard
from grafana_foundation_sdk.builders.table import Panel

from grafana.source import panels
from grafana.source.frame import frame
from grafana.source.panels import arranged, chart, listing, settings, steps, tile
from grafana.source.queries import DESK, TRACK, instant, over_time, tabulated

_ZONE = f"max by (symbol) (varmon_zone{{{TRACK}}})"
_SHORT_RECORD = f"max by (symbol) (varmon_zone_warning{{{TRACK}}}) or 0 * {_ZONE}"
_BREACH = f"max by (symbol, book, date) (varmon_breach{{{DESK}}})"
_CLOSED = f"max by (symbol) (varmon_last_close_timestamp_seconds{{{DESK}}})"
_DUE = f"varmon_next_close_timestamp_seconds{{{DESK}}}"
_OLD = f"time() - {_CLOSED} > 5 * 86400 unless on (symbol) {_DUE}"
_MISSING = f"max by (symbol) (varmon_close_missing{{{DESK}}})"
_USED = f"max by (symbol) (varmon_var_utilisation_ratio{{{DESK}}})"
_LED = f"0 * max(varmon_symbols{{{DESK}}})"  # zero only while a daemon leads; otherwise no data


def dashboard() -> Dashboard:
    board = frame("overview", "desk overview", "now-30d", "model", "level")
    # Each tile has a title, an expression, the colour of a count above zero, and a width.
    counts = (
        ("Breaches in 24 hours", f"count({_BREACH}) or {_LED}", "red", 4),
        *(
            (zone.title(), f"sum({_ZONE} == bool {n})", zone, 3)
            for n, zone in enumerate(panels.ZONES)
        ),
        ("Short record, too many exceptions", f"sum({_SHORT_RECORD})", "orange", 5),
        ("Stale", f"count({_OLD} or {_MISSING}) or {_LED}", "orange", 3),
        ("Backlog", f"max(varmon_backlog_entries{{{DESK}}})", "orange", 3),
    )
    for title, expression, colour, span in counts:
        count = tile(title, instant(expression), span)
        board.with_panel(count.thresholds(steps("text", **{colour: 1})))
    zones = chart(
        "Symbols in each zone",
        *(over_time(f"sum({_ZONE} == bool {n})", zone) for n, zone in enumerate(panels.ZONES)),
    )
    for zone in panels.ZONES:
        zones.override_by_name(zone, settings(color=panels.colour(zone)))
    used = chart("VaR used: the ten highest", over_time(f"topk(10, {_USED})", "{{symbol}}"), span=9)
    for panel in (_symbols(), _breaches(), _sessions(), used.unit("percentunit").time_from("12h")):
        board.with_panel(panel)
    return board.with_panel(zones.decimals(0).min(0))


def _sessions() -> Panel:
    titles = {"symbol": "Symbol", "Value #A": "VaR used", "Value #B": "At worst", "Value #C": "P&L"}
    titles |= {"Value #D": "VaR if closed now", "unit": "In"}
    share = settings(
        unit="percentunit",
        decimals=0,
        thresholds=steps("text", orange=0.8, red=1).build(),
        custom_cellOptions={"type": "color-text"},
    )
    return (
        listing(
            "Before the close",
            tabulated(_USED),
            tabulated(f"max by (symbol) (varmon_worst_var_utilisation_ratio{{{DESK}}})"),
            tabulated(_with_unit(f"varmon_intraday_pnl_ratio{{{DESK}}}")),
            tabulated(_with_unit(f'varmon_provisional_var_ratio{{{DESK}, level="$level"}}')),
            span=15,
            height=8,
        )
        .description("Sessions that have had ticks, by the official model.")
        .transformations(arranged(titles, worst_first="VaR used"))
        .no_value("-")
        .override_by_name("Symbol", panels.links_to_instrument())
        .override_by_name("VaR used", share)
        .override_by_name("At worst", share)
    )


def _symbols() -> Panel:
    titles = {
        "symbol": "Symbol",
        "Value #A": "Zone",
        "Value #G": panels.SHORT_RECORD,
        "Value #B": "Exceptions",
        "Value #C": "P&L",
        "Value #D": "Next VaR",
        "Value #E": "Next ES",
        "unit": "In",
        "Value #F": "Last close",
    }
    return (
        listing(
            "Instruments, worst first",
            tabulated(_ZONE),
            tabulated(f"max by (symbol) (varmon_exceptions{{{TRACK}}})"),
            tabulated(_with_unit(f"varmon_pnl_ratio{{{DESK}}}")),
            tabulated(_with_unit(f"varmon_var_ratio{{{TRACK}}}")),
            tabulated(_with_unit(f"varmon_es_ratio{{{TRACK}}}")),
            tabulated(f"1000 * {_CLOSED}"),
            tabulated(_SHORT_RECORD),
            span=15,
            height=14,
        )
        .description(
            f"Exceptions are those of the last 250 days. {panels.SHORT_RECORD_HELP} "
            "Click a symbol for its history."
        )
        .transformations(arranged(titles, worst_first="Exceptions"))
        .filterable(True)
        .override_by_name("Symbol", panels.links_to_instrument())
        .override_by_name("Zone", panels.zone_cells())
        .override_by_name(panels.SHORT_RECORD, panels.short_record_cells())
        .override_by_name("Last close", settings(unit="time:YYYY-MM-DD"))
    )


def _breaches() -> Panel:
    figures = f"max by (symbol, book, date, loss, var) (varmon_breach_info{{{DESK}}})"
    times = f"{figures} * on (symbol, book, date) group_left {_BREACH}"
    titles = {"symbol": "Symbol", "date": "Date", "loss": "Loss", "var": "VaR", "Value": "Times"}
    return (
        listing(
            "Breaches in 24 hours",
            tabulated(f'label_replace({times}, "symbol", "book $1", "book", "(.+)")'),
            span=9,
            height=14,
        )
        .description("Those of the official model, whichever model is chosen above.")
        .transformations(arranged(titles, worst_first="Times"))
        .no_value("None reported")
        .override_by_name("Symbol", panels.links_to_instrument())
        .override_by_name("Times", settings(decimals=2))
    )


def _with_unit(series: str) -> str:
    """A column has one unit, and symbols do not. So each row gets a label that names its own."""
    figure, differences = f"max by (symbol) ({series})", f"on (symbol) varmon_price_units{{{DESK}}}"
    percent = f'label_replace(100 * {figure} unless {differences}, "unit", "%", "", "")'
    return f'{percent} or label_replace({figure} and {differences}, "unit", "price", "", "")'
