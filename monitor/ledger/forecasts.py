"""The current forecasts of an instrument or a book.

This module does not import NumPy, so that `varmon status` starts quickly.
"""

from datetime import date
from typing import NamedTuple

from msgspec import Struct

from monitor.scoring.basel import ExceptionCount, Zone, short_record_warning, zone

# A forecast key is a model's name and a confidence level. In the configured keys, the first is that
# of the official forecast, which alone raises alerts.
ForecastKeys = tuple[tuple[str, float], ...]


class CurrentForecast(Struct, frozen=True, array_like=True, gc=False):
    """One model's forecast for the next close at one confidence level, and its exceptions so far.

    The figures are None while the model has no forecast. VaR and ES state a loss as a positive
    number.
    """

    model: str
    level: float
    var: float | None
    es: float | None
    sigma: float | None
    tally: ExceptionCount
    note: str  # The note says why there is no forecast, or what is doubtful about it.

    @property
    def exceptions(self) -> int | None:
        """The exceptions in the last 250 scored days, or None if nothing was ever forecast."""
        return None if self.var is None and not self.tally.days else len(self.tally.ages)

    @property
    def zone(self) -> Zone | None:
        exceptions = self.exceptions
        return None if exceptions is None else zone(exceptions, self.level)

    @property
    def zone_warning(self) -> str:
        """A warning if the record is too short for `zone` to show its excess of exceptions."""
        return short_record_warning(len(self.tally.ages), self.tally.days, self.level)

    def tally_after(self, pnl: float) -> ExceptionCount:
        """Return the count of exceptions once this forecast has been scored against `pnl`."""
        return self.tally if self.var is None else self.tally.after(-pnl > self.var)


class BacktestRecord(Struct, frozen=True, array_like=True):
    """A book's exceptions and capital under one model and level, over the last 250 days.

    A book has one count of exceptions by its hypothetical P&L, and may have another by its actual
    P&L. The `CurrentForecast` of the same model and level holds only the larger count.
    """

    hypothetical_exceptions: int
    actual_exceptions: int | None  # This is None if the book expects no actual P&L.
    is_exception: bool  # The last day was an exception, by either kind of P&L.
    days_without_var: int  # This counts the days with no VaR since the model's first forecast.
    var_capital: float | None  # The two capital charges exist only at 99%.
    stressed_capital: float | None


class ExceptionalLoss(NamedTuple):
    """A P&L whose loss was larger than the VaR, together with that VaR."""

    pnl: float
    var: float
    is_actual: bool = False  # The P&L is a book's actual one, and not its hypothetical one.


class AlertedZone(Struct, frozen=True, array_like=True):
    """The official forecast, and so the Basel zone, as they were after the last live entry.

    The Prometheus alert rules go by this zone. Loaded history can change the current zone but not
    the alerted zone, so that loading history never pages anyone.
    """

    forecast: CurrentForecast
    since: date  # The zone has been the same since this live close.


def alerted_zone_after(
    previous: AlertedZone | None, official: CurrentForecast, asof: date
) -> AlertedZone:
    """Return the alerted zone after a live entry, given the new `official` forecast.

    `asof` is the date of the last close, and becomes `since` if the zone has changed.
    """
    is_same_zone = previous and previous.forecast.zone == official.zone
    return AlertedZone(official, previous.since if previous and is_same_zone else asof)
