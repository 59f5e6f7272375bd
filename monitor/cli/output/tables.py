"""The table of instruments that `varmon status` prints, and the parts that all tables share.

A Basel zone is always written as a word, and never shown by its colour alone.
"""

from collections.abc import Sequence
from itertools import groupby

from rich import box
from rich.console import Group
from rich.table import Table
from rich.text import Text

from monitor.cli.output.long_table import LongTable
from monitor.desk.books.status import BookFigures
from monitor.desk.status import InstrumentStatus
from monitor.desk.wording import format_amount, format_level, format_pvalue
from monitor.market.returns import ReturnType
from monitor.scoring.basel import Zone

MISSING = "-"  # A table shows this in place of a figure that does not exist.
_ZONE_STYLES = {"green": "green", "yellow": "bold yellow", "red": "bold red"}


def status_table(series: Sequence[InstrumentStatus], all_models: bool) -> Group:
    """Return a table of the instruments' forecasts, followed by their warnings and open sessions.

    `series` must be grouped by symbol, with the official model at the first level first. That is
    the only row shown for a symbol, unless `all_models` asks for every model and level.
    """
    # Only an instrument with a calendar knows the date that its forecast is for.
    has_dates = any(figures.for_date for figures in series)
    columns = ["<symbol", "<as of", ">P&L", "<model", ">level", ">VaR", ">ES"]
    if has_dates:
        columns.append("<for")
    table = table_of(*columns, ">exceptions", "<zone", "<")
    shown = []
    for _, group in groupby(series, key=lambda figures: figures.symbol):
        rows = list(group)
        if not all_models:
            rows = rows[:1]
        shown += rows
        for figures in rows:
            is_first = figures is rows[0]
            cells = ["", "", ""]
            if is_first:
                cells = [figures.symbol, str(figures.asof), _amount(figures.pnl, figures.returns)]
            cells += [
                figures.model,
                format_level(figures.level),
                _amount(figures.var, figures.returns),
                _amount(figures.es, figures.returns),
            ]
            if has_dates:
                cells.append(str(figures.for_date or MISSING))
            table.add_row(
                *cells,
                exceptions_cell(figures.exceptions, figures.days),
                zone_cell(figures.zone, figures.zone_warning),
                marks_cell(figures.exception, figures.flags if is_first else ""),
                end_section=all_models and figures is rows[-1],
            )
    warnings = {figures.symbol: figures.warning for figures in shown if figures.warning}
    # The levels of one model usually have the same note, which is printed only once.
    notes = dict.fromkeys((figures.symbol, figures.model, figures.note) for figures in shown)
    forecasts = Group(
        table,
        *(Text(f"{symbol}: {warning}") for symbol, warning in warnings.items()),
        *(Text(f"{symbol}, {model}: {note}") for symbol, model, note in notes if note),
        *(
            Text(f"{figures.symbol}, {describe_zone_warning(figures)}")
            for figures in shown
            if figures.zone_warning
        ),
    )
    in_session = [figures for figures in shown if figures.session and figures.official]
    return Group(forecasts, Text(), _sessions_table(in_session)) if in_session else forecasts


def _sessions_table(series: Sequence[InstrumentStatus]) -> Table:
    """Return a table of the latest tick and the running P&L of each open intraday session."""
    so_far = (">price", ">P&L", ">level", ">VaR used", ">at worst", ">VaR if closed now")
    table = table_of("<symbol", "<session", "<last tick", *so_far)
    for figures in series:
        hour_and_minute = (figures.tick_time or "")[11:16]  # The time is in ISO 8601.
        table.add_row(
            figures.symbol,
            str(figures.session),
            f"{hour_and_minute} UTC",
            f"{figures.tick_price:.7g}",
            _amount(figures.intraday_pnl, figures.returns),
            format_level(figures.level),
            utilisation_cell(figures.utilisation),
            utilisation_cell(figures.worst_utilisation),
            _amount(figures.provisional_var, figures.returns),
        )
    return table


def _amount(value: float | None, return_type: ReturnType) -> str:
    return MISSING if value is None else format_amount(value, return_type)


def table_of(*columns: str) -> Table:
    """Return an empty table with these headings.

    Each heading starts with "<" to align its column to the left, or ">" to align it to the right. A
    cell that is too wide for the terminal is wrapped, and never cut short.
    """
    table = LongTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for column in columns:
        table.add_column(
            column[1:], justify="left" if column[0] == "<" else "right", overflow="fold"
        )
    return table


def exceptions_cell(exceptions: int | None, days: int) -> str:
    """Return a count of exceptions with its number of scored days, such as "3 in 250"."""
    return MISSING if exceptions is None else f"{exceptions} in {days}"


def utilisation_cell(share: float | None) -> Text:
    """Return the used share of a VaR or a limit as a percentage, in red if it is over 100%."""
    return Text(MISSING) if share is None else Text(f"{share:.0%}", "bold red" if share > 1 else "")


def marks_cell(is_exception: bool, flags: str) -> Text:
    """Return "BREACH" if the last day was an exception, followed by any flags."""
    marks = []
    if is_exception:
        marks.append(Text("BREACH", "bold red"))
    if flags:
        marks.append(Text(flags, "bold yellow"))
    return Text(" ").join(marks)


def zone_cell(zone: Zone | None, warning: str = "") -> Text:
    """Return the name of a Basel zone in its own colour, with a mark if the zone has a warning."""
    if not zone:
        return Text(MISSING)
    name = (zone, _ZONE_STYLES[zone])
    return Text.assemble(name, (" (too many)", "bold yellow")) if warning else Text(*name)


def describe_zone_warning(figures: InstrumentStatus | BookFigures) -> str:
    """Return the warning about a short record, preceded by the model and level that it concerns."""
    return f"{figures.model} at {format_level(figures.level)}: {figures.zone_warning}"


def pvalue_cell(pvalue: float | None) -> Text:
    """Return a p-value, in bold if it is below 0.05."""
    return Text(format_pvalue(pvalue), "bold" if pvalue is not None and pvalue < 0.05 else "")
