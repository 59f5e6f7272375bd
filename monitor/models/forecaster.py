"""`Forecaster`, which runs one model on one series from Python, without Redis."""

import math

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from monitor.errors import InputError
from monitor.models.checkpoint import Checkpoint
from monitor.models.conventions import check_schedule, validate_level
from monitor.models.ensemble import build_model
from monitor.models.estimation.shared_fits import SharedFits
from monitor.models.forecast import Forecast
from monitor.models.names import ensemble_weights, parse_single_series
from monitor.models.recent_returns import RecentReturns, parse_returns

_FORMAT_VERSION = 1


class _SavedState(msgspec.Struct, frozen=True):
    """The JSON that `Forecaster.save` writes. Users store it, so its field names cannot change."""

    format: int
    model: str
    refit_every: int | None
    refit_delay: int
    count: int  # The forecaster has learned this many returns in all.
    recent: list[float]  # These are the latest of those returns, oldest first.
    checkpoint: Checkpoint


class Forecaster:
    """A model that follows one series of returns and forecasts the next, as the daemon would.

    `model` is a name such as "gjr-t". `refit_every` is the number of returns between fits, and
    None takes the model's default. With a `refit_delay` of 1, new parameters are first used one
    return after their fit, and with 0 they are used at once.

    VaR, ES and sigma are in the units of the returns. Every figure is None while the model has no
    forecast, and `note` then says why.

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
        self._refit_every = refit_every
        self._refit_delay = refit_delay
        self._fits = SharedFits()
        self._model = build_model(parse_single_series(model, refit_every), refit_delay, self._fits)
        self._history = RecentReturns()
        self._returns_to_keep = self._model.spec.memory

    def update(self, returns: ArrayLike) -> None:
        """Learn one return, or a series of returns with the oldest first.

        If any return is not a finite number, raise InputError and learn none of them.
        """
        history = self._history.with_returns(parse_returns(returns))
        self._model.learn(history)
        self._fits.clear()
        self._history = history.keep_last(self._returns_to_keep)

    def var(self, level: float = 0.99) -> float | None:
        """Return the next return's Value at Risk at `level`. A loss is positive."""
        return _none_if_nan(self._forecast(level).risk.item(0))

    def es(self, level: float = 0.975) -> float | None:
        """Return the next return's expected shortfall: the mean loss beyond the VaR at `level`."""
        return _none_if_nan(self._forecast(level).risk.item(1))

    def probability(self, value: float) -> float | None:
        """Return the forecast probability that the next return is below `value`."""
        values = parse_returns(value)
        if len(values) != 1:
            raise InputError(f"probability takes one return, not {len(values)}")
        return _none_if_nan(self._model.probability(values.item()))

    @property
    def sigma(self) -> float | None:
        """The forecast standard deviation of the next return. It is not annualised."""
        return _none_if_nan(self._model.forecast(()).sigma)

    @property
    def count(self) -> int:
        """The number of returns that the model has learned."""
        return self._history.count

    @property
    def note(self) -> str:
        """The reason why there is no forecast, or a warning about it. Empty when all is well."""
        return self._model.note

    @property
    def members(self) -> dict[str, float]:
        """The weight of each member of an ensemble, by name. Empty for any other model."""
        return ensemble_weights(self._model.spec.name)

    def save(self) -> str:
        """Return the forecaster's whole state as JSON, which `Forecaster.restore` reads."""
        saved = _SavedState(
            format=_FORMAT_VERSION,
            model=self._model.spec.name,
            refit_every=self._refit_every,
            refit_delay=self._refit_delay,
            count=self.count,
            recent=self._history.recent.tolist(),
            checkpoint=self._model.checkpoint,
        )
        return msgspec.json.encode(saved).decode()

    @classmethod
    def restore(cls, state: str) -> "Forecaster":
        """Return a forecaster that continues exactly as the one that saved `state` would have."""
        try:
            saved = msgspec.json.decode(state, type=_SavedState)
        except msgspec.DecodeError as error:
            raise InputError(f"this is not a saved Forecaster: {error}") from None
        if saved.format > _FORMAT_VERSION:
            raise InputError(f"this state has format {saved.format}; it needs a newer varmon")
        restored = cls(saved.model, refit_every=saved.refit_every, refit_delay=saved.refit_delay)
        restored._history = RecentReturns(np.array(saved.recent, dtype=np.float64), saved.count)
        restored._model.restore(saved.checkpoint, restored._history)
        return restored

    def _forecast(self, level: float) -> Forecast:
        self._model.spec.check_level(validate_level(level))
        return self._model.forecast((float(level),))


def _none_if_nan(value: float) -> float | None:
    return None if math.isnan(value) else value
