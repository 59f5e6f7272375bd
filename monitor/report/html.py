"""Rendering the templates. Every value is escaped, so a symbol is always text."""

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
from monitor.desk.state import DeskState, InstrumentState
from monitor.desk.status import OLD_DAYS
from monitor.desk.wording import format_amount, format_level, format_money, format_pvalue
from monitor.market.returns import ReturnType
from monitor.scoring.basel import thresholds

STATIC = Path(__file__).parent / "static"


@dataclass(frozen=True, slots=True)
class PageContext:
    """What every page says about the monitor itself."""

    desk: str
    now: float
    is_replay: bool = False
    has_leader: bool = True
    backlog: int = 0
    trouble: str = ""
    lost: int = 0
    failing_feeds: tuple[tuple[str, str], ...] = ()  # each with why

    @property
    def moment(self) -> datetime:
        return datetime.fromtimestamp(self.now, UTC)

    def stale_days(self, head: InstrumentState) -> int:
        """The age of its last close, if that makes it stale, and otherwise 0."""
        age = (self.moment.date() - head.asof).days
        is_old = head.next_session.is_missing if head.next_session else age >= OLD_DAYS
        return max(age, 1) if is_old and not (self.is_replay or head.retired) else 0

    def stale_days_of_book(self, book: BookState, state: DeskState) -> int:
        """The same. Its members tell whether so long a pause is only a holiday."""
        age = (self.moment.date() - (book.asof or date.max)).days
        members = (
            state.instruments[symbol] for symbol in book.counts if symbol in state.instruments
        )
        is_old = age >= OLD_DAYS and not book.retired and any(map(self.stale_days, members))
        return age if is_old else 0


def render(template: str, **context: object) -> str:
    return _environment().get_template(template).render(context)


def plotly_script() -> str:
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
    environment.filters |= {"amount": _amount, "percent": format_level, "pvalue": format_pvalue}
    environment.filters |= {
        "figure": _figure,
        "share": _share,
        "money": _money,
        "by_risk": _by_risk,
    }
    environment.globals |= {"link": _link, "thresholds": thresholds, "version": __version__}
    return environment


def _amount(value: float | None, return_type: ReturnType) -> str:
    shown = "\N{EN DASH}" if value is None else format_amount(value, return_type)
    return shown.replace("-", "\N{MINUS SIGN}")


def _money(value: float | None) -> str:
    return "\N{EN DASH}" if value is None else format_money(value).replace("-", "\N{MINUS SIGN}")


def _by_risk(positions: Iterable[PositionFigures]) -> list[PositionFigures]:
    return sorted(positions, key=lambda each: -abs(each.share or 0))


def _figure(value: float | None, layout: str = ".4g") -> str:
    return "\N{EN DASH}" if value is None else f"{value:{layout}}".replace("-", "\N{MINUS SIGN}")


def _share(value: float) -> str:
    """Never 0% for some, nor 100% for most."""
    return "<1%" if 0 < value < 0.01 else ">99%" if 0.99 < value < 1 else f"{value:.0%}"


def _link(route: str, **query: object) -> str:
    """Relative, so that the pages work under any prefix behind a proxy."""
    return f"{route}?{urlencode(query, quote_via=quote)}"
