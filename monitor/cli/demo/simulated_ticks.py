"""The demo's last session. Its ticks are made up, and steered so that a warning comes."""

from collections.abc import Iterator, Mapping
from datetime import date

import numpy as np

from monitor.desk.events import Tick
from monitor.desk.instruments.state import InstrumentState
from monitor.market.calendars import calendar_named
from monitor.market.returns import price_after

SESSION = date(2009, 7, 1)

_USED = {"SP500": 0.9, "NASDAQ": 0.6, "WTI": -0.2}  # of its VaR, by the last tick
_STEPS, _SECONDS = 66, 300  # which leave an hour to the close
_NOISE = 0.025


def simulated_ticks(heads: Mapping[str, InstrumentState]) -> Iterator[list[Tick]]:
    """A tick for each symbol at a time, along a Brownian bridge."""
    opens = calendar_named("XNYS").span_after(SESSION.toordinal() - 1).opens
    shares = np.arange(1, _STEPS + 1) / _STEPS
    walks = np.random.RandomState(1).normal(0, _NOISE, (len(_USED), _STEPS)).cumsum(axis=1)
    paths = walks + np.outer(np.array([*_USED.values()]) - walks[:, -1], shares)
    for step, used in enumerate(paths.T.tolist(), 1):
        yield [
            Tick(head.symbol, opens + step * _SECONDS, _price(head, share))
            for head, share in zip(map(heads.__getitem__, _USED), used, strict=True)
        ]


def _price(head: InstrumentState, used: float) -> float:
    return round(price_after(head.price, -used * (head.official.var or 0), (), head.return_type), 2)
