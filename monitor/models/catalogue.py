"""The tables of filters, tails and presets by name, and the default lengths of each model.

To make a new filter or tail available, add one line to `FILTERS` or `TAILS`.
"""

from monitor.models.filters.aparch import Aparch
from monitor.models.filters.base import Filter
from monitor.models.filters.egarch import Egarch
from monitor.models.filters.ewma import Ewma
from monitor.models.filters.garch import DccOptions, Garch, Gjr, Tarch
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

# A book can use every filter of a single series, and also `dcc`.
BOOK_FILTERS = FILTERS | {"dcc": DccOptions}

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

# A preset is the customary name of a `FILTER-TAIL` pair.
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

# These are the default members of `ensemble`. A stored desk holds their checkpoints in this order,
# so the order cannot change.
ENSEMBLE = ("ewma-pot", "gjr-pot:errors=t", "garch-empirical:errors=t", "tarch-empirical:errors=t")

# A model's filter and tail see this many returns.
DEFAULT_WINDOW = 1000
WINDOW_BY_MODEL = dict.fromkeys(("ma-normal", "ma-t", "ma-mc", "none-empirical", "none-age"), 250)

# A model first forecasts after this many returns, or after its window if that is shorter.
DEFAULT_WARM_UP = 250
WARM_UP_BY_MODEL = {"ewma-normal": 30}

# A model is refitted whenever its count of returns is a multiple of this number.
DEFAULT_REFIT = 20
REFIT_BY_FILTER = {"sv": 100}
