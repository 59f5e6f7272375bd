"""The names, labels and help texts of the desk's metrics, and how their samples are formatted.

The text is formatted here because prometheus-client takes seconds over the samples of a large desk.
"""

from collections.abc import Callable, Iterable
from functools import cache, lru_cache

# Each metric has the names of its labels other than `desk`, separated by spaces, and its help text.
_METRICS = {
    "build_info": ("version", "The program's version."),
    "leader": ("", "1 while this daemon leads the desk."),
    "backlog_entries": ("", "Entries not yet committed."),
    "official_info": ("model level", "The official model and the level that alerts."),
    "ensemble_weight": ("model member", "The weight of each member of an ensemble."),
    "symbols": ("", "Symbols on the desk."),
    "staged_symbols": ("", "Symbols whose history is still to be computed."),
    "stalled_loads": ("", "Tagged loads of history whose entries have stopped before their end."),
    "discarded_loads_total": ("", "Tagged loads of history that were thrown away."),
    "clock_skew_seconds": ("source", "How far a wrong source of time is ahead of the desk's time."),
    "events_total": ("type", "Entries used."),
    "rejected_total": ("reason", "Entries that could not be used."),
    "lost_entries_total": ("stream", "Entries that were trimmed or deleted before they were read."),
    "feed_up": ("feed", "1 while a feed's stream can be read."),
    "fault": ("symbol model", "1 for each model, or with no model each symbol, that has a fault."),
    "suspect": ("symbol date source", "Each suspect close divided by the close before it."),
    "stale": ("symbol", "1 for each symbol whose price has all but stopped moving."),
    "close_missing": ("symbol date", "1 for each symbol whose calendar's close is overdue."),
    "next_close_timestamp_seconds": ("symbol", "When the forecast's session ends, by a calendar."),
    "intraday_pnl_ratio": ("symbol", "The session's running P&L."),
    "var_utilisation_ratio": ("symbol", "The session's running loss over the official VaR."),
    "worst_var_utilisation_ratio": ("symbol", "The same at the session's worst."),
    "intraday_alert": ("symbol date kind", "That worst, for each alert of the session."),
    "provisional_var_ratio": ("symbol model level", "Next-day VaR, if the session closed now."),
    "breach": ("symbol date", "Loss over VaR, for each live breach in the last 24 hours."),
    "breach_info": ("symbol date loss var", "A breach's figures, as text for a notification."),
    "pnl_ratio": ("symbol", "The latest close's P&L."),
    "last_close_timestamp_seconds": ("symbol", "The latest close's date, at midnight UTC."),
    "backfilled": ("symbol", "1 for each symbol that has had only history, and no live close."),
    "price_units": ("symbol", "1 for each symbol whose figures are differences, not fractions."),
    "var_ratio": ("symbol model level", "Next-day Value at Risk."),
    "es_ratio": ("symbol model level", "Next-day expected shortfall."),
    "exceptions": ("symbol model level", "Exceptions in the last 250 scored days."),
    "zone": ("symbol model level", "The Basel zone: 0 green, 1 yellow, 2 red."),
    "zone_warning": ("symbol model level", "1 where a short record has too many exceptions."),
    "kupiec_pvalue": ("symbol model level", "Kupiec's exact p-value, over the last 250 days."),
    "independence_pvalue": ("symbol model level", "The same for independence."),
    "pinball_loss_ratio": ("symbol model level", "The mean pinball loss over those days."),
    "zone_exceptions": (
        "symbol model level zone since",
        "The official count at the last live close, for each symbol that it left yellow or red.",
    ),
    "volatility_ratio": ("symbol model", "Next-day volatility."),
    "parameter_age_closes": ("symbol model", "Closes since the parameters in use were fitted."),
    "failed_refits": ("symbol model", "Fits in a row that have failed, where any have."),
    "book_info": ("book currency", "1 for each book."),
    "book_var": ("book model level", "A book's next-day Value at Risk, in its currency."),
    "book_es": ("book model level", "Its expected shortfall."),
    "book_exceptions": ("book model level", "The larger of its hypothetical and actual counts."),
    "book_zone": ("book model level", "Its Basel zone: 0 green, 1 yellow, 2 red."),
    "book_zone_warning": ("book model level", "1 where a short record has too many exceptions."),
    "book_capital": ("book model level", "Its Basel 2.5 charge, for VaR and stressed VaR."),
    "book_frtb_passed": ("book model", "1 while its counts pass FRTB's desk test."),
    "book_stressed_var": ("book", "Its one-day 99% VaR over its worst twelve months."),
    "book_pnl": ("book", "Its latest hypothetical P&L."),
    "book_last_close_timestamp_seconds": ("book", "That close's date, at midnight UTC."),
    "book_gross_exposure": ("book", "The sum of its positions' sizes."),
    "book_limit": ("book", "Its limit on the official VaR."),
    "book_limit_utilisation_ratio": ("book", "The official VaR over that limit."),
    "book_over_limit": ("book", "1 where a live close or position has left it over."),
    "book_component_var": ("book symbol", "The largest components of the official VaR."),
    "book_missing_positions": ("book", "Positions with no price, no FX rate or a short history."),
    "book_missing_exposure": ("book", "Their size, if that is known in its currency."),
    "book_carried_symbols": ("book", "Symbols that its last close had to carry forward."),
    "book_intraday_pnl": ("book", "Its running P&L."),
    "book_var_utilisation_ratio": ("book", "Its running loss over the official VaR."),
}
# A sample adds this to its metric's name to have the label `book` in place of the label `symbol`.
OF_BOOK = "/book"

# A sample is a metric's name, its value, and its labels' values in the order that `_METRICS` gives.
MetricSample = tuple[str, float | None, Iterable[object]]


def format_samples(desk: str, samples: Iterable[MetricSample]) -> str:
    """Return the samples in Prometheus's text format, leaving out those whose value is None."""
    lines_by_metric: dict[str, list[str]] = {name: [] for name in _METRICS}
    for name, value, labels in samples:
        if value is not None:
            line = _line_formatter(name)(desk, *map(_escape, labels), float(value))
            lines_by_metric[name.removesuffix(OF_BOOK)].append(line)
    return "".join(
        _heading(name) + "".join(lines) for name, lines in lines_by_metric.items() if lines
    )


def _heading(name: str) -> str:
    kind = "counter" if name.endswith("_total") else "gauge"
    return f"# HELP varmon_{name} {_METRICS[name][1]}\n# TYPE varmon_{name} {kind}\n"


@cache
def _line_formatter(sample_name: str) -> Callable[..., str]:
    """Return a function that formats a line from the desk, the other labels and the value."""
    name = sample_name.removesuffix(OF_BOOK)
    label_names = _METRICS[name][0]
    if sample_name.endswith(OF_BOOK):
        label_names = label_names.replace("symbol", "book", 1)
    labels = ["desk", *label_names.split()]
    pairs = ",".join(sorted(f'{label}="{{{index}}}"' for index, label in enumerate(labels)))
    # The template looks like this: varmon_stale{{desk="{0}",symbol="{1}"}} {2}
    template = "varmon_" + name + "{{" + pairs + "}} {" + str(len(labels)) + "}\n"
    return template.format


@lru_cache(maxsize=1024)
def _escape(label_value: object) -> str:
    return str(label_value).replace("\\", r"\\").replace('"', r"\"").replace("\n", r"\n")
