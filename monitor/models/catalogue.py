"""Every filter, tail and preset by name. A new one needs one line here."""

from monitor.models.filters.aparch import Aparch
from monitor.models.filters.base import Filter
from monitor.models.filters.dcc import Correlated
from monitor.models.filters.egarch import Egarch
from monitor.models.filters.ewma import Ewma
from monitor.models.filters.garch import Garch, Gjr, Tarch
from monitor.models.filters.ma import MovingAverage, Unfiltered
from monitor.models.filters.sv import StochasticVolatility
from monitor.models.tails.age import AgeWeighted
from monitor.models.tails.base import Tail
from monitor.models.tails.cornish import CornishFisher
from monitor.models.tails.empirical import Empirical
from monitor.models.tails.ged import Ged
from monitor.models.tails.gev import BlockMaxima
from monitor.models.tails.montecarlo import MonteCarlo
from monitor.models.tails.normal import Normal
from monitor.models.tails.pot import PeaksOverThreshold
from monitor.models.tails.skewt import SkewedT
from monitor.models.tails.student import StudentT

FILTERS: dict[str, type[Filter]] = {
    "none": Unfiltered,
    "ma": MovingAverage,
    "ewma": Ewma,
    "garch": Garch,
    "gjr": Gjr,
    "tarch": Tarch,
    "egarch": Egarch,
    "aparch": Aparch,
    "sv": StochasticVolatility,
}

BOOK_FILTERS = FILTERS | {"dcc": Correlated}

TAILS: dict[str, type[Tail]] = {
    "normal": Normal,
    "t": StudentT,
    "skewt": SkewedT,
    "ged": Ged,
    "cornish": CornishFisher,
    "empirical": Empirical,
    "age": AgeWeighted,
    "pot": PeaksOverThreshold,
    "gev": BlockMaxima,
    "mc": MonteCarlo,
}

PRESETS = {
    "riskmetrics": "ewma-normal",
    "hs": "none-empirical",
    "hs-age": "none-age",
    "hs-vol": "ewma-empirical",
    "fhs": "garch-empirical",
    "mc": "ma-mc",
    "pot": "none-pot",
    "gev": "none-gev",
}

# The members of `ensemble`. Stored desks hold a checkpoint for each, in this order.
ENSEMBLE = ("ewma-pot", "gjr-pot:errors=t", "garch-empirical:errors=t", "tarch-empirical:errors=t")

# Defaults in returns, each followed by the models or filters that depart from it.
WINDOW = 1000
WINDOWS = dict.fromkeys(("ma-normal", "ma-t", "ma-mc", "none-empirical", "none-age"), 250)
WARM_UP = 250
WARM_UPS = {"ewma-normal": 30}
REFIT = 20
REFITS = {"sv": 100}
