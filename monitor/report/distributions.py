"""Charts that compare the distribution of the realised P&L with the forecast distributions.

A day's PIT (probability integral transform) is the probability that its forecast gave to a P&L
lower than the one that occurred. Under a correct model, the PITs are uniform between 0 and 1.
"""

import numpy as np
from scipy.special import ndtri

from monitor.arrays import Array
from monitor.report.charts import BASE_LAYOUT, BLUE, GREY, GRID, Figure, placeholder
from monitor.scoring.density import normal_scores
from monitor.scoring.sample import BacktestSample

_HISTOGRAM_BINS = 20
_QQ_TAIL_POINTS = 40  # A QQ plot draws this many points in full at each end, and thins the middle.
_MIN_EXCEEDANCES = 3  # A mean excess is drawn only for thresholds that this many losses exceed.


def qq_plot(sample: BacktestSample) -> Figure:
    """Return a QQ plot of the PITs' normal scores against the standard normal distribution.

    If the sample has no PITs, each day's forecast is taken to be the normal distribution with zero
    mean that has that day's VaR.
    """
    if np.isnan(sample.pit).all():
        scores = _pnl_over_var(sample) * ndtri(sample.level)
        title = "P&L, if VaR were normal"
    else:
        scores = normal_scores(sample.known_pit())
        title = "seen, as normal scores"
    days = len(scores)
    if not days:
        return placeholder("No day to show.")
    middle = np.linspace(0, days - 1, 2 * _QQ_TAIL_POINTS).astype(int)
    tail = np.arange(min(days, _QQ_TAIL_POINTS))
    ranks = np.unique(np.concatenate((tail, middle, days - 1 - tail)))
    expected = ndtri((ranks + 0.5) / days)
    return _figure(
        _trace(expected[[0, -1]], expected[[0, -1]], mode="lines", line={"color": GREY}),
        _trace(expected, np.sort(scores)[ranks], mode="markers", marker={"color": BLUE, "size": 4}),
        x_title="forecast",
        y_title=title,
    )


def pit_histogram(sample: BacktestSample) -> Figure:
    """Return a histogram of the PITs, with two lines that enclose 95% of a correct model's bars."""
    if np.isnan(sample.pit).all():
        return placeholder("Needs each day's pit.")
    counts, edges = np.histogram(sample.known_pit(), _HISTOGRAM_BINS, (0, 1))
    expected = counts.sum() / _HISTOGRAM_BINS
    margin = 1.96 * np.sqrt(expected * (1 - 1 / _HISTOGRAM_BINS))
    bounds = (max(expected - margin, 0), expected + margin)
    dotted = {"color": GREY, "dash": "dot"}
    return _figure(
        _trace(edges[:-1] + 0.5 / _HISTOGRAM_BINS, counts, type="bar", marker={"color": BLUE}),
        *(_trace(edges[[0, -1]], np.full(2, y), mode="lines", line=dotted) for y in bounds),
        x_title="pit",
        y_title="days",
    )


def mean_excess_plot(sample: BacktestSample) -> Figure:
    """Return a plot of the mean amount by which losses exceed a threshold, against the threshold.

    Each loss is measured as a multiple of its day's VaR. A cross at the threshold 1 marks the mean
    excess that the model's ES implies, which is the mean of ES / VaR, minus 1.
    """
    losses = np.sort(-_pnl_over_var(sample))[::-1]
    # The plot covers a tenth of the days or three times the exceptions, whichever is more, but its
    # lowest threshold must still be a loss.
    max_exceedances = min(max(len(losses) // 10, 3 * sample.count, 10), int((losses > 0).sum()) - 1)
    if max_exceedances < _MIN_EXCEEDANCES:
        return placeholder("Too few losses.")
    exceedances = np.unique(np.geomspace(_MIN_EXCEEDANCES, max_exceedances, 50).round().astype(int))
    thresholds = losses[exceedances]
    mean_excesses = np.cumsum(losses)[exceedances - 1] / exceedances - thresholds
    traces = [_trace(thresholds, mean_excesses, mode="markers", marker={"color": BLUE, "size": 4})]
    with_es = sample[(sample.var > 0) & (sample.es > 0)]
    if len(with_es):
        implied_excess = np.mean(with_es.es / with_es.var, keepdims=True) - 1
        cross = {"color": "#e5484d", "size": 10, "symbol": "x"}
        traces.append(_trace(np.ones(1), implied_excess, mode="markers", marker=cross))
    return _figure(*traces, x_title="threshold, in VaRs", y_title="mean loss beyond it")


def _pnl_over_var(sample: BacktestSample) -> Array:
    """Return each day's P&L divided by its VaR, leaving out the days whose VaR is not positive."""
    with_var = sample[sample.var > 0]
    return with_var.pnl / with_var.var


def _trace(x: Array, y: Array, **style: object) -> Figure:
    return {"x": x.round(3).tolist(), "y": y.round(3).tolist(), "hoverinfo": "x+y", **style}


def _figure(*traces: Figure, x_title: str, y_title: str) -> Figure:
    def axis(text: str) -> Figure:
        title = {"text": text, "standoff": 4, "font": {"size": 11}}
        return {"title": title, "gridcolor": GRID, "zeroline": False, "fixedrange": True}

    margin = {"l": 48, "r": 8, "t": 8, "b": 40}
    layout = {"xaxis": axis(x_title), "yaxis": axis(y_title), "showlegend": False, "margin": margin}
    return {"data": traces, "layout": BASE_LAYOUT | layout}
