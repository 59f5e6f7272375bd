"""Scoring each model on a symbol's last 250 days, for `/metrics` and `/api/v1/recent`.

The dashboard that compares the models is built on these scores.
"""

from collections.abc import Iterable

import numpy as np
from msgspec import Struct

from monitor.desk.archive import ArchiveError
from monitor.desk.instruments.state import InstrumentState
from monitor.ledger.forecasts import CurrentForecast
from monitor.ledger.rows import Ledger
from monitor.models.conventions import tail_probability
from monitor.scoring import exact
from monitor.scoring.basel import BACKTEST_DAYS
from monitor.scoring.losses import pinball
from monitor.store.archive import RedisArchive

# This maps a model and a level to the mean pinball loss of its VaR on one symbol.
PinballLosses = dict[tuple[str, float], float]


class RecentScores(Struct, frozen=True):
    """The scores of one model at one level, over a symbol's last 250 scored days.

    A score is None if there are too few days to compute it.
    """

    model: str
    level: float
    days: int
    exceptions: int | None
    kupiec_pvalue: float | None
    independence_pvalue: float | None
    pinball: float | None


def recent_scores(forecast: CurrentForecast, losses: PinballLosses) -> RecentScores:
    """Return the recent scores of the forecast's model and level.

    The p-values are the exact ones, which also decide the verdict in a report.
    """
    tally = forecast.tally
    kupiec = independence = None
    if tally.days:
        kupiec = exact.kupiec_pvalue(tally.exceptions, tally.days, tail_probability(forecast.level))
    if tally.days >= 2:
        independence = exact.independence_pvalue(
            exact.ExceptionPattern.of(tally.days, tally.ages[::-1])
        )
    return RecentScores(
        model=forecast.model,
        level=forecast.level,
        days=tally.days,
        exceptions=forecast.exceptions,
        kupiec_pvalue=kupiec,
        independence_pvalue=independence,
        pinball=losses.get((forecast.model, forecast.level)),
    )


def read_pinball_losses(archive: RedisArchive, instrument: InstrumentState) -> PinballLosses:
    """Return the mean pinball losses over the last 250 rows of the instrument's ledger.

    The result is empty if the ledger is damaged. The desk reports that damage when it meets it.
    """
    try:
        return _mean_pinball(archive.ledger(instrument.symbol, -BACKTEST_DAYS), instrument)
    except ArchiveError:
        return {}


class PinballCache:
    """The symbols' pinball losses, kept from one scrape of the metrics to the next.

    An instrument's state does not hold these losses, so they have to be computed from its ledger.
    The cache does that again only when the state has changed, which is usually once for each close.
    """

    def __init__(self, archive: RedisArchive) -> None:
        self._archive = archive
        self._cached: dict[str, tuple[InstrumentState, PinballLosses]] = {}

    def read(self, instruments: Iterable[InstrumentState]) -> dict[str, PinballLosses]:
        """Return the losses of these instruments by symbol, and forget those of all others."""
        cached = {}
        for instrument in instruments:
            cached_state, losses = self._cached.get(instrument.symbol, (None, {}))
            if cached_state is not instrument:
                losses = read_pinball_losses(self._archive, instrument)
            cached[instrument.symbol] = instrument, losses
        self._cached = cached
        return {symbol: losses for symbol, (_, losses) in cached.items()}


def _mean_pinball(ledger: Ledger, instrument: InstrumentState) -> PinballLosses:
    """Return each model's mean loss from the first day of whichever model started last.

    All the means then begin on the same day, and can be compared. A model that has no scored day
    yet is left out.
    """
    scored_by_key = {
        key: ledger.scored_days(*key)
        for key in instrument.settings.forecast_keys
        if key in ledger.forecast_keys
    }
    started = {key: scored for key, scored in scored_by_key.items() if len(scored.days)}
    first_day = max((scored.days[0] for scored in started.values()), default=0)
    return {
        (model, level): float(np.mean(pinball(scored.sample(level))[scored.days >= first_day]))
        for (model, level), scored in started.items()
        if scored.days[-1] >= first_day
    }
