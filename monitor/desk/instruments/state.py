"""The latest state of an instrument, as the desk stores it.

This module does not import NumPy, so that `varmon status` starts quickly.
"""

from collections.abc import Sequence
from datetime import date
from typing import ClassVar

from msgspec import Struct, field
from msgspec.structs import replace

from monitor.desk.config import Configuration, ModelSettings
from monitor.desk.intraday.sessions import NextSession
from monitor.desk.wording import format_amount
from monitor.ledger.forecasts import AlertedZone, CurrentForecast, alerted_zone_after
from monitor.market.actions import Actions
from monitor.market.returns import ReturnType, day_return, move_across
from monitor.market.screening import ScreeningState, SuspectClose
from monitor.models.checkpoint import Checkpoint
from monitor.scoring.basel import BACKTEST_DAYS

_MAX_SUSPECTS = 10
_LEAST_SHARE_LEFT = 1e-6  # A tick that leaves a contract no price leaves this share of its value.


class InstrumentState(Struct, frozen=True, omit_defaults=True):
    """An instrument after its latest close. Its size does not grow with the history.

    The struct is stored by field name, so a field that has been renamed keeps its stored name in
    `field(name=...)`.
    """

    is_book: ClassVar[bool] = False

    symbol: str
    return_type: ReturnType = field(name="units")
    settings: ModelSettings
    asof: date  # This is the date of the latest close.
    price: float
    pnl: float | None  # This is the latest close's return, or None after the very first close.
    count: int  # This is the number of returns, which is also the number of rows in the ledger.
    live: bool  # The forecasts followed a live close, and not loaded history, so they are issued.
    # There is one forecast for each model and level, and one checkpoint for each model.
    forecasts: tuple[CurrentForecast, ...] = field(name="standings")
    checkpoints: tuple[Checkpoint, ...]
    # This is None until the first live close for a new last date.
    alerted_zone: AlertedZone | None = field(name="watch")
    # These are the corporate actions that are dated after `asof`.
    pending_actions: Actions = field(name="pending", default=())
    screen: ScreeningState = ScreeningState()
    # These are the recent suspect closes that no correction has healed and no note has explained.
    suspects: tuple[SuspectClose, ...] = ()
    retired: bool = False
    calendar: str = ""
    # This is None for an instrument that has no calendar.
    next_session: NextSession | None = field(name="upcoming", default=None)

    @property
    def name(self) -> str:
        return self.symbol

    @property
    def title(self) -> str:
        """The words by which a message refers to the instrument."""
        return self.symbol

    @property
    def official(self) -> CurrentForecast:
        """The forecast of the first model at the first level, which alone raises alerts."""
        return self.forecasts[0]

    @property
    def faults(self) -> dict[str, str]:
        """The error that stopped each model that has a fault, by the model's name."""
        pairs = zip(self.settings.models, self.checkpoints, strict=True)
        return {model: checkpoint.fault for model, checkpoint in pairs if checkpoint.fault}

    def format_amount(self, value: float) -> str:
        """Return a P&L or a VaR of this instrument as a message shows it."""
        return format_amount(value, self.return_type)

    def actions_until(self, day: date) -> Actions:
        """Return the corporate actions that fall between the latest close and a close on `day`."""
        return tuple(action for action in self.pending_actions if action.day <= day.toordinal())

    def pnl_at(self, day: date, price: float) -> float:
        """Return the P&L from the latest close to a tick at `price` on `day`, a later date.

        Under log or simple returns, a tick that is no higher than the gap of a roll leaves the old
        contract with no price. It counts as a loss of nearly everything, like any other tick that
        is far too low, so that the session's other ticks can still be measured.
        """
        move = move_across(self.price, price, self.actions_until(day))
        if move.value_after <= 0 and self.return_type != "difference":
            move = move._replace(value_after=move.before * _LEAST_SHARE_LEFT)
        return day_return(move, self.return_type)

    def utilisation(self, day: date, price: float) -> float | None:
        """Return the VaR utilisation: the loss at `price`, divided by the official VaR.

        A gain gives a negative result. The result is None without a positive VaR, or if `day` has
        already closed.
        """
        var = self.official.var
        return (0 - self.pnl_at(day, price)) / var if var and var > 0 and day > self.asof else None

    def is_behind(self, configuration: Configuration) -> bool:
        """Return whether the instrument's model settings or calendar are out of date."""
        wanted = configuration.settings, configuration.calendar_of(self.symbol)
        return (self.settings, self.calendar) != wanted

    def with_alerted_zone(self) -> "InstrumentState":
        """Return this state with its alerted zone brought up to date, as a live entry does."""
        alerted_zone = alerted_zone_after(self.alerted_zone, self.official, self.asof)
        return replace(self, alerted_zone=alerted_zone)


def recent_suspects(suspects: Sequence[SuspectClose], count: int) -> tuple[SuspectClose, ...]:
    """Return the suspect closes that the status shows once an instrument has `count` returns.

    They are the latest 10 at most, and only those within the last 250 returns.
    """
    latest = suspects[-_MAX_SUSPECTS:]
    return tuple(suspect for suspect in latest if count - suspect.count < BACKTEST_DAYS)
