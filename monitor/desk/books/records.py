"""A book's exceptions and capital, from the end of its ledger and its standing forecasts."""

import numpy as np

from monitor.arrays import Array
from monitor.desk.books.state import BacktestRecord, StressedVar
from monitor.ledger.forecasts import ForecastKeys
from monitor.ledger.rows import Ledger
from monitor.scoring import capital
from monitor.scoring.basel import BACKTEST_DAYS, ExceptionCount
from monitor.scoring.exceptions import count_exceptions


def records(
    recent: Ledger, forecast_keys: ForecastKeys, standing: Array, stress: StressedVar | None
) -> tuple[list[ExceptionCount], tuple[BacktestRecord, ...]]:
    """By track. The larger of the hypothetical and the actual count is the one that is tallied."""
    recent, tallies, found = recent.led_by(forecast_keys), [], []
    for (model, level), var in zip(forecast_keys, standing.tolist(), strict=True):
        track = recent.scored_days(model, level)
        hypothetical, marks = count_exceptions(track.exceptions), track.actual_exceptions
        actual = None if marks is None else count_exceptions(marks)
        tallies.append(
            max(hypothetical, actual or ExceptionCount(), key=lambda each: each.exceptions)
        )
        charges = [
            _charge(past, latest, tallies[-1].exceptions) if level == capital.LEVEL else None
            for past, latest in ((track.var, var), (track.stressed, stress.var if stress else None))
        ]
        started = recent.days[-BACKTEST_DAYS:] >= track.days[:1].min(
            initial=recent.days.max(initial=0) + 1
        )
        found.append(
            BacktestRecord(
                hypothetical.exceptions,
                None if actual is None else actual.exceptions,
                bool(len(recent)) and int(recent.days[-1]) in track.losses(),
                int(started.sum() - np.isin(recent.days[-BACKTEST_DAYS:], track.days).sum()),
                *charges,
            )
        )
    return tallies, tuple(found)


def _charge(past: Array | None, latest: float | None, exceptions: int) -> float | None:
    if latest is None or np.isnan(latest):
        return None
    known = np.append([] if past is None else past[-capital.AVERAGED :], latest)
    return float(capital.charges(known, np.full(len(known), exceptions))[-1])
