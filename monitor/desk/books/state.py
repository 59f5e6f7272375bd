"""What a desk knows of a book now. It is free of NumPy, so that `status` starts fast.

The structs that are `array_like` are stored by position, and can only grow at the end. The others
are stored by field name, so a field that has been renamed gives its stored name.
"""

from datetime import date
from typing import ClassVar

from msgspec import Struct, field
from msgspec.structs import force_setattr

from monitor.desk.config import BookConfig, ModelSettings
from monitor.desk.intraday.sessions import QUIET_SECONDS
from monitor.desk.wording import format_money
from monitor.ledger.forecasts import AlertedZone, BacktestRecord, CurrentForecast
from monitor.risk.day_rules import ANY_CLOSE, END_OF_TIME, DayRule

# After a position or an actual P&L, a book waits this long for more of them before it is computed.
_GATHERING_SECONDS = 0.2


class UndatedQuantity(Struct, frozen=True, array_like=True):
    """A quantity that the configuration states with no date, and the day from which it counts."""

    day: int
    quantity: float
    # The quantity is in the shares of the time when it was read, of which there were this many for
    # each of the symbol's original shares.
    splits: float
    # A split that comes after a dated quantity has taken over leaves this quantity alone. This is
    # then the same ratio with that split, so that it is dealt with only once. Otherwise it is None.
    splits_seen: float | None = None


class PositionState(Struct, frozen=True, array_like=True):
    """A position at the book's last close. Money is in the book's currency."""

    symbol: str
    quantity: float
    price: float | None
    value: float | None  # For a position that has no FX rate, this is in its own currency.
    exposure: float  # The position makes this much on a return of one, or a difference of one.
    beta: float  # This is the regression of the position's return on the book's P&L.
    sigma: float  # This is the EWMA volatility of the position's own P&L.
    currency: str
    fx: str  # This is its rate as the configuration writes it, and is empty if it has none.
    problem: str  # This says why the position's risk is left out or understated, if it is.
    is_priced: bool | None = None  # The position has a price and a rate, and so counts in the VaR.

    def __post_init__(self) -> None:
        if self.is_priced is None:  # Format 2 stored this fact only in the problem's wording.
            is_priced = self.value is not None and not self.problem.startswith("no ")
            force_setattr(self, "is_priced", is_priced)

    @property
    def share(self) -> float:
        """The position's part of the book's variance. The shares of a book sum to one."""
        return self.exposure * self.beta


class StressedVar(Struct, frozen=True, array_like=True):
    """A book's one-day stressed VaR at 99%, and the period of 250 days that gives it."""

    var: float
    start: date
    end: date


class BookState(Struct, frozen=True, omit_defaults=True):
    """A book after its latest close."""

    is_book: ClassVar[bool] = True

    name: str
    config: BookConfig = field(name="terms")  # Its `positions` are left out, as they can be many.
    settings: ModelSettings
    asof: date | None = None  # This is the last close's date, or None until a position has a price.
    count: int = 0  # This is the number of rows in the ledger.
    pnl: float | None = None
    actual_pnl: float | None = None
    live: bool = False  # The forecasts followed a live close, so they are issued.
    # There is one forecast and one record for each model and level.
    forecasts: tuple[CurrentForecast, ...] = field(name="standings", default=())
    records: tuple[BacktestRecord, ...] = ()
    sigma: float = 0  # This is the EWMA volatility that the positions' shares refer to.
    stressed_var: StressedVar | None = field(name="stress", default=None)
    positions: tuple[PositionState, ...] = field(name="lines", default=())
    carried: tuple[str, ...] = ()  # These symbols had no close on the book's last day.
    actual_pnl_warning: str = field(name="remark", default="")
    # Each symbol that the book has used, as a position or as a rate, is a member. It has the first
    # day after `asof` on which its close is needed, and the last day on which it is or was.
    members: dict[str, tuple[int, int]] = field(name="spans", default_factory=dict)
    rate_symbols: tuple[str, ...] = ()  # These members are only FX rates, and were never held.
    undated: dict[str, tuple[UndatedQuantity, ...]] = {}
    day_rules: tuple[DayRule, ...] = ()  # These are empty in a book that format 2 stored.
    # A book with no calendar expects Saturdays (5) or Sundays (6) if all its positions trade then.
    weekend_days: tuple[int, ...] = ()
    # This is the first day in the ledger for which a forecast was issued.
    first_issued_day: int = field(name="live_from", default=END_OF_TIME)
    breaches: tuple[date, ...] = ()  # These are the issued exceptions in the last 250 days.
    alerted_zone: AlertedZone | None = field(name="watch", default=None)
    is_over_limit: bool = False  # Only a live entry can set this, so that history pages no one.
    retired: bool = False

    @property
    def title(self) -> str:
        """The words by which a message refers to the book."""
        return f"the book {self.name}"

    @property
    def official(self) -> CurrentForecast:
        """The forecast of the first model at the first level, which alone raises alerts."""
        return self.forecasts[0]

    @property
    def last_day(self) -> int:
        """The ordinal of `asof`, or one that is earlier than any close if there has been none."""
        return (self.asof or date.min).toordinal()

    @property
    def has_issued_rows(self) -> bool:
        """Whether any day in the ledger was scored against a forecast that had been issued."""
        return self.first_issued_day < END_OF_TIME

    @property
    def held_members(self) -> list[str]:
        """The symbols of the positions that are held at the last close, and of their FX rates."""
        if not self.asof:
            return []
        return [symbol for symbol, (first, _) in self.members.items() if first <= self.last_day]

    @property
    def calendar(self) -> str:
        """The calendar of the book's latest `DayRule`."""
        return self.day_rules[-1].calendar if self.day_rules else ANY_CLOSE

    @property
    def lacks_calendar(self) -> bool:
        """Whether the book keeps the days that it had in format 2, for want of a calendar."""
        return bool(self.day_rules) and self.calendar == ANY_CLOSE

    @property
    def limit_utilisation(self) -> float | None:
        var, limit = self.official.var, self.config.limit
        return None if var is None or limit is None else var / limit

    def format_amount(self, value: float) -> str:
        """Return a P&L or a VaR of this book as a message shows it."""
        return format_money(value, self.config.currency)


class BookSession(Struct, frozen=True, array_like=True):
    """A book's P&L since its last close, as its members' ticks have moved it."""

    day: date  # This is the day of the close that the session leads up to.
    time: float  # This is the time of the latest tick, in Unix seconds.
    pnl: float
    worst: float
    alerts: int = 0  # This many of the `INTRADAY_ALERTS` have been raised.
    # When a member ticks in new units, the P&L is in those units and the issued VaR is not. The
    # close will issue the VaR again; until then it is multiplied by this.
    var_scale: float = 1.0

    def utilisation(self, var: float | None) -> float | None:
        """Return the running loss over `var`, or None without a positive VaR."""
        return (0 - self.pnl) / (var * self.var_scale) if var and var > 0 else None

    def worst_utilisation(self, var: float | None) -> float | None:
        """Return the session's worst loss over `var`, or None without a positive VaR."""
        return (0 - self.worst) / (var * self.var_scale) if var and var > 0 else None


class PendingUpdate(Struct, frozen=True, omit_defaults=True):
    """What has happened to a book since it was last computed.

    It is committed along with whatever caused it, so an update that a crash cuts short is done
    again. It is kept small, because the close of every member changes it.
    """

    # The ledger has to be computed again from this day on. With `END_OF_TIME`, no row has changed
    # and only the book's latest state is computed again.
    first_changed_day: int | None = field(name="changed", default=None)
    is_history: bool = False  # Some of that change is history, so any new days are backfilled.
    is_live: bool = False  # Some of that change is live, so it may raise alerts.
    # These are the first and the last day after the book's close on which a member closed live.
    live_days: tuple[int, int] | None = None
    is_gathering: bool = False  # More positions or P&Ls may follow, and the book waits for them.
    next_day: int | None = None  # This is the first day after its close that a member has closed.
    # The book does not expect to be valued on `next_day`: only an FX rate has closed, or the day is
    # not in its week. It looks again once every member is in, but has no deadline.
    is_tentative: bool = False
    deadline: float = 0  # The other closes of `next_day` are due by this time, in Unix seconds.
    # The deadline has passed, so the book closes with its missing prices carried forward.
    is_forced: bool = False
    arrived: float = 0  # This is the time of the last close, position or P&L, from its entry's id.
    session: BookSession | None = None
    fault: str = ""

    @property
    def is_idle(self) -> bool:
        return self.first_changed_day is None and self.next_day is None

    @property
    def waiting_for(self) -> int | None:
        """The day that the book expects to close, for which only some of its prices have come."""
        return None if self.is_tentative else self.next_day

    def has_gathered(self, now: float) -> bool:
        """Return whether a run of positions or P&Ls has gone quiet for long enough."""
        return self.is_gathering and now >= self.arrived + _GATHERING_SECONDS

    def is_overdue(self, now: float, config: BookConfig) -> bool:
        """Return whether the deadline has passed, and closes have stopped coming for a minute."""
        quiet_from = self.arrived + min(3600 * config.deadline_hours, QUIET_SECONDS)
        is_waiting = self.waiting_for is not None and not (self.is_forced or self.fault)
        return is_waiting and now >= max(self.deadline, quiet_from)
