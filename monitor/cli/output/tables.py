"""The tables that commands print. A zone is always a word, and never a colour alone."""

from collections.abc import Iterable, Sequence
from itertools import groupby

from rich import box
from rich.console import Group
from rich.table import Table
from rich.text import Text

from monitor.cli.output.long_table import LongTable
from monitor.desk.status import InstrumentStatus
from monitor.desk.wording import format_amount, format_level, format_pvalue
from monitor.scoring.basel import Zone

NONE = "-"
_ZONE_STYLES = {"green": "green", "yellow": "bold yellow", "red": "bold red"}


def status_table(series: Sequence[InstrumentStatus], everything: bool) -> Group:
    """The official model at the first level, unless `everything` is asked for."""
    dated = ["<for"] * any(each.for_date for each in series)
    forecast = ("<model", ">level", ">VaR", ">ES", *dated)
    table = table_of("<symbol", "<as of", ">P&L", *forecast, ">exceptions", "<zone", "<")
    shown = []
    for _, group in groupby(series, key=lambda each: each.symbol):
        rows = list(group)[: None if everything else 1]
        shown += rows
        for each in rows:
            pnl, var, es = (
                NONE if value is None else format_amount(value, each.returns)
                for value in (each.pnl, each.var, each.es)
            )
            about = (each.symbol, str(each.asof), pnl) if each is rows[0] else ("", "", "")
            table.add_row(
                *(*about, each.model, format_level(each.level), var, es),
                *(str(each.for_date or NONE) for _ in dated),
                NONE if each.exceptions is None else f"{each.exceptions} in {each.days}",
                zone_cell(each.zone),
                marks_cell(each.exception, each.flags if each is rows[0] else ""),
                end_section=everything and each is rows[-1],
            )
    warnings = {each.symbol: each.warning for each in shown if each.warning}
    said = (Text(f"{symbol}: {warning}") for symbol, warning in warnings.items())
    notes = _notes((each.symbol, each.model, each.note) for each in shown)
    running = [each for each in shown if each.session and each.official]
    figures = Group(table, *said, *notes)
    return Group(figures, Text(), _sessions(running)) if running else figures


def _sessions(running: Sequence[InstrumentStatus]) -> Table:
    so_far = (">price", ">P&L", ">level", ">VaR used", ">at worst", ">VaR if closed now")
    table = table_of("<symbol", "<session", "<last tick", *so_far)
    for each in running:
        pnl, var = (
            NONE if value is None else format_amount(value, each.returns)
            for value in (each.intraday_pnl, each.provisional_var)
        )
        tick = (f"{(each.tick_time or '')[11:16]} UTC", f"{each.tick_price:.7g}")
        used = map(used_cell, (each.utilisation, each.worst_utilisation))
        table.add_row(
            each.symbol, str(each.session), *tick, pnl, format_level(each.level), *used, var
        )
    return table


def used_cell(share: float | None) -> Text:
    return Text(NONE) if share is None else Text(f"{share:.0%}", "bold red" if share > 1 else "")


def table_of(*columns: str) -> Table:
    """A column's name starts with < or > for its alignment. Narrow cells fold, and never cut."""
    table = LongTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for column in columns:
        table.add_column(
            column[1:], justify="left" if column[0] == "<" else "right", overflow="fold"
        )
    return table


def marks_cell(is_exception: bool, flags: str) -> Text:
    marks = [Text("BREACH", "bold red")] * is_exception + [Text(flags, "bold yellow")] * bool(flags)
    return Text(" ").join(marks)


def zone_cell(zone: Zone | None) -> Text:
    return Text(zone, _ZONE_STYLES[zone]) if zone else Text(NONE)


def pvalue_cell(pvalue: float | None) -> Text:
    return Text(format_pvalue(pvalue), "bold" if pvalue is not None and pvalue < 0.05 else "")


def _notes(notes: Iterable[tuple[str, str, str]]) -> list[Text]:
    unique = dict.fromkeys(notes)
    return [Text(f"{symbol}, {model}: {note}") for symbol, model, note in unique if note]
