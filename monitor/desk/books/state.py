"""The latest state of a book, as the desk stores it.

The structs that are `array_like` are stored by position, and can only grow at the end. The others
are stored by field name, so a field that has been renamed keeps its stored name in
`field(name=...)`. This module does not import NumPy, so that `varmon status` starts quickly.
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

# This is the delay of the debounce. After a position or an actual P&L, a book waits this long for
# another before it is computed.
_GATHERING_SECONDS = 0.2


class UndatedQuantity(Struct, frozen=True, array_like=True):
    """A quantity that the configuration states with no date, and the day from which it counts.

    An undated quantity means today's shares, so the book has to remember which shares those were.
    `splits` is the number of such shares that make one original share, from before any split. So
    `quantity / splits` is the quantity in original shares, which is what a `Holding` needs.

    For example, a book has issued forecasts with an undated quantity of 10, and `splits` is 1. The
    stock then splits two for one. The book keeps that record for its past, and adds a second from
    the close before the split, with a quantity of 10 and `splits` of 2. From that close on, it
    holds 5 original shares.
    """

    day: int
    quantity: float
    splits: float
    # If a dated quantity has replaced this one, a later split adds no second record. The product of
    # the symbol's split ratios, with the later split, is noted here instead, so that the next
    # update does not take that split for a new one. Otherwise this is None.
    splits_seen: float | None = None


class PositionState(Struct, frozen=True, array_like=True):
    """A position's quantity, value and risk at the book's last close, in the book's currency."""

    symbol: str
    quantity: float
    price: float | None
    # This is the market value, which the public `PositionFigures` calls `exposure`. For a foreign
    # position that has no FX rate, it is in the position's own currency.
    value: float | None
    # This is a sensitivity, and not always the market value. The position makes this much on a
    # return of 100%, or on a rise of 1 in a price that moves by differences.
    exposure: float
    # This is the covariance of the position's return with the book's P&L, divided by the variance
    # of the book's P&L.
    beta: float
    sigma: float  # This is the EWMA volatility of the position's own P&L.
    currency: str
    fx: str  # This is the FX rate as the configuration writes it, such as "1/USDJPY", or is empty.
    problem: str  # This says why the position's risk is left out or understated, if it is.
    is_priced: bool | None = None  # The position has a price and a rate, and so counts in the VaR.

    def __post_init__(self) -> None:
        # Format 2, the storage format of earlier releases, had this fact only in `problem`.
        if self.is_priced is None:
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
    # The `positions` of this config are left empty, because there can be thousands.
    config: BookConfig = field(name="terms")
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
    # These symbols' closes of `asof` are missing, so their previous prices were carried forward.
    carried: tuple[str, ...] = ()
    actual_pnl_warning: str = field(name="remark", default="")
    # The members are the symbols that the book has ever used, as positions or as FX rates. Each has
    # the first and the last day of the period in which the book needs its closes, as
    # `BookValuation.members_after` gives them.
    members: dict[str, tuple[int, int]] = field(name="spans", default_factory=dict)
    rate_symbols: tuple[str, ...] = ()  # These members are only FX rates, and were never held.
    # These are the undated quantities that each symbol has had, in order of day.
    undated: dict[str, tuple[UndatedQuantity, ...]] = {}
    # These are the calendars that the book has followed, in order. They are empty in a book that an
    # earlier release stored in format 2, until its first update.
    day_rules: tuple[DayRule, ...] = ()
    # A book with no calendar is also valued on Saturdays (5) or Sundays (6) if all its positions
    # trade on those days.
    weekend_days: tuple[int, ...] = ()
    # This is the year of the next session of the book's calendar, if its holidays are not known.
    guessed_year: int | None = None
    # This is the first day in the ledger for which a forecast was issued.
    first_issued_day: int = field(name="live_from", default=END_OF_TIME)
    # These are the official model's exceptions in the last 250 scored days, leaving out those whose
    # forecast was backfilled.
    breaches: tuple[date, ...] = ()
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
        """The date ordinal of `asof`, or that of the earliest date if the book has no close."""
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
        """Whether the book is still valued on every day on which any member has a close.

        That rule comes from format 2, the storage format of earlier releases. A book that had
        issued forecasts at weekends keeps the rule until its configuration states a `calendar`.
        """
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
    # After a rescale, a member's ticks are in new units, and so is the P&L, but the issued VaR is
    # still in the old units. The close will issue the VaR again. Until that close, the issued VaR
    # is multiplied by this factor.
    var_scale: float = 1.0

    def utilisation(self, var: float | None) -> float | None:
        """Return the running loss divided by the scaled `var`, or None without a positive VaR."""
        return (0 - self.pnl) / (var * self.var_scale) if var and var > 0 else None

    def worst_utilisation(self, var: float | None) -> float | None:
        """Return the worst loss divided by the scaled `var`, or None without a positive VaR."""
        return (0 - self.worst) / (var * self.var_scale) if var and var > 0 else None


class PendingUpdate(Struct, frozen=True, omit_defaults=True):
    """The work that is waiting for a book: what has happened since the book was last computed.

    A pending update is committed together with the entry that caused it, so an update that a crash
    cuts short is done again. It is kept small, because the close of every member changes it.
    """

    # The ledger has to be computed again from this day on. With `END_OF_TIME`, no row has changed
    # and only the book's latest state is computed again.
    first_changed_day: int | None = field(name="changed", default=None)
    # At least one of the changes was loaded history, so any new days are backfilled.
    is_history: bool = False
    is_live: bool = False  # At least one of the changes was live, so the update may raise alerts.
    # Of the days after the book's last close, these are the first and the last for which a member
    # has had a live close.
    live_days: tuple[int, int] | None = None
    # The book is debouncing: more positions, actual P&Ls or late prices may follow, so it waits
    # before it is computed.
    is_gathering: bool = False
    # This is the day that the book will try to close next, for which a member already has a close.
    next_day: int | None = None
    # The book does not expect to be valued on `next_day`, because only an FX rate has a close of
    # that day or its calendar does not allow the day. The book checks again once every member has
    # closed the day, but has no deadline for it.
    is_tentative: bool = False
    deadline: float = 0  # The other closes of `next_day` are due by this time, in Unix seconds.
    # The deadline has passed, so the book closes with its missing prices carried forward.
    is_forced: bool = False
    arrived: float = 0  # This is the time of the last close, position or P&L, from its entry's id.
    session: BookSession | None = None
    # Every change was loaded history that added closes and replaced no price.
    only_adds_closes: bool = False
    fault: str = ""

    @property
    def is_idle(self) -> bool:
        """Whether the book has no change to compute and no day to close."""
        return self.first_changed_day is None and self.next_day is None

    @property
    def waiting_for(self) -> int | None:
        """The day that the book expects to close, for which only some of its prices have come."""
        return None if self.is_tentative else self.next_day

    def has_gathered(self, now: float) -> bool:
        """Return whether the book is debouncing, and has had no further entry for 0.2 seconds."""
        return self.is_gathering and now >= self.arrived + _GATHERING_SECONDS

    def is_overdue(self, now: float, config: BookConfig) -> bool:
        """Return whether the book should stop waiting for the missing closes of its next day.

        The deadline must have passed. There must also have been no close for a minute, or for
        `deadline_hours` if that is shorter.
        """
        quiet_from = self.arrived + min(3600 * config.deadline_hours, QUIET_SECONDS)
        is_waiting = self.waiting_for is not None and not (self.is_forced or self.fault)
        return is_waiting and now >= max(self.deadline, quiet_from)
