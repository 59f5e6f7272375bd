"""Rendering the HTML templates. Every value is escaped, so a symbol can never inject markup."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, date, datetime
from functools import cache
from importlib.resources import files
from pathlib import Path
from urllib.parse import quote, urlencode

from jinja2 import Environment, PackageLoader, StrictUndefined

from monitor import __version__
from monitor.desk.books.state import BookState
from monitor.desk.books.status import PositionFigures
from monitor.desk.instruments.state import InstrumentState
from monitor.desk.state import DeskState
from monitor.desk.status import STALE_AFTER_DAYS
from monitor.desk.wording import format_amount, format_level, format_money, format_pvalue
from monitor.market.returns import ReturnType
from monitor.scoring.basel import thresholds

STATIC = Path(__file__).parent / "static"

_MISSING = "\N{EN DASH}"  # A page shows this in place of a figure that does not exist.


@dataclass(frozen=True, slots=True)
class PageContext:
    """The time, and the health of the monitor itself, which every status page shows at its top."""

    desk: str
    now: float  # The time is in Unix seconds.
    is_replay: bool = False  # The demo replays old prices, so their age does not make them stale.
    has_leader: bool = True  # This is false if no daemon is processing the desk's input.
    backlog: int = 0  # This many entries of the input stream are still to be read.
    trouble: str = ""  # If the daemon is stuck, this says why.
    lost: int = 0  # This many entries were trimmed or deleted before they were read.
    failing_feeds: tuple[tuple[str, str], ...] = ()  # Each pair is a feed's name and its error.

    @property
    def moment(self) -> datetime:
        return datetime.fromtimestamp(self.now, UTC)

    def stale_days(self, instrument: InstrumentState) -> int:
        """Return the age in days of the instrument's last close if it is stale, and otherwise 0.

        An instrument with a calendar is stale once its next session's close is missing. Without a
        calendar, it is stale when its last close is `STALE_AFTER_DAYS` old. A retired one is never
        stale.
        """
        if self.is_replay or instrument.retired:
            return 0
        age = (self.moment.date() - instrument.asof).days
        next_session = instrument.next_session
        is_stale = next_session.is_missing if next_session else age >= STALE_AFTER_DAYS
        return max(age, 1) if is_stale else 0

    def stale_days_of_book(self, book: BookState, state: DeskState) -> int:
        """Return the age in days of the book's last close if it is stale, and otherwise 0.

        A book is stale when its last close is `STALE_AFTER_DAYS` old and an instrument that it
        holds is stale too. If none of them is, the pause is taken to be a holiday.
        """
        age = (self.moment.date() - (book.asof or date.max)).days
        members = (
            state.instruments[symbol] for symbol in book.held_members if symbol in state.instruments
        )
        is_stale = (
            age >= STALE_AFTER_DAYS and not book.retired and any(map(self.stale_days, members))
        )
        return age if is_stale else 0


def render(template: str, **context: object) -> str:
    """Return the HTML of the named template, with `context` as its variables."""
    return _environment().get_template(template).render(context)


def plotly_script_path() -> str:
    """Return the path of the JavaScript library that comes with the plotly package."""
    return str(files("plotly") / "package_data" / "plotly.min.js")


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "amount": _format_amount,
        "by_risk": _sort_by_risk,
        "css_string": _format_css_string,
        "money": _format_money,
        "number": _format_number,
        "percent": format_level,
        "pvalue": format_pvalue,
        "share": _format_share,
    }
    environment.globals |= {"link": _link, "thresholds": thresholds, "version": __version__}
    return environment


def _format_amount(value: float | None, return_type: ReturnType) -> str:
    return _MISSING if value is None else _use_minus_sign(format_amount(value, return_type))


def _format_money(value: float | None) -> str:
    return _MISSING if value is None else _use_minus_sign(format_money(value))


def _format_number(value: float | None, format_spec: str = ".4g") -> str:
    return _MISSING if value is None else _use_minus_sign(format(value, format_spec))


def _use_minus_sign(text: str) -> str:
    return text.replace("-", "\N{MINUS SIGN}")


def _format_share(value: float) -> str:
    """Format a share as a whole percentage, but never round it to 0% or 100%."""
    if 0 < value < 0.01:
        return "<1%"
    if 0.99 < value < 1:
        return ">99%"
    return f"{value:.0%}"


def _format_css_string(text: str) -> str:
    """Return text as a quoted CSS string, with every character escaped but letters and digits."""
    escaped = (character if character.isalnum() else f"\\{ord(character):x} " for character in text)
    return f'"{"".join(escaped)}"'


def _sort_by_risk(positions: Iterable[PositionFigures]) -> list[PositionFigures]:
    return sorted(positions, key=lambda position: -abs(position.share or 0))


def _link(route: str, **query: object) -> str:
    """Return a relative URL, so that the pages work under any path prefix behind a proxy."""
    return f"{route}?{urlencode(query, quote_via=quote)}"
