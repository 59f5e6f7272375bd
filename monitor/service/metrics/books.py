"""The metric samples that describe a desk's books."""

from calendar import timegm
from collections.abc import Iterator

from monitor.desk.books.state import BookState
from monitor.desk.books.status import book_figures, missing_positions
from monitor.desk.intraday.sessions import INTRADAY_ALERTS
from monitor.desk.state import DeskState
from monitor.desk.wording import format_money
from monitor.scoring.basel import ZONES
from monitor.service.metrics.names import OF_BOOK, MetricSample

_MAX_COMPONENTS = 20  # Only this many of a book's positions have their component VaR exported.


def book_samples(state: DeskState, now: float) -> Iterator[MetricSample]:
    """Yield the samples of the books' latest closes, faults, open sessions and recent breaches.

    `now` is the time in Unix seconds, which decides whether a breach is recent.
    """
    for book in state.active_books():
        yield from _latest_close_samples(book)
    for name, pending in state.pending_updates.items():
        book = state.books[name]
        session = pending.session
        yield f"fault{OF_BOOK}", 1 if pending.fault else None, [name, ""]
        utilisation = session.utilisation(book.official.var) if session else None
        if session and utilisation is not None:
            yield "book_intraday_pnl", session.pnl, [name]
            yield "book_var_utilisation_ratio", utilisation, [name]
            for kind in INTRADAY_ALERTS[: session.alerts]:
                worst = session.worst_utilisation(book.official.var)
                labels = [name, session.day, kind.removeprefix("intraday_")]
                yield f"intraday_alert{OF_BOOK}", worst, labels
    for breach in state.breaches.values():
        if breach.is_book and breach.is_recent(now):
            currency = state.books[breach.symbol].config.currency
            loss = format_money(-breach.pnl, currency)
            var = format_money(breach.var, currency)
            yield f"breach{OF_BOOK}", breach.ratio, [breach.symbol, breach.day]
            yield f"breach_info{OF_BOOK}", 1, [breach.symbol, breach.day, loss, var]


def _latest_close_samples(book: BookState) -> Iterator[MetricSample]:
    name = book.name
    all_figures = book_figures(book, is_brief=True)
    for figures in all_figures:
        labels = [name, figures.model, figures.level]
        yield "book_var", figures.var, labels
        yield "book_es", figures.es, labels
        yield "book_exceptions", figures.exceptions, labels
        yield "book_zone", ZONES.index(figures.zone) if figures.zone else None, labels
        yield "book_zone_warning", 1 if figures.zone_warning else None, labels
        yield "book_capital", figures.capital, labels
    # These metrics do not depend on the level, so they are taken from each model's first level.
    for figures in all_figures[:: len(book.settings.levels)]:
        has_fault = figures.note.startswith("fault")
        yield "book_frtb_passed", figures.frtb_passed, [name, figures.model]
        yield f"fault{OF_BOOK}", 1 if has_fault else None, [name, figures.model]
    official = all_figures[0]
    last_close = timegm(book.asof.timetuple()) if book.asof else None
    yield "book_info", 1, [name, official.currency]
    yield "book_stressed_var", official.stressed_var, [name]
    yield "book_pnl", book.pnl, [name]
    yield "book_last_close_timestamp_seconds", last_close, [name]
    yield "book_gross_exposure", official.gross_exposure, [name]
    yield "book_limit", official.limit, [name]
    yield "book_limit_utilisation_ratio", official.limit_utilisation, [name]
    yield "book_over_limit", book.is_over_limit or None, [name]
    yield "book_missing_positions", len(missing_positions(book)), [name]
    yield "book_missing_exposure", official.missing_exposure, [name]
    yield "book_carried_symbols", len(book.carried), [name]
    yield f"backfilled{OF_BOOK}", None if book.alerted_zone else 1, [name]
    if official.var is not None:
        largest_first = sorted(book.positions, key=lambda position: -abs(position.share))
        for position in largest_first[:_MAX_COMPONENTS]:
            yield "book_component_var", position.share * official.var, [name, position.symbol]
    if book.alerted_zone and book.alerted_zone.forecast.zone in ("yellow", "red"):
        forecast = book.alerted_zone.forecast
        zone_labels = [name, forecast.model, forecast.level, forecast.zone, book.alerted_zone.since]
        yield f"zone_exceptions{OF_BOOK}", forecast.exceptions, zone_labels
