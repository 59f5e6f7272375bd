"""What `inspect` prints of a file."""

from collections.abc import Callable, Iterator
from datetime import date

import numpy as np
from rich.console import Group
from rich.text import Text

from monitor.cli.output.tables import table_of
from monitor.files.prices.frames import ordinals
from monitor.files.prices.reading import PriceFile
from monitor.market.closes import Closes
from monitor.market.returns import ReturnType
from monitor.market.screening import LEAP_FACTOR
from monitor.models.catalogue import WARM_UP

_GAP = 7  # days from one close to the next, beyond which it is more than a holiday
_LISTED = 10


def inspection(file: PriceFile, units_of: Callable[[str], ReturnType | None]) -> Group:
    account, days = file.account, ordinals(file.closes.index)
    symbols = table_of("<symbol", ">closes", "<first", ">", "<last", ">", ">gaps", ">suspect")
    found: dict[str, list[str]] = {"gaps": [], "suspect": [], "doubts": [*account.doubts]}
    for name, prices in zip(file.closes, file.closes.to_numpy().T, strict=True):
        symbol, given = str(name), ~np.isnan(prices)
        closes = Closes(days[given], prices[given])
        return_type = units_of(symbol) or ("difference" if (closes.prices <= 0).any() else "log")
        gaps, leaps = list(_gaps(closes)), _suspects(closes, return_type)
        ends = (str(x) for at in (0, -1) for x in (_date(closes, at), f"{closes.prices[at]:.10g}"))
        symbols.add_row(symbol, f"{len(closes):,}", *ends, str(len(gaps)), str(len(leaps)))
        for title, said in zip(
            found, (gaps, leaps, _doubts(closes, units_of(symbol))), strict=True
        ):
            found[title] += (f"{symbol}: {each}" for each in said)

    said = {title: [fact] for title, fact in account.facts.items()}
    said |= {"prices used": [f"{file.used:,}"], "skipped": account.skips() or ["nothing"]} | found
    lines = [Text(account.file, "bold")]
    for title, every in said.items():
        more = [f"and {len(every) - _LISTED:,} more"] if every[_LISTED:] else []
        for count, line in enumerate(every[:_LISTED] + more):
            lines.append(Text.assemble((f"{'' if count else title:14}", "dim"), line))
    return Group(*lines, Text(), symbols)


def _gaps(closes: Closes) -> Iterator[str]:
    """The longest first."""
    steps = np.diff(closes.days)
    long = np.flatnonzero(steps > max(_GAP, 2 * steps.min(initial=366)))
    for at in long[np.argsort(-steps[long], kind="stable")]:
        yield f"{steps[at]:,} days from {_date(closes, at)} to {_date(closes, at + 1)}"


def _suspects(closes: Closes, return_type: ReturnType) -> list[str]:
    before, after = closes.prices[:-1], closes.prices[1:]
    if (
        (before < LEAP_FACTOR * after) & (after < LEAP_FACTOR * before)
    ).all():  # spares the slow screening
        return []
    return list(map(str, closes.screened(return_type).suspects))


def _doubts(closes: Closes, return_type: ReturnType | None) -> Iterator[str]:
    if return_type != "difference" and len(unsigned := np.flatnonzero(closes.prices <= 0)):
        count, first = len(unsigned), _date(closes, unsigned[0])
        yield f"prices at or below zero need --returns difference: {count:,}, the first on {first}"
    if len(closes) <= WARM_UP:
        yield f"too short a history for the default model, which needs {WARM_UP + 1} closes"


def _date(closes: Closes, place: int) -> date:
    return date.fromordinal(closes.days[place])
