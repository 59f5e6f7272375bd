"""Conversions between a model's forecast, a ledger row's cells, and the current forecasts.

A cell holds one day's figures for one model at one confidence level: the VaR, ES, sigma and PIT.
The PIT is the probability that the forecast gave to a P&L below the one that came.
"""

import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from monitor.arrays import Array
from monitor.ledger.forecasts import CurrentForecast, ForecastKeys
from monitor.ledger.rows import FIGURES, Cells
from monitor.models.forecast import Forecast
from monitor.scoring.basel import ExceptionCount


def cells_of(forecast: Forecast) -> Cells:
    """Return a forecast as one cell, `[VaR, ES, sigma, PIT]`, for each confidence level.

    The PIT is NaN, because the forecast has not been scored yet. An infinite figure raises
    OverflowError, so that it becomes a fault and is never published.
    """
    sigma, cells = forecast.sigma, []
    for var, es in forecast.risk.T.tolist():
        if math.isinf(var) or math.isinf(es) or math.isinf(sigma):
            raise OverflowError("a forecast is infinite")
        cells.append([var, es, sigma, math.nan])
    return cells


def current_forecasts(
    keys: ForecastKeys,
    cells: Iterable[list[float]],
    tallies: Sequence[ExceptionCount],
    notes_by_model: Mapping[str, str],
) -> tuple[CurrentForecast, ...]:
    """Return a current forecast for each key, from its cells and its count of exceptions."""
    forecasts = []
    for (model, level), (var, es, sigma, _), tally in zip(keys, cells, tallies, strict=True):
        note = notes_by_model[model]
        if math.isnan(var + es + sigma):
            forecasts.append(CurrentForecast(model, level, None, None, None, tally, note))
        else:
            forecasts.append(CurrentForecast(model, level, var, es, sigma, tally, note))
    return tuple(forecasts)


def current_cells(forecasts: Sequence[CurrentForecast]) -> Array:
    """Return the current forecasts as the cells of a row whose P&L is still to come.

    The array has one row for each forecast and one column for each figure, with NaN for None.
    """
    figures = [(forecast.var, forecast.es, forecast.sigma, None) for forecast in forecasts]
    return np.array(figures, np.float64).reshape(-1, len(FIGURES))
