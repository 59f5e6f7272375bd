"""The desk's metrics by name, and their text. prometheus-client takes seconds over so many."""

from collections.abc import Callable, Iterable
from functools import cache, lru_cache

# Each metric's labels beside `desk`, and its help.
_METRICS = {
    "build_info": ("version", "The program's version."),
    "leader": ("", "1 while this daemon leads the desk."),
    "backlog_entries": ("", "Entries not yet committed."),
    "official_info": ("model level", "The official model and the level that alerts."),
    "ensemble_weight": ("model member", "The weight of each member of an ensemble."),
    "symbols": ("", "Symbols on the desk."),
    "staged_symbols": ("", "Symbols whose history is still to be computed."),
    "events_total": ("type", "Entries used."),
    "rejected_total": ("reason", "Entries that could not be used."),
    "lost_entries_total": ("stream", "Entries that were trimmed or deleted before they were read."),
    "feed_up": ("feed", "1 while a feed's stream can be read."),
    "fault": ("symbol model", "1 for each model, or with no model each symbol, that has a fault."),
    "suspect": ("symbol date source", "The factor of each leap that is not healed or explained."),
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
OF_BOOK = "/book"  # after a metric's name: it has the label `book` in place of `symbol`

MetricSample = tuple[
    str, float | None, Iterable[object]
]  # a metric, its figure, its labels' values


def formatted(desk: str, samples: Iterable[MetricSample]) -> str:
    lines: dict[str, list[str]] = {name: [] for name in _METRICS}
    for name, figure, labels in samples:
        if figure is not None:
            lines[name.removesuffix(OF_BOOK)].append(
                _line(name)(desk, *map(_escaped, labels), float(figure))
            )
    return "".join(_heading(name) + "".join(found) for name, found in lines.items() if found)


def _heading(name: str) -> str:
    kind = "counter" if name.endswith("_total") else "gauge"
    return f"# HELP varmon_{name} {_METRICS[name][1]}\n# TYPE varmon_{name} {kind}\n"


@cache
def _line(name: str) -> Callable[..., str]:
    """Takes the desk, the other labels' values and the figure."""
    name, is_book = name.removesuffix(OF_BOOK), name.endswith(OF_BOOK)
    labels = ["desk", *_METRICS[name][0].replace("symbol", "book", is_book).split()]
    pairs = ",".join(sorted(f'{label}="{{{place}}}"' for place, label in enumerate(labels)))
    return ("varmon_" + name + "{{" + pairs + "}} {" + str(len(labels)) + "}\n").format


@lru_cache(maxsize=1024)
def _escaped(value: object) -> str:
    return str(value).replace("\\", r"\\").replace('"', r"\"").replace("\n", r"\n")
