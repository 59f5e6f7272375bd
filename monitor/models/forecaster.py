"""One live model for use from Python, with no Redis."""

import math

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from monitor.errors import InputError
from monitor.models.checkpoint import Checkpoint
from monitor.models.conventions import check_schedule, checked_level
from monitor.models.ensemble import build_model
from monitor.models.estimation.shared_fits import SharedFits
from monitor.models.forecast import Forecast
from monitor.models.names import members_of, parse_single_series
from monitor.models.recent_returns import RecentReturns, checked_returns

_FORMAT = 1


class _Saved(msgspec.Struct, frozen=True):
    format: int
    model: str
    refit_every: int | None
    refit_delay: int
    count: int
    recent: list[float]
    checkpoint: Checkpoint


class Forecaster:
    """Follows one series of returns and forecasts the next, exactly as the daemon would.

    A figure is None while the model has no forecast, and `note` then says why.

    >>> live = Forecaster("riskmetrics")
    >>> live.update([0.01, -0.01] * 10)
    >>> live.note
    'warming up: 20 of 30 returns'
    >>> live.update([0.01, -0.01] * 10)
    >>> round(live.var(0.99), 4)
    0.0233
    """

    def __init__(
        self, model: str = "ensemble", *, refit_every: int | None = None, refit_delay: int = 1
    ) -> None:
        check_schedule(refit_every, refit_delay)
        self._schedule = (refit_every, refit_delay)
        self._fits = SharedFits()
        self._model = build_model(parse_single_series(model, refit_every), refit_delay, self._fits)
        self._history = RecentReturns()
        self._memory = self._model.spec.memory

    def update(self, returns: ArrayLike) -> None:
        """Learn one return or many. If any is not a finite number, none is learned."""
        history = self._history.extended(checked_returns(returns))
        self._model.learn(history)
        self._fits.forget()
        self._history = history.trimmed(self._memory)

    def var(self, level: float = 0.99) -> float | None:
        """The next return's Value at Risk. A loss is positive."""
        return _figure(self._forecast(level).risk.item(0))

    def es(self, level: float = 0.975) -> float | None:
        """The next return's expected shortfall: the mean loss beyond its VaR."""
        return _figure(self._forecast(level).risk.item(1))

    def probability(self, value: float) -> float | None:
        """The probability that the next return is below `value`."""
        if len(values := checked_returns(value)) != 1:
            raise InputError(f"probability takes one return, not {len(values)}")
        return _figure(self._model.probability(values.item()))

    @property
    def sigma(self) -> float | None:
        """The next return's volatility."""
        return _figure(self._model.forecast(()).sigma)

    @property
    def count(self) -> int:
        """How many returns have been learned."""
        return self._history.count

    @property
    def note(self) -> str:
        """Why there is no forecast, or what is amiss with it. Empty when all is well."""
        return self._model.note

    @property
    def members(self) -> dict[str, float]:
        """An ensemble's members and their weights. Empty for any other model."""
        return members_of(self._model.spec.name)

    def save(self) -> str:
        """The whole state as JSON, for `Forecaster.restore`."""
        spec, recent = self._model.spec, self._history.recent.tolist()
        saved = _Saved(
            _FORMAT, spec.name, *self._schedule, self.count, recent, self._model.checkpoint
        )
        return msgspec.json.encode(saved).decode()

    @classmethod
    def restore(cls, state: str) -> "Forecaster":
        """A forecaster that continues exactly as the saved one would have."""
        try:
            saved = msgspec.json.decode(state, type=_Saved)
        except msgspec.DecodeError as error:
            raise InputError(f"this is not a saved Forecaster: {error}") from None
        if saved.format > _FORMAT:
            raise InputError(f"this state has format {saved.format}; it needs a newer varmon")
        live = cls(saved.model, refit_every=saved.refit_every, refit_delay=saved.refit_delay)
        live._history = RecentReturns(np.array(saved.recent, dtype=np.float64), saved.count)
        live._model.restore(saved.checkpoint, live._history)
        return live

    def _forecast(self, level: float) -> Forecast:
        self._model.spec.check_level(checked_level(level))
        return self._model.forecast((float(level),))


def _figure(value: float) -> float | None:
    return None if math.isnan(value) else value
