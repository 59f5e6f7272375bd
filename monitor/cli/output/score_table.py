"""Laying out backtest scores in tables that fit 100 columns, however long a model's name is."""

from collections.abc import Iterator, Sequence

from rich.cells import cell_len
from rich.text import Text

from monitor.cli.output.tables import MISSING, pvalue_cell
from monitor.desk.wording import format_amount, format_level
from monitor.market.returns import ReturnType
from monitor.research.scores import PeriodScore, Score, Subject, collect_caveats

WIDTH = 100
LEGEND = (
    "The verdict is by the two exact p-values, at 5%. worst: the highest 250-day count.\n"
    "capital: the mean Basel charge, with any stressed VaR, on the days that all models scored.\n"
    "--json and --report OUT.html give every test and loss."
)

_HEADINGS = ("days", "exceptions", "rate", "Kupiec p", "indep. p", "worst", "capital")

_Row = tuple[str, PeriodScore]  # A row has the name of a model or a year, and its score.


def score_tables(subject: Subject, scores: Sequence[Score], by_year: bool) -> Iterator[Text]:
    """Yield the lines of an instrument's or a book's tables of scores, and then any caveats.

    Each level has a table for all the scored days, and one for each named period. If `by_year` is
    true, it also has a table of years for each model.
    """
    position = " short" if subject.short else ""
    for level in dict.fromkeys(score.level for score in scores):
        at_level = [score for score in scores if score.level == level]
        title = f"{subject.title}{position} at {format_level(level)}"
        # Each table has a subtitle, the heading of its first column, and its rows.
        tables: list[tuple[str, str, list[_Row]]] = [
            ("", "model", [(score.model, score) for score in at_level])
        ]
        for index, period in enumerate(at_level[0].periods):
            tables.append(
                (period.name, "model", [(score.model, score.periods[index]) for score in at_level])
            )
        if by_year:
            for score in at_level:
                tables.append((score.model, "year", [(year.name, year) for year in score.years]))
        for subtitle, heading, rows in tables:
            days = [day for _, record in rows for day in (record.start, record.end) if day]
            span = f"{min(days)} to {max(days)}" if days else "no scored day"
            yield Text(", ".join(filter(None, (title, subtitle, span))), "bold")
            if days:
                yield from _table_lines(heading, rows, subject.return_type)
            yield Text()
    warnings = scores[0].warnings if scores else []
    for warning in warnings:
        yield Text(f"{subject.symbol}: {warning}", "bold")
    models_by_caveat = collect_caveats(scores)
    for caveat, models in models_by_caveat.items():
        yield Text(f"{subject.symbol}, {models}: {caveat}")
    if warnings or models_by_caveat:
        yield Text()


def _table_lines(heading: str, rows: list[_Row], return_type: ReturnType) -> Iterator[Text]:
    """Yield the lines of one table. A name too long for its column gets a line of its own."""
    cells = [[*map(Text, _HEADINGS), Text("verdict")]]
    cells += (_cells(record, return_type) for _, record in rows)
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    figures_width = sum(width + 2 for width in widths)
    names = [heading, *(name for name, _ in rows)]
    # The first column is as wide as the longest name that fits, and always has room for "model".
    max_name_width = max(WIDTH - figures_width, len("model"))
    name_width = max(width for width in map(cell_len, names) if width <= max_name_width)
    for index, (name, (*figures, verdict)) in enumerate(zip(names, cells, strict=True)):
        if cell_len(name) > name_width:
            yield Text(name)
            name = ""
        for figure, width in zip(figures, widths, strict=False):
            figure.align("right", width)
        yield Text("  ").join([Text(name + " " * (name_width - cell_len(name))), *figures, verdict])
        if index == 0:
            yield Text("\N{BOX DRAWINGS LIGHT HORIZONTAL}" * (name_width + figures_width))


def _cells(record: PeriodScore, return_type: ReturnType) -> list[Text]:
    return [
        Text(f"{record.days:,}"),
        Text(f"{record.exceptions:,}"),
        Text(MISSING if record.rate is None else f"{record.rate:.2%}"),
        *(pvalue_cell(record.tests[name].exact_pvalue) for name in ("kupiec", "independence")),
        Text(MISSING if record.worst is None else str(record.worst)),
        Text(MISSING if record.cost is None else format_amount(record.cost, return_type)),
        Text(record.verdict or MISSING, "green" if record.verdict == "sound" else "bold"),
    ]
