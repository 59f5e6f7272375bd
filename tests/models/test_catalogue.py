"""The checks that every model must pass. A new filter or tail is covered by being catalogued."""

from functools import cache

import numpy as np
import pytest

from monitor import Forecaster
from monitor.models.catalogue import FILTERS, PRESETS, TAILS
from monitor.models.ensemble import build_model
from monitor.models.filters.higher_order import HigherOrderGarch
from monitor.models.filters.ma import MovingAverage
from monitor.models.names import parse_model
from monitor.models.recent_returns import RecentReturns
from tests import market

LEVELS = (0.9, 0.975, 0.99, 0.999)
SCHEDULE = "window=300,refit=90"
OPTIONS = (
    *("garch-t:p=2,q=2", "garch-normal:p=3,q=0", "garch-pot:order=aic", "garch-normal:rescale=50"),
    *("sv-normal:rescale=50", "ma-t:dof=kurtosis", "sv-t:dof=kurtosis", "gjr-t:dof=5"),
    *(
        "garch-mc:dof=4,ar=1",
        "ensemble:combine=median",
        "ensemble:members=sv-skewt+gev,weights=2+1",
    ),
)
MODELS = [
    *(f"{left}-{right}:{SCHEDULE}" for left in FILTERS for right in TAILS),
    *(f"{name}-t:{SCHEDULE},mean=constant" for name in FILTERS),
    *(f"{name}-empirical:{SCHEDULE},ar=2,errors=t" for name in FILTERS),
    *(f"{name},{SCHEDULE}" for name in OPTIONS),
    *PRESETS,
    "ensemble",
]
RETURNS = market.returns()[2050:2550]  # into the crash of 2008

pytestmark = pytest.mark.parametrize("name", MODELS)


def run(name, returns, sizes=None):
    """A row per return: its pit, then the sigma, VaRs and ESs forecast after it."""
    model, history, pits, issued = build_model(parse_model(name), 1), RecentReturns(), [], []
    for part in np.split(returns, np.cumsum(sizes or [], dtype=int)):
        history = history.with_returns(part)
        for value in model.walk(history):
            pits.append(model.probability(value, LEVELS))
            issued.append(model.forecast(LEVELS))
        history = history.keep_last(model.spec.memory)
    issued = [*issued[1:], model.forecast(LEVELS)]
    return np.column_stack((pits, [(each.sigma, *each.risk.flat) for each in issued]))


@cache
def batch(name):
    return run(name, RETURNS)


def risk(name):
    rows = batch(name)[parse_model(name).warm_up - 1 :]
    return rows[:, 2:6], rows[:, 6:]


@pytest.mark.slow
def test_streaming_equals_batch(name):
    np.testing.assert_array_equal(run(name, RETURNS, [245, *[1] * 255]), batch(name))
    np.testing.assert_array_equal(run(name, RETURNS, [249, 2, 0, 19, 1, 97]), batch(name))


@pytest.mark.slow
@pytest.mark.parametrize("day", [270, 271])
def test_a_later_return_never_changes_an_earlier_forecast(name, day):
    changed = RETURNS.copy()
    changed[day:] = -3 * changed[day:] - 0.05
    ours, theirs = batch(name), run(name, changed)
    np.testing.assert_array_equal(ours[:day], theirs[:day])
    assert ours[day + 5, 1] != theirs[day + 5, 1]


@pytest.mark.slow
@pytest.mark.parametrize("day", [10, 360, 361])
def test_saved_and_restored_state_continues_identically(name, day):
    original = Forecaster(name)
    original.update(RETURNS[:day])
    restored = Forecaster.restore(original.save())
    for part in np.split(RETURNS[day:], [0, 1, 2, 50]):
        original.update(part)
        restored.update(part)
        assert (restored.var(), restored.es()) == (original.var(), original.es())
    assert restored.var() == batch(name)[-1, 4]


@pytest.mark.slow
@pytest.mark.parametrize("day", [250, 360, 499])
def test_seeking_equals_going_day_by_day(name, day):
    model = build_model(parse_model(name), 1)
    model.seek(RETURNS[:day])
    var = model.forecast(LEVELS).var
    np.testing.assert_array_equal(var, batch(name)[day - 1, 2:6])


@pytest.mark.slow
@pytest.mark.parametrize("factor", [100, 1e-4])
def test_scaling_the_returns_scales_the_risk(name, factor):
    plain, scaled = batch(name), run(name, RETURNS * factor)
    np.testing.assert_allclose(scaled[:, 1:], plain[:, 1:] * factor, rtol=1e-6)
    np.testing.assert_allclose(scaled[:, 0], plain[:, 0], atol=1e-6)


def rises_with_every_large_fall(spec):
    """Return whether the model, or each of its members, is of a kind that the next test applies to.

    Three kinds are not, by their definitions. A moving average drops an old day as it takes in a
    fall, and the old day may be the larger. An autoregressive mean may expect a rebound after a
    fall. A GARCH with several lags may give its weight to the days before the latest.
    """
    return not any(
        isinstance(member.filter, MovingAverage | HigherOrderGarch) or member.mean.lags
        for member in getattr(spec, "members", [spec])
    )


@pytest.mark.slow
@pytest.mark.parametrize("multiple", [1.01, 1.5, 3])
def test_a_run_of_falls_beyond_var_never_lowers_var(name, multiple):
    """Each of 25 falls is that multiple of its own VaR, and no refit comes between them."""
    if not rises_with_every_large_fall(parse_model(name)):
        return
    live = Forecaster(name, refit_every=90)
    live.update(RETURNS[:300])
    var = [live.var(0.99)]
    for _ in range(25):
        live.update(-multiple * var[-1])
        var.append(live.var(0.99))
    assert (np.divide(var[1:], var[:-1]) > 1 - 1e-12).all()
    # A VaR that has stalled is as wrong as one that falls. Only EGARCH has a ceiling by design.
    assert var[-1] > 1.01 * var[-2] or "ceiling" in live.note


def test_shortfall_is_at_least_var(name):
    var, es = risk(name)
    assert (es >= var).all()
    assert (es[:, 0] > var[:, 0]).all()


def test_var_rises_with_the_level(name):
    var, es = risk(name)
    assert (var[:, 2] > 0).all()
    assert (np.diff(var) >= 0).all()  # an age-weighted quantile is a step function
    assert (var[:, 3] > var[:, 0]).all()
    assert (np.diff(es) >= 0).all()


def test_pit_agrees_with_the_exceptions(name):
    rows = batch(name)
    pit, var = rows[1:, 0], rows[:-1, 2:6]
    exceptions = -RETURNS[1:, None] > var
    assert exceptions.any()
    np.testing.assert_array_equal(pit[:, None] < 1 - np.array(LEVELS), exceptions)


@pytest.mark.slow
def test_a_stale_price_leaves_var_of_a_sane_size(name):
    live = Forecaster(name)
    live.update([*RETURNS[:300], *[0.0] * 60, -0.01])
    assert 0.0005 < live.var(0.99) < 0.15


@pytest.mark.slow
def test_wild_returns_give_finite_figures(name):
    returns = np.array([*RETURNS[:300], 4.6, -4.6, 0.01, *RETURNS[300:400]])
    assert np.isfinite(run(name, returns)[250:]).all()


@pytest.mark.slow
def test_a_price_in_coarse_steps_gets_a_var_of_a_sane_size(name):
    returns = np.random.default_rng(3).choice([-0.02, 0, 0, 0.02], 500)
    var = run(name, returns)[250:, 4]
    assert np.isfinite(var).all()
    assert 0.001 < np.median(var) <= var.max() < 0.2


def test_a_price_that_never_moves_gives_a_reason_and_no_forecast(name):
    live = Forecaster(name)
    live.update(np.zeros(1000))
    assert live.var() is None
    assert "has not moved" in live.note


@pytest.mark.slow
def test_a_stock_that_seldom_trades_is_flagged_and_gets_a_var_of_a_sane_size(name):
    """A real series, seen only on one day in five."""
    prices, trades = np.cumsum(market.returns()[:500]), np.random.default_rng(0).random(500) < 0.2
    returns = np.diff(prices[np.maximum.accumulate(np.arange(500) * trades)])
    var = run(name, returns)[250:-1, 4]
    assert var.max() < 0.5
    assert (-returns[251:] > var).mean() < 0.06
    live = Forecaster(name)
    live.update(returns)
    assert live.note
