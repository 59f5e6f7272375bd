"""The official model and its challengers, on one instrument and across the desk."""

from grafana_foundation_sdk.builders import table
from grafana_foundation_sdk.builders.dashboard import Dashboard

from grafana.source import panels
from grafana.source.frame import ALL_HISTORY, frame
from grafana.source.panels import arranged, chart, in_symbols_unit, listing, settings
from grafana.source.queries import DESK, daily, latest, recent, tabulated


def dashboard() -> Dashboard:
    by_model = panels.transformation(
        "partitionByValues", fields=["model"], keepFields=False, naming={"asLabels": True}
    )
    var = in_symbols_unit(
        chart("VaR by model", daily("level", model="model", var="VaR"), height=10), "VaR"
    )
    count = chart(
        "Exceptions in the last 250 days, by model",
        daily("level", model="model", exceptions="exceptions"),
    )
    board = frame("comparison", "model comparison", ALL_HISTORY, "symbol", "level")
    board.with_panel(_instrument()).with_panel(_desk())
    board.with_panel(_instrument_tests()).with_panel(_desk_tests())
    for panel in (var, count.decimals(0)):
        board.with_panel(
            panel.with_transformation(by_model).display_name("${__field.labels.model}").min(0)
        )
    return board


def _instrument() -> table.Panel:
    query = latest(
        "level",
        model="Model",
        zone="Zone",
        zone_warning=panels.SHORT_RECORD,
        exceptions="Exceptions",
        var="Next VaR",
        es="Next ES",
        sigma="Volatility",
    )
    order = {title: place for place, title in enumerate(query.columns.values())}
    return (
        in_symbols_unit(
            listing("This instrument, the official model first", query, span=12, height=8),
            "Next VaR",
            "Next ES",
            "Volatility",
        )
        .with_transformation(panels.transformation("organize", indexByName=order))
        .override_by_name("Zone", panels.zone_cells())
        .override_by_name(panels.SHORT_RECORD, panels.short_record_cells())
        .override_by_name("Exceptions", settings(unit="none", decimals=0))
    )


def _desk() -> table.Panel:
    zone, warning, exceptions = (
        f'max by (symbol, model) (varmon_{name}{{{DESK}, level="$level"}})'
        for name in ("zone", "zone_warning", "exceptions")
    )
    titles = {"model": "Model", "Value #A": "Green", "Value #B": "Yellow", "Value #C": "Red"}
    titles |= {"Value #D": "Short record, too many", "Value #E": "Mean exceptions"}
    return (
        listing(
            "The desk: symbols in each zone",
            *(tabulated(f"sum by (model) ({zone} == bool {n})") for n in range(3)),
            tabulated(f"sum by (model) ({warning} or 0 * {zone})"),
            tabulated(f"avg by (model) ({exceptions})"),
            span=12,
            height=8,
        )
        .description("Challengers are exported for `challenger_symbols` symbols, 500 by default.")
        .time_from("5m")
        .transformations(arranged(titles, "Mean exceptions"))
        .override_by_name("Mean exceptions", settings(decimals=1))
    )


def _instrument_tests() -> table.Panel:
    pvalues = {"kupiec_pvalue": "Kupiec p", "independence_pvalue": "Independence p"}
    query = recent("level", model="Model", days="Days", **pvalues, pinball="Pinball loss")
    order = {title: place for place, title in enumerate(query.columns.values())}
    panel = (
        listing("This instrument: tests of the last 250 days", query, span=12, height=8)
        .description("Exact p-values: under 0.05 rejects the model. A lower loss is better.")
        .with_transformation(panels.transformation("organize", indexByName=order))
    )
    rejecting = settings(
        decimals=3,
        thresholds=panels.steps("red", text=0.05).build(),
        custom_cellOptions={"type": "color-text"},
    )
    for title in pvalues.values():
        panel.override_by_name(title, rejecting)
    return panel


def _desk_tests() -> table.Panel:
    kupiec, independence, loss = (
        f'max by (symbol, model) (varmon_{name}{{{DESK}, level="$level"}})'
        for name in ("kupiec_pvalue", "independence_pvalue", "pinball_loss_ratio")
    )
    official = f"max by (symbol) ({loss} and on (model) varmon_official_info{{{DESK}}})"
    titles = {
        "model": "Model",
        "Value #A": "Fail Kupiec",
        "Value #B": "Fail independence",
        "Value #C": "Pinball loss over the official's",
    }
    return (
        listing(
            "The desk: symbols that fail at 5%, and the mean loss",
            *(tabulated(f"sum by (model) ({p} < bool 0.05)") for p in (kupiec, independence)),
            tabulated(f"avg by (model) ({loss} / on (symbol) group_left () ({official} > 0))"),
            span=12,
            height=8,
        )
        .description("Over each symbol's last 250 scored days.")
        .time_from("5m")
        .transformations(arranged(titles, titles["Value #C"]))
        .override_by_name(titles["Value #C"], settings(decimals=3))
    )
