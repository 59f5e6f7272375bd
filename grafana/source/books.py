"""One book: its VaR against its limit, whose risk that is, its record and its capital."""

from grafana_foundation_sdk.builders.dashboard import Dashboard

from grafana.source import panels
from grafana.source.frame import ALL_HISTORY, frame
from grafana.source.instrument import count_chart, pnl_chart
from grafana.source.panels import chart, listing, settings, steps, tile
from grafana.source.queries import daily, of_book

_TRACK = ("model", "level")
_MONEY, _SHARE = "locale", "percentunit"


def dashboard() -> Dashboard:
    board = frame("book", "book", ALL_HISTORY, "book", *_TRACK)
    zone = tile("Zone", of_book("books", zone="zone"), span=4).mappings(panels.zone_words())
    board.with_panel(zone.reduce_options(panels.as_text()))
    board.with_panel(panels.short_record_tile(of_book("books", zone_warning="warning"), span=5))
    for field, title in (("pnl", "Last P&L"), ("var", "Next VaR"), ("es", "Next ES")):
        board.with_panel(
            tile(title, of_book("books", **{field: field}), span=5).unit(_MONEY).decimals(0)
        )
    for field, title in (("limit_utilisation", "Of its limit"), ("utilisation", "VaR used today")):
        share = tile(title, of_book("books", **{field: field}), span=6).unit(_SHARE).decimals(0)
        board.with_panel(share.thresholds(steps("text", orange=0.8, red=1)).no_value("-"))
    missing = tile("Exposure left out", of_book("books", missing_exposure="missing"), span=6)
    board.with_panel(missing.unit(_MONEY).decimals(0).thresholds(steps("text", orange=0.01)))
    board.with_panel(
        tile("Capital", of_book("books", capital="capital"), span=6).unit(_MONEY).decimals(0)
    )

    columns = {"symbol": "Position", "quantity": "Quantity", "exposure": "Exposure"}
    columns |= {"share": "Share of risk", "component_var": "VaR", "component_es": "ES"}
    positions = (
        listing(
            "Positions and their components",
            of_book("books[0].positions", **columns, problem="Problem"),
        )
        .unit(_MONEY)
        .override_by_name("Position", panels.links_to_instrument())
        .override_by_name("Share of risk", settings(unit=_SHARE, decimals=0))
    )
    costs = daily("book", *_TRACK, capital="capital", stressed_var="stressed VaR")
    return (
        board.with_panel(positions)
        .with_panel(pnl_chart("book").unit(_MONEY))
        .with_panel(count_chart("book"))
        .with_panel(chart("Basel 2.5 capital, at 99%", costs).unit(_MONEY).min(0))
    )
