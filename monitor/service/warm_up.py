"""Getting the kernels ready before the first close needs them."""

import logging
from contextlib import AbstractContextManager
from functools import cache

import numpy as np

from monitor.desk.books.config import undated_positions
from monitor.desk.config import BookConfig, Configuration, ModelSettings
from monitor.desk.instruments.models import InstrumentModels
from monitor.market.closes import Closes
from monitor.market.history import PriceHistory
from monitor.models import catalogue
from monitor.models.numerics.kernel import on_first_compilation
from monitor.research.books import book_subject

log = logging.getLogger(__name__)


def announcing_compilation() -> AbstractContextManager[None]:
    return on_first_compilation(
        lambda: log.warning("compiling the models: once for each kind, which takes up to a minute")
    )


@cache
def warm_up(settings: ModelSettings) -> None:
    returns = np.random.default_rng(0).standard_t(5, catalogue.WARM_UP + 2)
    InstrumentModels(settings).advance(returns)


@cache
def warm_up_books(settings: ModelSettings) -> None:
    days = np.arange(catalogue.WARM_UP + 3) + 730_000
    walks = np.exp(np.random.default_rng(0).normal(0, 0.01, (2, len(days))).cumsum(axis=1))
    members = {
        name: PriceHistory(Closes(days, own), "log") for name, own in zip("AB", walks, strict=True)
    }
    configuration = Configuration(
        settings, books={"": BookConfig(positions=undated_positions({"A": 1, "B": 1}))}
    )
    book_subject("", configuration, members, int(days[-1]), lambda share: None)
