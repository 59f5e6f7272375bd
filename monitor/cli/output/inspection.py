"""The account of a price file that `varmon inspect` prints."""

from collections.abc import Callable, Iterator
from datetime import date

import numpy as np
from rich.console import Group
from rich.text import Text

from monitor.cli.output.tables import table_of
from monitor.files.prices.frames import to_ordinals
from monitor.files.prices.reading import PriceFile
from monitor.market.closes import Closes
from monitor.market.returns import ReturnType
from monitor.market.screening import LEAP_FACTOR
from monitor.models.catalogue import DEFAULT_WARM_UP

_LONGEST_HOLIDAY = 7  # Closes that are more days apart than this have a gap between them.
_MAX_LINES = 10  # Each heading lists this many findings, and counts the rest.


def describe_file(file: PriceFile, stated_return_type: Callable[[str], ReturnType | None]) -> Group:
    """Return an account of how the file was read and what is doubtful, and a table of its symbols.

    `stated_return_type` gives the return type that the user has stated for a symbol, if any.
    """
    reading_log = file.reading_log
    days = to_ordinals(file.closes.index)
    table = table_of("<symbol", ">closes", "<first", ">", "<last", ">", ">gaps", ">suspect")
    findings: dict[str, list[str]] = {"gaps": [], "suspect": [], "doubts": [*reading_log.doubts]}
    for name, prices in zip(file.closes, file.closes.to_numpy().T, strict=True):
        symbol = str(name)
        has_price = ~np.isnan(prices)
        closes = Closes(days[has_price], prices[has_price])
        stated = stated_return_type(symbol)
        return_type = stated or ("difference" if (closes.prices <= 0).any() else "log")
        gaps = list(_describe_gaps(closes))
        suspects = _describe_suspects(closes, return_type)
        table.add_row(
            symbol,
            f"{len(closes):,}",
            str(_date_at(closes, 0)),
            f"{closes.prices[0]:.10g}",
            str(_date_at(closes, -1)),
            f"{closes.prices[-1]:.10g}",
            str(len(gaps)),
            str(len(suspects)),
        )
        findings["gaps"] += (f"{symbol}: {gap}" for gap in gaps)
        findings["suspect"] += (f"{symbol}: {suspect}" for suspect in suspects)
        findings["doubts"] += (f"{symbol}: {doubt}" for doubt in _describe_doubts(closes, stated))

    sections = {heading: [fact] for heading, fact in reading_log.facts.items()}
    sections["prices used"] = [f"{file.price_count:,}"]
    sections["skipped"] = reading_log.describe_skipped() or ["nothing"]
    sections |= findings
    lines = [Text(reading_log.file, "bold")]
    for heading, items in sections.items():
        listed = items[:_MAX_LINES]
        if len(items) > _MAX_LINES:
            listed.append(f"and {len(items) - _MAX_LINES:,} more")
        for index, item in enumerate(listed):
            margin = heading if index == 0 else ""
            lines.append(Text.assemble((f"{margin:14}", "dim"), item))
    return Group(*lines, Text(), table)


def _describe_gaps(closes: Closes) -> Iterator[str]:
    """Yield a line for each gap between two closes, the longest gap first.

    A gap is over 7 days long. It is also over twice the shortest step between the closes, so that
    the regular steps of a monthly series are not gaps.
    """
    steps = np.diff(closes.days)
    gaps = np.flatnonzero(steps > max(_LONGEST_HOLIDAY, 2 * steps.min(initial=366)))
    for index in gaps[np.argsort(-steps[gaps], kind="stable")]:
        start = _date_at(closes, index)
        end = _date_at(closes, index + 1)
        yield f"{steps[index]:,} days from {start} to {end}"


def _describe_suspects(closes: Closes, return_type: ReturnType) -> list[str]:
    """Return a line for each close that has jumped so far that the desk would call it suspect."""
    before = closes.prices[:-1]
    after = closes.prices[1:]
    # The full screening is slow, and can find nothing unless some price has moved by this factor.
    if ((before < LEAP_FACTOR * after) & (after < LEAP_FACTOR * before)).all():
        return []
    return list(map(str, closes.screen(return_type).suspects))


def _describe_doubts(closes: Closes, stated: ReturnType | None) -> Iterator[str]:
    """Yield a line for each reason why the closes could not be used as they are."""
    not_positive = np.flatnonzero(closes.prices <= 0)
    if stated != "difference" and len(not_positive):
        yield (
            f"prices at or below zero need --returns difference: {len(not_positive):,}, "
            f"the first on {_date_at(closes, not_positive[0])}"
        )
    if len(closes) <= DEFAULT_WARM_UP:
        yield f"too short a history for the default model, which needs {DEFAULT_WARM_UP + 1} closes"


def _date_at(closes: Closes, index: int) -> date:
    return date.fromordinal(closes.days[index])
