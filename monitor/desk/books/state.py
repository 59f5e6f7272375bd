"""What a desk knows of a book now. Free of NumPy, for `status`."""

from datetime import date

from msgspec import Struct, field

from monitor.desk.config import BookConfig, ModelSettings
from monitor.desk.intraday.sessions import QUIET_SECONDS
from monitor.ledger.forecasts import AlertedZone, CurrentForecast

MAX_BOOKS, MAX_POSITIONS = 1000, 10_000
INVERSE = "1/"  # before an FX symbol that prices the book's currency in the position's
END_OF_TIME = date.max.toordinal()

_GATHERING = 0.2  # seconds after a position or a P&L in which more of them are waited for


class UndatedQuantity(Struct, frozen=True, array_like=True):
    """A quantity that the configuration states with no date, and the day from which it has."""

    day: int
    quantity: float
    splits: float  # the shares that one of the symbol's first had become, when it was taken


class PositionState(Struct, frozen=True, array_like=True):
    """A position at the book's last close. Money is in the book's currency."""

    symbol: str
    quantity: float
    price: float | None
    value: float | None  # in its own currency, if it has no FX rate
    exposure: float  # what it makes on a return of one, or on a difference of one
    beta: float  # to the book's P&L
    sigma: float  # of its own P&L, by EWMA
    currency: str
    fx: str  # as the configuration has it; empty if it needs none
    problem: str  # why its risk is left out, or understated

    @property
    def is_priced(self) -> bool:
        return self.value is not None and not self.problem.startswith("no ")


class BacktestRecord(Struct, frozen=True, array_like=True):
    """What a book's track has beside its standing, whose tally is the larger of the two."""

    hypothetical: int
    actual: int | None
    is_exception: bool  # the last day, by either P&L
    unforecast: int  # days among the last 250 on which it had no VaR, once it had started
    capital: float | None  # the charge for VaR; only at 99%
    stressed_capital: float | None


class StressedVar(Struct, frozen=True, array_like=True):
    var: float
    start: date
    end: date


class BookState(Struct, frozen=True, omit_defaults=True):
    """A book after its latest close."""

    name: str
    config: BookConfig = field(name="terms")  # less its positions
    settings: ModelSettings
    asof: date | None = None  # None until a position has a price
    count: int = 0  # of rows in its ledger
    pnl: float | None = None
    actual_pnl: float | None = None
    live: bool = False
    forecasts: tuple[CurrentForecast, ...] = field(name="standings", default=())
    records: tuple[BacktestRecord, ...] = ()  # by track, as they are
    sigma: float = 0  # by EWMA
    stressed_var: StressedVar | None = field(name="stress", default=None)
    positions: tuple[PositionState, ...] = field(name="lines", default=())
    carried: tuple[str, ...] = ()  # symbols whose last close is missing
    actual_pnl_warning: str = field(name="remark", default="")  # on its actual P&L
    spans: dict[str, tuple[int, int]] = {}  # each symbol that it uses: needed from, and until
    counts: dict[str, int] = {}  # the returns that each of those that it holds had by `asof`
    undated: dict[str, tuple[UndatedQuantity, ...]] = {}
    live_from: int = END_OF_TIME  # the first day for which a forecast was issued
    breaches: tuple[date, ...] = ()  # the official exceptions among those, in the last 250 days
    alerted_zone: AlertedZone | None = field(name="watch", default=None)
    is_over_limit: bool = False  # as live entries left it
    retired: bool = False

    @property
    def official(self) -> CurrentForecast:
        return self.forecasts[0]

    @property
    def limit_utilisation(self) -> float | None:
        var, limit = self.official.var, self.config.limit
        return None if var is None or limit is None else var / limit


class BookSession(Struct, frozen=True, array_like=True):
    day: date
    time: float  # of the last tick
    pnl: float
    worst: float
    alerts: int = 0


class PendingUpdate(Struct, frozen=True, omit_defaults=True):
    """What has happened to a book since its head. It is small, as every member's close moves it."""

    changed: int | None = None  # the first day that has to be computed again; EVER for none
    is_history: bool = False  # some of that is, so new days are backfilled
    is_live: bool = False  # some of it is not, so it may alert
    live_days: tuple[int, int] | None = None  # the first and last new ones with a live close
    is_gathering: bool = False  # positions and P&L come in runs, and are computed after the last
    next_day: int | None = None  # the first after its last close on which a member has closed
    deadline: float = 0  # for that day's other closes
    is_forced: bool = False  # which has passed
    arrived: float = 0  # the last close, position or P&L, by its entry's id
    session: BookSession | None = None
    fault: str = ""

    @property
    def is_idle(self) -> bool:
        return self.changed is None and self.next_day is None

    def has_gathered(self, now: float) -> bool:
        return self.is_gathering and now >= self.arrived + _GATHERING

    def is_overdue(self, now: float, terms: BookConfig) -> bool:
        earliest = max(
            self.deadline, self.arrived + min(3600 * terms.deadline_hours, QUIET_SECONDS)
        )
        return self.next_day is not None and now >= earliest and not (self.is_forced or self.fault)
