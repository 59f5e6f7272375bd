"""Each filter and tail against another implementation, or a calculation by hand."""

from typing import get_args

import numpy as np
import pytest
from arch import arch_model
from scipy import optimize, stats

import monitor
from monitor.models.tails.empirical import QuantileMethod
from monitor.models.tails.student import STUDENT_T
from tests import market

RETURNS = market.returns()[1500:2500]
ONE_PERCENT = [0.01, -0.01] * 150


def after(returns, model):
    live = monitor.Forecaster(model, refit_delay=0)
    live.update(returns)
    return live


def test_normal_var_and_es_at_one_percent_volatility():
    live = after(ONE_PERCENT, "ma-normal")
    assert live.var(0.975) == pytest.approx(0.01959964, abs=1e-8)
    assert live.es(0.975) == pytest.approx(0.02337803, abs=1e-8)


def test_the_t_quantile_is_scaled_to_unit_variance():
    assert STUDENT_T.quantile(np.array([0.01]), np.array([1 / 5])) == pytest.approx(-2.606464)


@pytest.mark.parametrize("nu", [2.05, 3, 7.5, 60, 500])
def test_the_t_distribution_matches_scipy(nu):
    z, ours = np.array([-40, -6, -2.3, -0.4, 0, 1.1, 9]), np.empty((3, 7))
    STUDENT_T.lower_tail(z, np.array([1 / nu]), ours)
    theirs = stats.t(nu, scale=np.sqrt((nu - 2) / nu))
    np.testing.assert_allclose(ours[:2], [theirs.cdf(z), theirs.pdf(z)], rtol=1e-10)
    assert ours[2, 2] == pytest.approx(theirs.expect(lambda x: x, ub=-2.3), rel=1e-6)


def test_ewma_is_the_riskmetrics_recursion():
    live = after([*ONE_PERCENT, -0.025], "riskmetrics")
    assert live.sigma == pytest.approx(np.sqrt(0.94 * 0.01**2 + 0.06 * 0.025**2))
    assert live.var(0.99) == pytest.approx(0.0267, abs=5e-5)


def test_ma_with_a_constant_mean_is_the_windows_mean_and_deviation():
    window = RETURNS[-250:]
    expected = -stats.norm.ppf(0.01, window.mean(), window.std())
    assert after(RETURNS, "ma-normal:mean=constant").var(0.99) == pytest.approx(expected)


@pytest.mark.parametrize("method", get_args(QuantileMethod))
def test_historical_simulation_is_numpys_quantile(method):
    live = after(RETURNS[:993], f"hs:quantile={method}")
    for level, chance in ((0.99, 0.01), (0.95, 0.05), (0.98, 0.02)):
        assert live.var(level) == pytest.approx(
            -np.quantile(RETURNS[743:993], chance, method=method)
        )


def test_historical_shortfall_is_the_mean_of_the_worst_share():
    worst = np.sort(RETURNS[-200:])[:5]
    assert after(RETURNS, "hs:window=200").es(0.975) == pytest.approx(-worst.mean())


def test_gjr_t_forecasts_as_arch_does():
    params = monitor.fit(100 * RETURNS, "gjr-t:ar=1").params
    model = arch_model(100 * RETURNS, mean="AR", lags=1, o=1, dist="t")
    forecast = model.fix(list(params.values())).forecast()
    nu, sigma = params["nu"], np.sqrt(forecast.variance.iloc[-1, 0])
    theirs = stats.t(nu, forecast.mean.iloc[-1, 0], sigma * np.sqrt((nu - 2) / nu))

    live = after(100 * RETURNS, "gjr-t:ar=1")
    assert live.sigma == pytest.approx(sigma)
    assert live.var(0.99) == pytest.approx(-theirs.ppf(0.01))
    assert live.es(0.99) == pytest.approx(-theirs.expect(ub=theirs.ppf(0.01)) / 0.01)
    assert live.probability(-3.0) == pytest.approx(theirs.cdf(-3.0))


def test_filtered_historical_simulation_scales_archs_residuals():
    params = monitor.fit(100 * RETURNS, "fhs").params
    theirs = arch_model(100 * RETURNS, mean="Zero").fix(list(params.values()))
    sigma = np.sqrt(theirs.forecast().variance.iloc[-1, 0])
    expected = -sigma * np.quantile(theirs.std_resid, 0.01)
    assert after(100 * RETURNS, "fhs").var(0.99) == pytest.approx(expected)


def test_sv_risk_is_that_of_the_predictive_mixture_on_a_much_finer_grid():
    returns = market.returns()[3000:4000]
    fitted = monitor.fit(returns, "sv-t")
    beta, phi, sigma, nu = fitted.params.values()
    spread = sigma / np.sqrt(1 - phi**2)
    h = np.linspace(-7, 7, 500) * spread
    law = stats.t(nu, scale=beta * np.exp(h / 2) * np.sqrt((nu - 2) / nu))
    move = stats.norm.pdf(h, phi * h[:, None], sigma) * (h[1] - h[0])
    weights, loglik = stats.norm.pdf(h, 0, spread) * (h[1] - h[0]), 0
    for density in law.pdf(returns[:, None]):
        loglik += np.log(weights @ density)
        weights = weights * density / (weights @ density) @ move
    var = optimize.brentq(lambda loss: weights @ law.cdf(-loss) - 0.01, 0, 1, xtol=1e-12)
    losses = np.geomspace(var, 2, 4000)
    es = var + np.trapezoid(law.cdf(-losses[:, None]) @ weights, losses) / 0.01

    live = after(returns, "sv-t")
    assert fitted.loglik == pytest.approx(loglik, abs=1e-3)
    assert (live.var(0.99), live.es(0.99)) == pytest.approx((var, es), rel=1e-4)


def test_a_fall_lowers_var_under_a_gjr_fit_in_which_only_gains_raise_volatility():
    """Oil from 1993 to 1997 has `alpha + gamma = 0`, in arch's fit too, so a fall adds nothing."""
    returns = 100 * market.returns("wti")[2000:3000]
    params = arch_model(returns, mean="Zero", o=1, dist="t").fit(disp="off").params
    assert params["alpha[1]"] + params["gamma[1]"] == pytest.approx(0, abs=1e-4)
    live = after(returns, "gjr-t")
    sigma, var = live.sigma, live.var(0.99)
    live.update(-2 * var)
    assert live.sigma**2 == pytest.approx(params["omega"] + params["beta[1]"] * sigma**2, rel=1e-3)
    assert live.var(0.99) < var
