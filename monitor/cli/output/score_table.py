"""Scores as a table that fits 100 columns, however long a model's name is."""

from collections.abc import Iterator, Sequence

from rich.cells import cell_len
from rich.text import Text

from monitor.cli.output.tables import NONE, pvalue_cell
from monitor.desk.wording import format_amount, format_level
from monitor.market.returns import ReturnType
from monitor.research.scores import PeriodScore, Score, Subject, caveats

WIDTH = 100
KEY = (
    "The verdict is by the two exact p-values, at 5%. worst: the highest 250-day count.\n"
    "capital: the mean Basel charge, with any stressed VaR, on the days that all models scored.\n"
    "--json and --report OUT.html give every test and loss."
)

_HEADINGS = ("days", "exceptions", "rate", "Kupiec p", "indep. p", "worst", "capital")

_Row = tuple[str, PeriodScore]


def score_tables(subject: Subject, scores: Sequence[Score], by_year: bool) -> Iterator[Text]:
    """For each level: all the days, then each named period, then each model's years."""
    position = " short" if subject.short else ""
    for level in dict.fromkeys(each.level for each in scores):
        own = [each for each in scores if each.level == level]
        title = f"{subject.title}{position} at {format_level(level)}"
        tables: list[tuple[str, str, list[_Row]]] = [("", "model", [(s.model, s) for s in own])]
        for place, period in enumerate(own[0].periods):
            tables.append((period.name, "model", [(s.model, s.periods[place]) for s in own]))
        if by_year:
            tables += [(s.model, "year", [(y.name, y) for y in s.years]) for s in own]
        for part, heading, rows in tables:
            days = [day for _, record in rows for day in (record.start, record.end) if day]
            span = f"{min(days)} to {max(days)}" if days else "no scored day"
            yield Text(", ".join(filter(None, (title, part, span))), "bold")
            if days:
                yield from _table(heading, rows, subject.return_type)
            yield Text()
    for caveat, models in (said := caveats(scores)).items():
        yield Text(f"{subject.symbol}, {models}: {caveat}")
    if said:
        yield Text()


def _table(heading: str, rows: list[_Row], return_type: ReturnType) -> Iterator[Text]:
    """A name that is too long for its column has a line of its own, and so is never cut."""
    cells = [[*map(Text, _HEADINGS), Text("verdict")], *(_cells(r, return_type) for _, r in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    room = WIDTH - sum(width + 2 for width in widths)
    names = [heading, *(name for name, _ in rows)]
    first = max(size for size in (len(heading), *map(cell_len, names)) if size <= max(room, 5))
    for place, (name, (*figures, verdict)) in enumerate(zip(names, cells, strict=True)):
        if cell_len(name) > first:
            yield Text(name)
            name = ""
        for figure, width in zip(figures, widths, strict=False):
            figure.align("right", width)
        yield Text("  ").join([Text(name + " " * (first - cell_len(name))), *figures, verdict])
        if not place:
            yield Text("\N{BOX DRAWINGS LIGHT HORIZONTAL}" * (WIDTH - room + first))


def _cells(record: PeriodScore, return_type: ReturnType) -> list[Text]:
    return [
        Text(f"{record.days:,}"),
        Text(f"{record.exceptions:,}"),
        Text(NONE if record.rate is None else f"{record.rate:.2%}"),
        *(pvalue_cell(record.tests[name].exact_pvalue) for name in ("kupiec", "independence")),
        Text(NONE if record.worst is None else str(record.worst)),
        Text(NONE if record.cost is None else format_amount(record.cost, return_type)),
        Text(record.verdict or NONE, "green" if record.verdict == "sound" else "bold"),
    ]
