"""Each model's last 250 scored days, for /metrics and the model-comparison dashboard."""

from collections.abc import Iterable

import numpy as np
from msgspec import Struct

from monitor.desk.archive import ArchiveError
from monitor.desk.instruments.state import InstrumentState
from monitor.ledger.forecasts import CurrentForecast
from monitor.ledger.rows import Ledger
from monitor.models.conventions import tail_chance
from monitor.scoring import exact
from monitor.scoring.basel import BACKTEST_DAYS
from monitor.scoring.losses import pinball
from monitor.store.archive import RedisArchive

Losses = dict[tuple[str, float], float]  # by model and level


class Recent(Struct, frozen=True):
    model: str
    level: float
    days: int
    exceptions: int | None
    kupiec_pvalue: float | None
    independence_pvalue: float | None
    pinball: float | None


def recent(standing: CurrentForecast, losses: Losses) -> Recent:
    """The p-values are the exact ones, which also decide a report's verdict."""
    tally, level = standing.tally, standing.level
    kupiec = independence = None
    if tally.days:
        kupiec = exact.kupiec_pvalue(tally.exceptions, tally.days, tail_chance(level))
    if tally.days >= 2:
        independence = exact.independence_pvalue(exact.Pattern.of(tally.days, tally.ages[::-1]))
    loss = losses.get((standing.model, level))
    return Recent(
        standing.model, level, tally.days, standing.exceptions, kupiec, independence, loss
    )


def read_losses(archive: RedisArchive, head: InstrumentState) -> Losses:
    try:
        return _mean_pinball(archive.ledger(head.symbol, -BACKTEST_DAYS), head)
    except ArchiveError:  # which the desk reports when it meets it
        return {}


class LossCache:
    """A head holds no losses, so they are read from the ledger: once for each close."""

    def __init__(self, archive: RedisArchive) -> None:
        self._archive = archive
        self._known: dict[str, tuple[InstrumentState, Losses]] = {}

    def of(self, heads: Iterable[InstrumentState]) -> dict[str, Losses]:
        known = {}
        for head in heads:
            seen, losses = self._known.get(head.symbol, (None, {}))
            known[head.symbol] = head, losses if seen is head else read_losses(self._archive, head)
        self._known = known
        return {symbol: losses for symbol, (_, losses) in known.items()}


def _mean_pinball(ledger: Ledger, head: InstrumentState) -> Losses:
    """On the days that all the models which have started scored, so that they compare."""
    forecast_keys = {
        key: ledger.scored_days(*key)
        for key in head.settings.forecast_keys
        if key in ledger.forecast_keys
    }
    started = {key: track for key, track in forecast_keys.items() if len(track.days)}
    first = max((track.days[0] for track in started.values()), default=0)
    return {
        (model, level): float(np.mean(pinball(track.sample(level))[track.days >= first]))
        for (model, level), track in started.items()
        if track.days[-1] >= first
    }
