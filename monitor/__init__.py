"""varmon: next-day Value at Risk, as a daemon and as a library.

The library runs the same code as the daemon, and does not need Redis:

- `read_prices` reads closing prices from files.
- `fit` estimates one model on a series of returns.
- `Forecaster` keeps a forecast up to date as returns arrive.
- `backtest` runs models over a price history and scores their forecasts.
- `evaluate` scores forecasts that were made by any other system.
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

# Each of these names is imported from its module when it is first used. Importing them all here
# would load numba and pandas, which would add a second to the start of every command.
_LAZY_IMPORTS = {
    "Backtest": "monitor.research.result",
    "Fit": "monitor.models.estimation.single_fit",
    "Forecaster": "monitor.models.forecaster",
    "backtest": "monitor.research.backtesting",
    "evaluate": "monitor.research.evaluation",
    "fit": "monitor.models.estimation.single_fit",
    "read_prices": "monitor.files.prices.reading",
}


def __getattr__(name: str) -> object:
    if name not in _LAZY_IMPORTS:
        raise AttributeError(f"module 'monitor' has no attribute {name!r}")
    globals()[name] = getattr(import_module(_LAZY_IMPORTS[name]), name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__
