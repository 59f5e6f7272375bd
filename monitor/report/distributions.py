"""Charts of how the P&L was distributed, beside what the forecasts said."""

import numpy as np
from scipy.special import ndtri

from monitor.arrays import Array
from monitor.report.charts import BLUE, GREY, GRID, LOOK, Figure, blank
from monitor.scoring.density import normal_scores
from monitor.scoring.sample import BacktestSample

_BINS = 20
_EXTREMES = 40  # at each end of a QQ plot, which are all drawn
_FEWEST_BEYOND = 3


def qq(sample: BacktestSample) -> Figure:
    """Without a pit, the forecast is taken to be the normal that has the day's VaR."""
    if np.isnan(sample.pit).all():
        scores, title = _in_vars(sample) * ndtri(sample.level), "P&L, if VaR were normal"
    else:
        scores, title = normal_scores(sample.known_pit()), "seen, as normal scores"
    if not (days := len(scores)):
        return blank("No day to show.")
    middle = np.linspace(0, days - 1, 2 * _EXTREMES).astype(int)
    ends = np.arange(min(days, _EXTREMES))
    ranks = np.unique(np.concatenate((ends, middle, days - 1 - ends)))
    expected = ndtri((ranks + 0.5) / days)
    return _figure(
        _trace(expected[[0, -1]], expected[[0, -1]], mode="lines", line={"color": GREY}),
        _trace(expected, np.sort(scores)[ranks], mode="markers", marker={"color": BLUE, "size": 4}),
        x="forecast",
        y=title,
    )


def pit_histogram(sample: BacktestSample) -> Figure:
    """The lines hold 95% of a correct model's bars."""
    if np.isnan(sample.pit).all():
        return blank("Needs each day's pit.")
    counts, edges = np.histogram(sample.known_pit(), _BINS, (0, 1))
    even = counts.sum() / _BINS
    reach, line = 1.96 * np.sqrt(even * (1 - 1 / _BINS)), {"color": GREY, "dash": "dot"}
    bounds = (max(even - reach, 0), even + reach)
    return _figure(
        _trace(edges[:-1] + 0.5 / _BINS, counts, type="bar", marker={"color": BLUE}),
        *(_trace(edges[[0, -1]], np.full(2, y), mode="lines", line=line) for y in bounds),
        x="pit",
        y="days",
    )


def mean_excess(sample: BacktestSample) -> Figure:
    """Losses are in units of their day's VaR. The cross is what ES claims at one VaR."""
    losses = np.sort(-_in_vars(sample))[::-1]
    most = min(max(len(losses) // 10, 3 * sample.count, 10), int((losses > 0).sum()) - 1)
    if most < _FEWEST_BEYOND:
        return blank("Too few losses.")
    beyond = np.unique(np.geomspace(_FEWEST_BEYOND, most, 50).round().astype(int))
    means = np.cumsum(losses)[beyond - 1] / beyond - losses[beyond]
    traces = [_trace(losses[beyond], means, mode="markers", marker={"color": BLUE, "size": 4})]
    if len(known := sample[(sample.var > 0) & (sample.es > 0)]):
        claim = np.mean(known.es / known.var, keepdims=True) - 1
        cross = {"color": "#e5484d", "size": 10, "symbol": "x"}
        traces.append(_trace(np.ones(1), claim, mode="markers", marker=cross))
    return _figure(*traces, x="threshold, in VaRs", y="mean loss beyond it")


def _in_vars(sample: BacktestSample) -> Array:
    usable = sample[sample.var > 0]
    return usable.pnl / usable.var


def _trace(x: Array, y: Array, **look: object) -> Figure:
    return {"x": x.round(3).tolist(), "y": y.round(3).tolist(), "hoverinfo": "x+y", **look}


def _figure(*traces: Figure, x: str, y: str) -> Figure:
    def axis(title: str) -> Figure:
        words = {"text": title, "standoff": 4, "font": {"size": 11}}
        return {"title": words, "gridcolor": GRID, "zeroline": False, "fixedrange": True}

    margin = {"l": 48, "r": 8, "t": 8, "b": 40}
    layout = {"xaxis": axis(x), "yaxis": axis(y), "showlegend": False, "margin": margin}
    return {"data": traces, "layout": LOOK | layout}
