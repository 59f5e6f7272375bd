"""When a model starts, when it is refitted, and what a failed fit leaves in place."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import monitor
from monitor.models.estimation.shared_fits import SharedFits
from monitor.models.names import parse_model
from monitor.models.recent_returns import RecentReturns
from monitor.models.rolling import RollingModel
from tests import market

RETURNS = market.returns()


def model_after(returns, name="garch-t", delay=1):
    model = RollingModel(parse_model(name), delay)
    model.learn(RecentReturns.from_series(returns))
    return model


@pytest.mark.parametrize(
    ("name", "needed"), [("riskmetrics", 30), ("gjr-t", 250), ("hs:window=63", 63)]
)
def test_a_model_starts_once_it_has_enough_history(name, needed):
    live = monitor.Forecaster(name)
    live.update(RETURNS[: needed - 1])
    assert (live.var(), live.es(), live.sigma) == (None, None, None)
    assert live.note == f"warming up: {needed - 1} of {needed} returns"
    live.update(RETURNS[needed - 1])
    assert live.var() > 0
    assert live.note == ""


@pytest.mark.parametrize(
    ("count", "delay", "fitted_at"),
    [(250, 1, 250), (260, 1, 250), (261, 1, 260), (260, 0, 260), (1300, 1, 1280), (1301, 1, 1300)],
)
def test_parameters_come_from_the_last_scheduled_window(count, delay, fitted_at):
    window = RETURNS[max(fitted_at - 1000, 0) : fitted_at]
    checkpoint = model_after(RETURNS[:count], delay=delay).checkpoint
    assert checkpoint.parameters == monitor.fit(window, "garch-t").parameters


def test_state_depends_on_the_recent_returns_alone():
    whole, recent = monitor.Forecaster(), monitor.Forecaster()
    whole.update(RETURNS[:3010])
    recent.update(RETURNS[2000:3010])
    assert whole.var() == recent.var()


def test_a_pool_changes_no_result():
    history, spec = RecentReturns.from_series(RETURNS[:2000]), parse_model("gjr-t:refit=7")
    with ThreadPoolExecutor(4) as pool:
        models = RollingModel(spec, 1, SharedFits(pool)), RollingModel(spec, 1)
        pooled, alone = ([m.forecast((0.99,)).var for _ in m.walk(history)] for m in models)
    np.testing.assert_array_equal(pooled, alone)


def test_a_failed_fit_keeps_the_last_good_parameters_and_shows_their_age():
    returns = np.array([*RETURNS[:200], *[0.0] * 210])
    model = model_after(returns, "garch-t:window=100,refit=100")
    assert model.checkpoint.parameters == monitor.fit(returns[100:200], "garch-t").parameters
    assert model.checkpoint.failures == 2
    assert model.note.endswith("the parameters in use are 210 returns old")

    sought = RollingModel(model.spec, 1)
    sought.seek(returns)
    assert sought.checkpoint == model.checkpoint


def test_a_fit_on_persistence_one_with_no_omega_does_not_replace_a_good_one():
    returns = np.array([*RETURNS[1000:2000], *[0.0] * 60])
    omega, alpha, beta, _ = monitor.fit(returns[60:], "garch-t").params.values()
    assert (omega, alpha + beta) == pytest.approx((0, 1), abs=1e-9)

    model = model_after(returns, "garch-t:refit=530", delay=0)
    assert model.checkpoint.parameters == monitor.fit(returns[:530], "garch-t").parameters
    assert "persistence 1" in model.note


def test_a_bad_return_teaches_nothing():
    live = monitor.Forecaster("riskmetrics")
    with pytest.raises(monitor.InputError, match="finite"):
        live.update([0.01, np.inf])
    assert live.count == 0


@pytest.mark.parametrize("level", [0.01, 99, 1, float("nan")])
def test_a_level_in_another_convention_is_refused(level):
    with pytest.raises(monitor.InputError, match=r"for 99% VaR write 0\.99"):
        monitor.Forecaster().var(level)


def test_saved_state_from_a_newer_release_is_refused():
    state = monitor.Forecaster().save().replace('"format":1', '"format":2')
    with pytest.raises(monitor.InputError, match="newer varmon"):
        monitor.Forecaster.restore(state)


def test_a_floor_that_binds_is_said_to():
    live = monitor.Forecaster("riskmetrics")
    live.update([*RETURNS[:1000], *[0.0] * 150])
    assert live.sigma == pytest.approx(0.05 * np.abs(RETURNS[140:1000]).sum() / 1000)
    assert "at its floor" in live.note
