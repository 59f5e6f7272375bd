"""Charts of a ledger over time, built as the plain dictionaries that Plotly's JavaScript draws.

The rows that these functions take come from `ledger_table`. The colours suit both a light and a
dark page.
"""

from collections.abc import Mapping, Sequence
from datetime import date
from html import escape
from itertools import cycle
from typing import Any

import pandas as pd

from monitor.market.returns import ReturnType
from monitor.scoring.basel import thresholds
from monitor.scoring.capital import multipliers

Figure = dict[str, Any]

GREY, BLUE, GRID = "#8b95a5", "#3b82f6", "rgba(139,149,165,0.2)"
_ZONE_COLOURS = {"green": "#22a06b", "yellow": "#e2a400", "red": "#e5484d"}
_PERIOD_COLOUR = "#7c3aad"
_MARGIN_WITH_UNIT = 64  # A left margin of this many pixels has room for an axis's title.
_HIDDEN = {"visible": False}
_MODEL_COLOURS = (BLUE, "#f0883e", "#14b8a6", "#b866e8", "#e2629b", "#8a9a2b", GREY)
BASE_LAYOUT: Figure = {
    "margin": {"l": 48, "r": 8, "t": 8, "b": 28},
    "paper_bgcolor": "rgba(0,0,0,0)",
    "plot_bgcolor": "rgba(0,0,0,0)",
    "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
}


def pnl_against_var(rows: pd.DataFrame, return_type: ReturnType) -> Figure:
    """Return a chart of daily P&L, VaR and ES, with the exceptions marked.

    `rows` belong to one model at one level. VaR and ES are losses, so they are drawn below zero.
    """
    exceptions = rows[rows["exception"] == 1]
    marker = {"symbol": "x", "size": 8, "color": _ZONE_COLOURS["red"]}
    return _figure(
        _line("P&L", rows, rows["pnl"], color=GREY, width=1),
        _line("ES", rows, -rows["es"], color=BLUE, width=1, dash="dot") | {"opacity": 0.6},
        _line("VaR", rows, -rows["var"], color=BLUE, width=2),
        _line("exception", exceptions, exceptions["pnl"])
        | {"mode": "markers", "marker": marker, "cliponaxis": False},
        yaxis=_amount_axis(return_type),
    )


def count_against_zones(rows: pd.DataFrame, level: float) -> Figure:
    """Return a chart of one model's 250-day count of exceptions, over bands for the Basel zones.

    Each band is labelled, so that a reader does not have to tell the zones apart by colour.
    """
    yellow, red = thresholds(level)
    top = max([red + 2, *rows["exceptions"]]) + 1
    edges = {"green": (0, yellow), "yellow": (yellow, red), "red": (red, top + 0.5)}
    bands = [
        {
            "type": "rect",
            "layer": "below",
            "xref": "paper",
            "x0": 0,
            "x1": 1,
            "y0": low - 0.5,
            "y1": high - 0.5,
            "fillcolor": _ZONE_COLOURS[zone],
            "opacity": 0.18,
            "line": {"width": 0},
            "label": {"text": f" {zone}", "textposition": "top left"},
        }
        for zone, (low, high) in edges.items()
    ]
    return _figure(
        _line("exceptions", rows, rows["exceptions"], color=BLUE, width=2, shape="hv"),
        yaxis={"range": [-0.5, top], "tickvals": [0, yellow, red], "showgrid": False},
        shapes=bands,
        showlegend=False,
    )


def multiplier_history(rows: pd.DataFrame) -> Figure:
    """Return a chart of the Basel capital multiplier, from one model's rows at the 99% level."""
    factors = pd.Series(multipliers(rows["exceptions"].to_numpy()))
    return _figure(
        _line("multiplier", rows, factors, color=BLUE, width=2, shape="hv"),
        yaxis={"range": [2.9, 4.1], "tickvals": [3, 3.5, 4]},
        showlegend=False,
    )


def by_model(
    table: pd.DataFrame, column: str, models: Sequence[str], return_type: ReturnType
) -> Figure:
    """Return a chart of a table's column, with a line for each model. The first is thicker."""
    lines = []
    for model, colour in zip(models, cycle(_MODEL_COLOURS)):
        rows = table[table["model"] == model]
        width = 2 if model == models[0] else 1.2
        lines.append(_line(model, rows, rows[column], color=colour, width=width))
    return _figure(
        *lines, yaxis=_amount_axis(return_type) | {"rangemode": "tozero"}, showlegend=True
    )


def mark_periods(figure: Figure, periods: Mapping[str, tuple[date, date]]) -> Figure:
    """Return a chart over time with a shaded, labelled band for each period's first and last day.

    Each label has a line of its own, up to three, so that periods which overlap can be told apart.
    """
    layout = figure["layout"]
    if not (periods and figure["data"]):
        return figure
    chart_start, chart_end = layout["xaxis"]["range"]
    bands = []
    labels = []
    for index, (name, (start, end)) in enumerate(periods.items()):
        left, right = max(str(start), chart_start), min(str(end), chart_end)
        if left > right:
            continue
        bands.append(
            {
                "type": "rect",
                "layer": "below",
                "yref": "paper",
                "x0": left,
                "x1": right,
                "y0": 0,
                "y1": 1,
                "fillcolor": "rgba(184,102,232,0.12)",
                "line": {"width": 1, "color": _PERIOD_COLOUR, "dash": "dot"},
            }
        )
        # A label runs from its band towards the middle of the chart, where there is most room.
        room_before = date.fromisoformat(left) - date.fromisoformat(chart_start)
        room_after = date.fromisoformat(chart_end) - date.fromisoformat(right)
        starts_at_left = room_before <= room_after
        # A chart's own bands, which are the zones, have their names at its left edge.
        meets_zone_names = "shapes" in layout and room_before < room_after / 10
        labels.append(
            {
                "text": escape(name, quote=False),
                "showarrow": False,
                "x": left if starts_at_left else right,
                "xanchor": "left" if starts_at_left else "right",
                "xshift": 50 if meets_zone_names else 0,
                "yref": "paper",
                "y": 1,
                "yanchor": "top",
                "yshift": -16 * (index % 3),
                "font": {"color": _PERIOD_COLOUR},
                "bgcolor": "rgba(255,255,255,0.7)",
            }
        )
    shapes = [*layout.get("shapes", ()), *bands]
    return figure | {"layout": layout | {"shapes": shapes, "annotations": labels}}


def name_unit(figure: Figure, unit: str) -> Figure:
    """Return a chart with `unit`, such as a currency, as the title of its vertical axis."""
    layout = figure["layout"]
    if not (unit and figure["data"]):
        return figure
    title = {"text": escape(unit, quote=False), "standoff": 4, "font": {"size": 12}}
    margin = layout["margin"] | {"l": _MARGIN_WITH_UNIT}
    return figure | {
        "layout": layout | {"yaxis": layout["yaxis"] | {"title": title}, "margin": margin}
    }


def placeholder(message: str) -> Figure:
    """Return a figure that shows only a message, to stand in for a chart that cannot be drawn."""
    note = {"text": message, "showarrow": False, "xref": "paper", "yref": "paper"}
    return {
        "data": [],
        "layout": BASE_LAYOUT | {"annotations": [note], "xaxis": _HIDDEN, "yaxis": _HIDDEN},
    }


def _line(name: str, rows: pd.DataFrame, values: "pd.Series[float]", **style: object) -> Figure:
    """Return a line of `values` by the rows' dates. Its name is escaped, as Plotly reads HTML."""
    days = rows["date"].to_numpy("datetime64[D]").astype(str).tolist()
    return {
        "name": escape(name, quote=False),
        "x": days,
        "y": values.tolist(),
        "mode": "lines",
        "line": style,
    }


def _amount_axis(return_type: ReturnType) -> Figure:
    if return_type == "difference":
        return {"hoverformat": ".4~g"}
    return {"tickformat": ".2~%", "hoverformat": ".2%"}


def _figure(*traces: Figure, yaxis: Figure, **layout: object) -> Figure:
    """Return a chart of the traces over a date axis, or a placeholder if they are all empty."""
    end_dates = [day for trace in traces for day in trace["x"][:1] + trace["x"][-1:]]
    if not end_dates:
        return placeholder("No day has been scored yet.")
    xaxis = {"type": "date", "gridcolor": GRID, "hoverformat": "%Y-%m-%d"}
    return {
        "data": traces,
        "layout": {
            **BASE_LAYOUT,
            "hovermode": "x unified",
            "xaxis": xaxis | {"range": [min(end_dates), max(end_dates)]},
            "yaxis": {"gridcolor": GRID, "zeroline": False, "fixedrange": True} | yaxis,
            **layout,
        },
    }
