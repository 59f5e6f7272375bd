"""Compiling or loading the models' numba kernels early, so that no close has to wait for them."""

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
    """Return a context manager that logs a warning if a kernel has to be compiled inside it."""
    return on_first_compilation(
        lambda: log.warning("compiling the models: once for each kind, which takes up to a minute")
    )


@cache
def warm_up(settings: ModelSettings) -> None:
    """Run these models on simulated returns, so that their kernels are ready for instruments."""
    returns = np.random.default_rng(0).standard_t(5, catalogue.DEFAULT_WARM_UP + 2)
    InstrumentModels(settings).advance(returns)


@cache
def warm_up_books(settings: ModelSettings) -> None:
    """Run these models on a simulated book of two positions, so that its kernels are ready."""
    days = np.arange(catalogue.DEFAULT_WARM_UP + 3) + 730_000  # These date ordinals begin in 1999.
    walks = np.exp(np.random.default_rng(0).normal(0, 0.01, (2, len(days))).cumsum(axis=1))
    members = {
        name: PriceHistory(Closes(days, prices), "log")
        for name, prices in zip("AB", walks, strict=True)
    }
    configuration = Configuration(
        settings, books={"": BookConfig(positions=undated_positions({"A": 1, "B": 1}))}
    )
    book_subject("", configuration, members, int(days[-1]), lambda share: None)
