"""varmon: next-day Value at Risk, as a daemon and as a library.

`fit`, `Forecaster`, `read_prices`, `backtest` and `evaluate` run the daemon's own code, and need
no Redis.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from monitor.errors import FitError, InputError, ServiceError

if TYPE_CHECKING:
    from monitor.files.prices.reading import read_prices
    from monitor.models.estimation.single_fit import Fit, fit
    from monitor.models.forecaster import Forecaster
    from monitor.research.backtesting import backtest
    from monitor.research.evaluation import evaluate
    from monitor.research.result import Backtest

__version__ = "0.1.0"
__all__ = [
    "Backtest",
    "Fit",
    "FitError",
    "Forecaster",
    "InputError",
    "ServiceError",
    "backtest",
    "evaluate",
    "fit",
    "read_prices",
]

# Imported on first use: numba and pandas would add a second to every command.
_HOMES = {
    "Backtest": "monitor.research.result",
    "Fit": "monitor.models.estimation.single_fit",
    "Forecaster": "monitor.models.forecaster",
    "backtest": "monitor.research.backtesting",
    "evaluate": "monitor.research.evaluation",
    "fit": "monitor.models.estimation.single_fit",
    "read_prices": "monitor.files.prices.reading",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'monitor' has no attribute {name!r}")
    globals()[name] = getattr(import_module(_HOMES[name]), name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__
