"""Books as `status` and `whatif` print them."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby

from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from monitor.cli.output.tables import NONE, marks_cell, table_of, used_cell, zone_cell
from monitor.desk.books.status import BookFigures, PositionFigures
from monitor.desk.wording import format_level, format_money

_LINES = 15


def books_table(books: Sequence[BookFigures], everything: bool) -> Group:
    """The official model at the first level, unless `everything` is asked for."""
    forecast = ("<model", ">VaR", ">ES", ">limit", ">exceptions", "<zone", "<")
    table, said = table_of("<book", "<as of", ">P&L", *forecast), list[Text]()
    for _, group in groupby(books, key=lambda each: each.book):
        rows = list(group)[: None if everything else 1]
        first = rows[0]
        for each in rows:
            about = (Text(_title(each)), str(each.asof or NONE), _money(each.pnl))
            table.add_row(
                *(about if each is first else ("", "", "")),
                *(f"{each.model} {format_level(each.level)}", _money(each.var), _money(each.es)),
                used_cell(each.limit_utilisation),
                NONE if each.exceptions is None else f"{each.exceptions} in {each.days}",
                zone_cell(each.zone),
                marks_cell(each.exception, each.flags if each is first else ""),
                end_section=everything and each is rows[-1],
            )
        notes = dict.fromkeys(f"{each.model}: {each.note}" for each in rows if each.note)
        said += (Text(f"{first.book}: {line}") for line in (*_remarks(first), *notes))
    return Group(table, *said)


def book_details(figures: BookFigures) -> Group:
    """Its positions, and what the rules ask for."""
    return Group(_positions(figures.positions), Text(), *map(Text, _regulation(figures)))


def trade_tables(
    before: Sequence[BookFigures],
    after: Sequence[BookFigures],
    trades: Mapping[str, float],
    everything: bool,
) -> Group:
    table = table_of(
        "<model", ">level", ">VaR now", ">VaR after", ">change", ">ES now", ">ES after"
    )
    for old, new in list(zip(before, after, strict=True))[: None if everything else 1]:
        change = None if old.var is None or new.var is None else new.var - old.var
        sign = "+" * (change is not None and change > 0)
        var, es = map(_money, (old.var, new.var)), map(_money, (old.es, new.es))
        table.add_row(old.model, format_level(old.level), *var, sign + _money(change), *es)
    old, new = before[0], after[0]
    parts: list[RenderableType] = [Text(f"{_title(new)}, as of {new.asof}", "bold"), table, Text()]
    if new.limit and new.limit_utilisation is not None:
        is_over = new.limit_utilisation > 1
        used = " to ".join(used_cell(each.limit_utilisation).plain for each in (old, new))
        verdict = (
            f"{'OVER' if is_over else 'Within'} the limit of {format_money(new.limit)}: from {used}"
        )
        parts += Text(verdict, "bold red" if is_over else "green"), Text()
    lines = sorted(new.positions, key=lambda each: each.symbol not in trades)
    parts.append(_positions(lines, sum(each.symbol in trades for each in lines)))
    return Group(*parts, *(Text(each) for each in (new.warning, new.note) if each))


def _positions(lines: Sequence[PositionFigures], leading: int = 0) -> Table:
    """The first so many, and then the others by their share of the risk."""
    risk = (">share", ">component VaR", ">component ES", ">marginal VaR")
    table = table_of("<position", ">quantity", ">price", ">exposure", *risk)
    others = sorted(lines[leading:], key=lambda each: (not each.problem, -abs(each.share or 0)))
    for each in (*lines[:leading], *others[:_LINES]):
        table.add_row(
            Text(each.symbol),
            f"{each.quantity:,.10g}",
            NONE if each.price is None else f"{each.price:,.7g}",
            _money(each.exposure),
            NONE if each.share is None else f"{each.share:.0%}",
            *map(_money, (each.component_var, each.component_es)),
            NONE if each.marginal_var is None else f"{each.marginal_var:.2%}",
        )
    if rest := others[_LINES:]:
        table.add_row(f"{len(rest):,} more", "", "", "", f"{sum(e.share or 0 for e in rest):.0%}")
    return table


def _remarks(book: BookFigures) -> Iterator[str]:
    if book.warning:
        yield book.warning
    if book.waiting_for:
        yield f"waiting for the other closes of {book.waiting_for}"
    if book.session and book.utilisation is not None:
        yield (
            f"P&L of {_money(book.intraday_pnl)} so far on {book.session}: "
            f"{book.utilisation:.0%} of its VaR used, and {book.worst_utilisation:.0%} at worst"
        )


def _regulation(book: BookFigures) -> Iterator[str]:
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
    return NONE if value is None else format_money(value)
