"""The samples of a desk's books."""

from calendar import timegm
from collections.abc import Iterator

from monitor.desk.books.state import BookState
from monitor.desk.books.status import book_figures, missing_positions
from monitor.desk.intraday.sessions import INTRADAY_ALERTS
from monitor.desk.state import DeskState
from monitor.desk.wording import format_money
from monitor.scoring.basel import ZONES
from monitor.service.metrics.names import OF_BOOK, MetricSample

_COMPONENTS = 20


def book_samples(state: DeskState, now: float) -> Iterator[MetricSample]:
    for head in state.active_books():
        yield from _standing(head)
    for name, mark in state.pending_updates.items():
        head, session = state.books[name], mark.session
        yield f"fault{OF_BOOK}", 1 if mark.fault else None, [name, ""]
        utilisation = session.utilisation(head.official.var) if session else None
        if session and utilisation is not None:
            yield "book_intraday_pnl", session.pnl, [name]
            yield "book_var_utilisation_ratio", utilisation, [name]
            for kind in INTRADAY_ALERTS[: session.alerts]:
                labels = [name, session.day, kind.removeprefix("intraday_")]
                yield (
                    f"intraday_alert{OF_BOOK}",
                    session.worst_utilisation(head.official.var),
                    labels,
                )
    for breach in state.breaches.values():
        if breach.is_book and breach.is_recent(now):
            currency, labels = (
                state.books[breach.symbol].config.currency,
                [breach.symbol, breach.day],
            )
            figures = format_money(-breach.pnl, currency), format_money(breach.var, currency)
            yield f"breach{OF_BOOK}", breach.ratio, labels
            yield f"breach_info{OF_BOOK}", 1, [*labels, *figures]


def _standing(head: BookState) -> Iterator[MetricSample]:
    name, every = head.name, book_figures(head, is_brief=True)
    for each in every:
        labels = [name, each.model, each.level]
        yield "book_var", each.var, labels
        yield "book_es", each.es, labels
        yield "book_exceptions", each.exceptions, labels
        yield "book_zone", ZONES.index(each.zone) if each.zone else None, labels
        yield "book_capital", each.capital, labels
    for each in every[:: len(head.settings.levels)]:
        yield "book_frtb_passed", each.frtb_passed, [name, each.model]
        yield f"fault{OF_BOOK}", 1 if each.note.startswith("fault") else None, [name, each.model]
    official = every[0]
    yield "book_info", 1, [name, official.currency]
    yield "book_stressed_var", official.stressed_var, [name]
    yield "book_pnl", head.pnl, [name]
    yield (
        "book_last_close_timestamp_seconds",
        timegm(head.asof.timetuple()) if head.asof else None,
        [name],
    )
    yield "book_gross_exposure", official.gross_exposure, [name]
    yield "book_limit", official.limit, [name]
    yield "book_limit_utilisation_ratio", official.limit_utilisation, [name]
    yield "book_over_limit", head.is_over_limit or None, [name]
    yield "book_missing_positions", len(missing_positions(head)), [name]
    yield "book_missing_exposure", official.missing_exposure, [name]
    yield "book_carried_symbols", len(head.carried), [name]
    yield f"backfilled{OF_BOOK}", None if head.alerted_zone else 1, [name]
    if official.var is not None:
        for line in sorted(head.positions, key=lambda each: -abs(each.share))[:_COMPONENTS]:
            yield (
                "book_component_var",
                line.share * official.var,
                [name, line.symbol],
            )
    if head.alerted_zone and (seen := head.alerted_zone.forecast).zone in ("yellow", "red"):
        where = [name, seen.model, seen.level, seen.zone, head.alerted_zone.since]
        yield f"zone_exceptions{OF_BOOK}", seen.exceptions, where
