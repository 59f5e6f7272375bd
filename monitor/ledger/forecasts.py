"""One model's standing forecast and record, for an instrument or a book."""

from datetime import date

from msgspec import Struct

from monitor.scoring.basel import ExceptionCount, Zone, zone

ForecastKeys = tuple[tuple[str, float], ...]  # a track is one model at one level


class CurrentForecast(Struct, frozen=True, array_like=True, gc=False):
    """One model at one level: its forecast for the next close, and its record so far."""

    model: str
    level: float
    var: float | None
    es: float | None
    sigma: float | None
    tally: ExceptionCount
    note: str  # why there is no forecast, or what is amiss with it

    @property
    def exceptions(self) -> int | None:
        return None if self.var is None and not self.tally.days else len(self.tally.ages)

    @property
    def zone(self) -> Zone | None:
        return None if (count := self.exceptions) is None else zone(count, self.level)

    def scored(self, pnl: float) -> ExceptionCount:
        """The tally once this forecast has met its day's P&L."""
        return self.tally if self.var is None else self.tally.after(-pnl > self.var)


class AlertedZone(Struct, frozen=True, array_like=True):
    """The official standing as live closes left it. History never moves it, so alerts go by it."""

    standing: CurrentForecast
    since: date  # the live close from which it has been in this zone


def alerted_zone_after(
    was: AlertedZone | None, official: CurrentForecast, asof: date
) -> AlertedZone:
    return AlertedZone(official, was.since if was and was.standing.zone == official.zone else asof)
