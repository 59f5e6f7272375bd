"""The tables of books and their positions that `varmon status` and `varmon whatif` print."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby

from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from monitor.cli.output.tables import (
    MISSING,
    describe_zone_warning,
    exceptions_cell,
    marks_cell,
    table_of,
    utilisation_cell,
    zone_cell,
)
from monitor.desk.books.limit_check import LimitCheck
from monitor.desk.books.status import BookFigures, PositionFigures
from monitor.desk.wording import format_level, format_money

_MAX_POSITIONS = 15  # A table lists this many positions, and sums up the rest in one row.


def books_table(books: Sequence[BookFigures], all_models: bool) -> Group:
    """Return a table of the books' forecasts, followed by their warnings and notes.

    `books` must be grouped by book, with the official model at the first level first. That is the
    only row shown for a book, unless `all_models` asks for every model and level.
    """
    forecast_columns = ("<model", ">VaR", ">ES", ">limit", ">exceptions", "<zone", "<")
    table = table_of("<book", "<as of", ">P&L", *forecast_columns)
    remarks: list[Text] = []
    for _, group in groupby(books, key=lambda figures: figures.book):
        rows = list(group)
        if not all_models:
            rows = rows[:1]
        official = rows[0]
        book_cells = (Text(_title(official)), str(official.asof or MISSING), _money(official.pnl))
        for figures in rows:
            is_first = figures is official
            table.add_row(
                *(book_cells if is_first else ("", "", "")),
                f"{figures.model} {format_level(figures.level)}",
                _money(figures.var),
                _money(figures.es),
                utilisation_cell(figures.limit_utilisation),
                exceptions_cell(figures.exceptions, figures.days),
                zone_cell(figures.zone, figures.zone_warning),
                marks_cell(figures.exception, figures.flags if is_first else ""),
                end_section=all_models and figures is rows[-1],
            )
        # The levels of one model usually have the same note, which is printed only once.
        notes = dict.fromkeys(f"{row.model}: {row.note}" for row in rows if row.note)
        zone_warnings = [describe_zone_warning(row) for row in rows if row.zone_warning]
        lines = (*_remarks(official), *notes, *zone_warnings)
        remarks += (Text(f"{official.book}: {line}") for line in lines)
    return Group(table, *remarks)


def book_details(figures: BookFigures) -> Group:
    """Return a table of a book's positions, followed by its exposure and regulatory figures."""
    summary = map(Text, _summary_lines(figures))
    return Group(_positions_table(figures.positions), Text(), *summary)


def trade_tables(
    before: Sequence[BookFigures],
    after: Sequence[BookFigures],
    trades: Mapping[str, float],
    limit_check: LimitCheck,
    all_models: bool,
) -> Group:
    """Return a book's VaR, ES and use of its limit before and after trades, and its new positions.

    `before` and `after` have the figures of each model and level, the official ones first. Only the
    official ones are shown, unless `all_models` is true. The traded symbols head the positions.
    """
    table = table_of(
        "<model", ">level", ">VaR now", ">VaR after", ">change", ">ES now", ">ES after"
    )
    pairs = list(zip(before, after, strict=True))
    for old, new in pairs if all_models else pairs[:1]:
        change = None if old.var is None or new.var is None else new.var - old.var
        sign = "+" if change is not None and change > 0 else ""
        table.add_row(
            old.model,
            format_level(old.level),
            _money(old.var),
            _money(new.var),
            sign + _money(change),
            _money(old.es),
            _money(new.es),
        )
    old, new = pairs[0]
    parts: list[RenderableType] = [Text(f"{_title(new)}, as of {new.asof}", "bold"), table, Text()]
    parts += *_limit_lines(old, new, limit_check), Text()
    traded = [position for position in new.positions if position.symbol in trades]
    untraded = [position for position in new.positions if position.symbol not in trades]
    parts.append(_positions_table(untraded, pinned=traded))
    explained = " ".join(limit_check.reasons)
    parts += (Text(remark) for remark in (new.warning, new.note) if remark not in explained)
    return Group(*parts)


def _limit_lines(old: BookFigures, new: BookFigures, check: LimitCheck) -> Iterator[Text]:
    """Yield the verdict on the book's limit after trades, and the reasons if there is none."""
    if check.verdict == "no limit":
        yield Text("The book has no limit.")
        return
    limit = _money(new.limit)
    old_use = utilisation_cell(old.limit_utilisation).plain
    new_use = utilisation_cell(new.limit_utilisation).plain
    change = f"from {old_use} to {new_use}"
    if check.verdict == "within":
        yield Text(f"Within the limit of {limit}: {change}", "green")
    elif check.verdict == "over":
        yield Text(f"OVER the limit of {limit}: {change}", "bold red")
    else:
        yield Text(f"varmon cannot tell whether the limit of {limit} holds:", "bold yellow")
        yield from (Text(f"  {reason}") for reason in check.reasons)
        if (new.limit_utilisation or 0) > 1:
            yield Text(f"The risk that can be measured is OVER the limit: {change}", "bold red")


def _positions_table(
    positions: Sequence[PositionFigures], pinned: Sequence[PositionFigures] = ()
) -> Table:
    """Return a table of all the `pinned` positions, and then of the 15 main ones in `positions`.

    Among `positions`, those with a problem come first, and then those with most of the book's risk.
    """
    risk_columns = (">share", ">component VaR", ">component ES", ">marginal VaR")
    table = table_of("<position", ">quantity", ">price", ">exposure", *risk_columns)
    ranked = sorted(
        positions, key=lambda position: (not position.problem, -abs(position.share or 0))
    )
    for position in (*pinned, *ranked[:_MAX_POSITIONS]):
        table.add_row(
            Text(position.symbol),
            f"{position.quantity:,.10g}",
            MISSING if position.price is None else f"{position.price:,.7g}",
            _money(position.exposure),
            MISSING if position.share is None else f"{position.share:.0%}",
            _money(position.component_var),
            _money(position.component_es),
            MISSING if position.marginal_var is None else f"{position.marginal_var:.2%}",
        )
    if unlisted := ranked[_MAX_POSITIONS:]:
        share = sum(position.share or 0 for position in unlisted)
        table.add_row(f"{len(unlisted):,} more", "", "", "", f"{share:.0%}")
    return table


def _remarks(book: BookFigures) -> Iterator[str]:
    """Yield the book's warning, the day that it is waiting to close, and its intraday P&L."""
    if book.warning:
        yield book.warning
    if book.waiting_for:
        yield f"waiting for the other closes of {book.waiting_for}"
    if book.session and book.utilisation is not None:
        yield (
            f"P&L of {_money(book.intraday_pnl)} so far on {book.session}: "
            f"{book.utilisation:.0%} of its VaR used, and {book.worst_utilisation:.0%} at worst"
        )


def _summary_lines(book: BookFigures) -> Iterator[str]:
    """Yield sentences on the book's exposure and regulatory figures, if it has a VaR."""
    if book.var is None:
        return
    yield f"Gross exposure {_money(book.gross_exposure)}, net {_money(book.net_exposure)}."
    yield f"Diversification takes {_money(book.diversification_benefit)} off the VaR."
    yield f"Ten-day VaR {_money(book.ten_day_var)}."
    if book.stressed_var is None:
        yield "No stressed VaR, and so no capital, with under 250 days of history."
    else:
        yield f"Stressed VaR {_money(book.stressed_var)}, {book.stress_start} to {book.stress_end}."
    if book.capital is not None:
        yield f"Basel 2.5 capital {_money(book.capital)}, with a multiplier of {book.multiplier:g}."
    if book.frtb_passed is not None:
        yield f"By FRTB's counts at 99% and 97.5%, it {'passes' if book.frtb_passed else 'fails'}."


def _title(book: BookFigures) -> str:
    return f"{book.book} ({book.currency})" if book.currency else book.book


def _money(value: float | None) -> str:
    return MISSING if value is None else format_money(value)
