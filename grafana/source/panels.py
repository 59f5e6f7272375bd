"""Panels as the dashboards use them, and the settings that several share."""

from typing import Any, TypeVar

from grafana_foundation_sdk.builders import common, dashboard, stat, table, timeseries
from grafana_foundation_sdk.models import common as choices
from grafana_foundation_sdk.models import dashboard as models

from grafana.source import queries

Panel = TypeVar("Panel", stat.Panel, table.Panel, timeseries.Panel)

ZONES = ("green", "yellow", "red")
SHORT_RECORD = "Short record"
SHORT_RECORD_HELP = (
    "A zone is judged against 250 days. A shorter record can be green although it already has too "
    "many exceptions for its length."
)


def tile(title: str, query: Any, span: int = 4) -> stat.Panel:
    last = common.ReduceDataOptions().calcs(["lastNotNull"]).fields("")
    panel = _panel(stat.Panel(), title, (query,), span, 4).reduce_options(last)
    return panel.graph_mode(choices.BigValueGraphMode.NONE).thresholds(steps("text"))


def as_text() -> common.ReduceDataOptions:
    """For a tile that shows a word."""
    return common.ReduceDataOptions().calcs(["lastNotNull"]).fields("/.*/")


def listing(title: str, *targets: Any, span: int = 24, height: int = 10) -> table.Panel:
    return _panel(table.Panel(), title, targets, span, height).thresholds(steps("text"))


def chart(title: str, *targets: Any, span: int = 24, height: int = 8) -> timeseries.Panel:
    legend = (
        common.VizLegendOptions().show_legend(True).display_mode(choices.LegendDisplayMode.LIST)
    )
    tooltip = common.VizTooltipOptions().mode(choices.TooltipDisplayMode.MULTI)
    panel = _panel(timeseries.Panel(), title, targets, span, height)
    panel.legend(legend.placement(choices.LegendPlacement.BOTTOM)).tooltip(tooltip)
    return panel.line_width(1).show_points(choices.VisibilityMode.NEVER)


def in_symbols_unit(panel: Panel, *fields: str) -> Panel:
    """Shows percentages, unless a second query says that the symbol is in price units."""
    return (
        panel.with_target(queries.unit())
        .unit("percentunit")
        .with_transformation(
            transformation(
                "configFromData",
                configRefId="B",
                # By name: a pattern would be matched against "A pnl", the name on display.
                applyTo={"id": "byNames", "options": {"mode": "include", "names": list(fields)}},
                mappings=[{"fieldName": "unit", "handlerKey": "unit"}],
            )
        )
    )


def steps(base: str, **from_value: float) -> dashboard.ThresholdsConfig:
    """Thresholds: `steps("green", red=1)` is green below 1 and red from there."""
    rising = [models.Threshold(value, colour) for colour, value in from_value.items()]
    config = dashboard.ThresholdsConfig().mode(models.ThresholdsMode.ABSOLUTE)
    return config.steps([models.Threshold(None, base), *rising])


def zone_words() -> list[models.ValueMap]:
    """A zone, given as its number or its name, shows as its name in its colour."""
    results = {zone: models.ValueMappingResult(zone, zone) for zone in ZONES}
    return [models.ValueMap(results | {str(n): results[zone] for n, zone in enumerate(ZONES)})]


def zone_cells() -> list[models.DynamicConfigValue]:
    return settings(mappings=zone_words(), custom_cellOptions={"type": "color-background"})


def short_record_tile(query: Any, span: int) -> stat.Panel:
    """Return the tile that goes beside a zone, for a query of the field `zone_warning`."""
    panel = tile(SHORT_RECORD, query, span).description(SHORT_RECORD_HELP)
    return panel.reduce_options(as_text()).mappings(_short_record_words())


def short_record_cells() -> list[models.DynamicConfigValue]:
    """Return the settings of the table column that goes beside a column of zones."""
    return settings(mappings=_short_record_words(), custom_cellOptions={"type": "color-text"})


def _short_record_words() -> list[models.ValueMapping]:
    """Return mappings that show a warning, given as 1 or as its sentence, as "too many"."""
    warning = models.ValueMappingResult("too many", "orange")
    no_warning = models.ValueMappingResult("-", "text")
    if_empty = models.DashboardSpecialValueMapOptions(models.SpecialValueMatch.EMPTY, no_warning)
    return [
        models.ValueMap({"0": no_warning, "1": warning}),
        models.SpecialValueMap(if_empty),
        models.RegexMap(models.DashboardRegexMapOptions(".+", warning)),
    ]


def links_to_instrument() -> list[models.DynamicConfigValue]:
    kept = "&".join(f"${{{name}:queryparam}}" for name in ("prometheus", "desk", "model", "level"))
    url = f"/d/varmon-instrument?{kept}&var-symbol=${{__value.raw:percentencode}}"
    return settings(links=[{"title": "Open the instrument", "url": url}])


def colour(name: str) -> dict[str, str]:
    return {"mode": "fixed", "fixedColor": name}


def settings(**values: object) -> list[models.DynamicConfigValue]:
    """A field's overrides. `custom_lineWidth` stands for Grafana's `custom.lineWidth`."""
    return [models.DynamicConfigValue(key.replace("_", "."), v) for key, v in values.items()]


def transformation(name: str, **options: object) -> models.DataTransformerConfig:
    return models.DataTransformerConfig(id_val=name, options=options)


def arranged(titles: dict[str, str], worst_first: str) -> list[models.DataTransformerConfig]:
    """Join a table's queries on their labels, and keep these columns, in order and so titled."""
    order = {name: place for place, name in enumerate(titles)}
    return [
        transformation("filterFieldsByName", include={"names": list(titles)}),
        transformation("merge"),
        transformation("organize", indexByName=order, renameByName=titles),
        transformation("sortBy", sort=[{"field": worst_first, "desc": True}]),
    ]


def _panel(panel: Panel, title: str, targets: tuple[Any, ...], span: int, height: int) -> Panel:
    source = queries.DAEMON if isinstance(targets[0], queries.JsonQuery) else queries.PROMETHEUS
    return panel.title(title).datasource(source).targets(list(targets)).span(span).height(height)
