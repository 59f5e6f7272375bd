"""One instrument, from its ledger: P&L against VaR, the rolling count, volatility."""

from grafana_foundation_sdk.builders import timeseries
from grafana_foundation_sdk.builders.dashboard import Dashboard
from grafana_foundation_sdk.models.common import LineInterpolation

from grafana.source import panels
from grafana.source.frame import ALL_HISTORY, frame
from grafana.source.panels import chart, colour, in_symbols_unit, settings, tile
from grafana.source.queries import daily, latest

_TRACK = ("model", "level")


def dashboard() -> Dashboard:
    text = panels.as_text()
    board = (
        frame("instrument", "instrument", ALL_HISTORY, "symbol", *_TRACK)
        .with_panel(
            tile("Zone", latest(*_TRACK, zone="zone"), span=3)
            .reduce_options(text)
            .mappings(panels.zone_words())
        )
        .with_panel(panels.short_record_tile(latest(*_TRACK, zone_warning="warning"), span=4))
        .with_panel(tile("Exceptions in 250 days", latest(*_TRACK, exceptions="exceptions")))
        .with_panel(tile("Last close", latest(*_TRACK, asof="asof")).reduce_options(text))
    )
    for field, title in (("pnl", "Last P&L"), ("var", "Next VaR"), ("es", "Next ES")):
        figure = tile(title, latest(*_TRACK, **{field: field}), span=3)
        board.with_panel(in_symbols_unit(figure, field))
    volatility = chart("Daily volatility", daily(*_TRACK, sigma="sigma")).min(0)
    return (
        board.with_panel(in_symbols_unit(pnl_chart(), "P&L", "VaR", "ES", "exception"))
        .with_panel(count_chart())
        .with_panel(in_symbols_unit(volatility, "sigma"))
    )


def pnl_chart(*whose: str) -> timeseries.Panel:
    query = daily(*whose, *_TRACK, pnl="P&L", var="VaR", es="ES", exception_pnl="exception")
    as_loss = {"custom_transform": "negative-Y", "color": colour("blue")}
    dotted = {"fill": "dot", "dash": [0, 6]}
    points = {"custom_drawStyle": "points", "custom_showPoints": "always", "custom_pointSize": 7}
    return (
        chart("P&L against VaR", query, height=12)
        .description(
            "Each day's VaR and ES are those forecast for it, drawn as losses. Drag to zoom."
        )
        .override_by_name("P&L", settings(color=colour("#8b95a5")))
        .override_by_name("VaR", settings(**as_loss, custom_lineWidth=2))
        .override_by_name("ES", settings(**as_loss, custom_lineStyle=dotted))
        .override_by_name("exception", settings(**points, color=colour("red")))
    )


def count_chart(*whose: str) -> timeseries.Panel:
    """The bands come with the data, since they depend on the level. Red is what lies above."""
    query = daily(
        *whose, *_TRACK, exceptions="exceptions", yellow_from="green below", red_from="yellow below"
    )
    green = settings(color=colour("green"), custom_fillOpacity=15)
    yellow = settings(
        color=colour("yellow"), custom_fillOpacity=15, custom_fillBelowTo="green below"
    )
    return (
        chart("Exceptions in the last 250 days (red from the top of the yellow band)", query)
        .line_interpolation(LineInterpolation.STEP_AFTER)
        .decimals(0)
        .min(0)
        .override_by_name("exceptions", settings(color=colour("blue"), custom_lineWidth=2))
        .override_by_name("green below", green)
        .override_by_name("yellow below", yellow)
    )
