"""The tails beyond the normal, t and empirical, against other implementations."""

import numpy as np
import pytest
from arch.univariate import GeneralizedError, SkewStudent
from scipy import integrate, stats

import monitor
from monitor.models.tails.ged import GED
from monitor.models.tails.parametric import ParametricDistribution
from monitor.models.tails.skewt import SKEWED_T
from tests import market

RETURNS = market.returns()[1500:2500]
CHANCES = np.array([1e-4, 0.01, 0.3, 0.5, 0.8, 0.999])


def after(returns, model):
    live = monitor.Forecaster(model, refit_delay=0)
    live.update(returns)
    return live


def mean_var_beyond(live, level):
    """ES by its definition, from the model's own VaRs."""
    return integrate.quad(live.var, level, 0.999999, limit=200)[0] / (1 - level)


@pytest.mark.parametrize(
    ("law", "shape", "peer", "parameters"),
    [
        (SKEWED_T, (1 / 5, -0.3), SkewStudent(), (5, -0.3)),
        (SKEWED_T, (1 / 30, 0.6), SkewStudent(), (30, 0.6)),
        (GED, (1 / 1.1,), GeneralizedError(), (1.1,)),
        (GED, (1 / 3,), GeneralizedError(), (3,)),
    ],
)
def test_skewt_and_ged_are_archs(law, shape, peer, parameters):
    ours = ParametricDistribution(law, np.array(shape))
    quantiles, means = ours.lower_tail(CHANCES)
    np.testing.assert_allclose(quantiles, peer.ppf(CHANCES, parameters), atol=1e-9)
    np.testing.assert_allclose([ours.cdf(z) for z in quantiles], CHANCES, rtol=1e-8)
    theirs = [peer.partial_moment(1, z, parameters) for z in quantiles] / CHANCES
    np.testing.assert_allclose(means, theirs, rtol=1e-6)


def test_pot_is_scipys_generalised_pareto():
    losses = np.sort(-RETURNS)
    xi, _, scale = stats.genpareto.fit(100 * (losses[900:] - losses[899]), floc=0)
    tail, live = stats.genpareto(xi, losses[899], scale / 100), after(RETURNS, "pot")
    assert monitor.fit(RETURNS, "pot").params["xi"] == pytest.approx(xi, abs=1e-3)
    assert live.var(0.99) == pytest.approx(tail.ppf(0.9), rel=1e-3)
    assert live.es(0.99) == pytest.approx(tail.expect(lb=tail.ppf(0.9), conditional=True), rel=1e-3)
    assert live.probability(-0.05) == pytest.approx(0.1 * tail.sf(0.05), rel=1e-2)
    assert live.probability(0.001) == pytest.approx(np.mean(RETURNS < 0.001), abs=0.002)


def test_a_shape_that_would_make_es_infinite_is_capped_and_flagged():
    live = after(stats.t(0.6).rvs(1000, random_state=1), "pot")
    assert "capped at 0.9" in live.note
    assert live.var(0.99) < live.es(0.99) < np.inf


def test_gev_is_scipys_with_the_extremal_index_of_the_blocks_method():
    blocks = -100 * RETURNS[13:].reshape(47, 21)
    large = blocks > np.quantile(blocks, 0.95)
    theta = np.log(1 - large.any(axis=1).mean()) / np.log(1 - large.mean()) / 21
    maxima = stats.genextreme(*stats.genextreme.fit(blocks.max(axis=1)))
    live = after(100 * RETURNS, "gev")
    assert monitor.fit(RETURNS, "gev").params["theta"] == pytest.approx(theta)
    assert theta < 0.6
    assert live.var(0.99) == pytest.approx(maxima.ppf(0.99 ** (21 * theta)), rel=1e-3)
    beyond = integrate.quad(lambda level: maxima.ppf(level ** (21 * theta)), 0.99, 1)[0] / 0.01
    assert live.es(0.99) == pytest.approx(beyond, rel=2e-3)


def test_cornish_fisher_is_the_textbook_expansion():
    returns = market.returns()[:1000]
    x, s, k = stats.norm.ppf(0.01), stats.skew(returns), stats.kurtosis(returns)
    z = x + (x**2 - 1) * s / 6 + (x**3 - 3 * x) * k / 24 - (2 * x**3 - 5 * x) * s**2 / 36
    live = after(returns, "ma-cornish")
    assert live.var(0.99) == pytest.approx(-z * np.sqrt(np.mean(returns**2)))
    assert live.es(0.95) == pytest.approx(mean_var_beyond(live, 0.95), rel=1e-3)


@pytest.mark.parametrize("wild", [-0.5, 0.5])
def test_cornish_fisher_stays_monotone_past_its_domain(wild):
    live = after([wild, *RETURNS[1:]], "none-cornish")
    assert "beyond Cornish-Fisher" in live.note
    assert (np.diff([live.var(level) for level in np.linspace(0.501, 0.999, 200)]) > 0).all()


def test_age_weights_decay_from_the_latest_day():
    window, live = RETURNS[-250:], after(RETURNS, "hs-age:age_decay=0.98")
    weights = 0.98 ** np.arange(250)[::-1]
    assert live.var(0.95) == -np.quantile(window, 0.05, weights=weights, method="inverted_cdf")
    assert live.probability(-0.02) == pytest.approx(np.average(window < -0.02, weights=weights))
    levels = np.linspace(0.95, 0.999999, 2000)
    assert live.es(0.95) == pytest.approx(np.mean([live.var(each) for each in levels]), rel=1e-3)


def test_a_crash_is_not_multiplied_by_the_sigma_that_it_raised():
    live = after([*[0.001, -0.001] * 150, -0.15], "ewma-age")
    assert live.var(0.99) == pytest.approx(10 * np.sqrt(0.94 * 0.001**2 + 0.06 * 0.15**2))


@pytest.mark.parametrize(
    ("options", "law"), [("", stats.norm()), (":dof=5", stats.t(5, scale=0.6**0.5))]
)
def test_monte_carlo_comes_close_to_its_closed_form(options, law):
    drift, sigma = RETURNS[-500:].mean(), np.sqrt(np.mean(RETURNS[-250:] ** 2))
    assert after(RETURNS, f"mc{options}").var(0.99) == pytest.approx(
        -drift - sigma * law.ppf(0.01), rel=0.01
    )


def test_degrees_of_freedom_from_the_kurtosis_or_as_given():
    sigma, k = np.sqrt(np.mean(RETURNS[-250:] ** 2)), stats.kurtosis(RETURNS[-250:], fisher=False)
    nu = (4 * k - 6) / (k - 3)
    expected = sigma * stats.t.ppf(0.99, nu) * np.sqrt((nu - 2) / nu)
    assert after(RETURNS, "ma-t:dof=kurtosis").var(0.99) == pytest.approx(expected)
    flat = [0.01, -0.01] * 150
    assert after(flat, "ma-t:dof=kurtosis").var(0.975) == pytest.approx(0.01959964)
    assert after(flat, "ma-t:dof=5").var(0.99) == pytest.approx(0.02606464)


def test_a_rescaled_normal_takes_its_variance_from_the_last_residuals():
    expected = stats.norm.ppf(0.99) * np.sqrt(np.mean(RETURNS[-50:] ** 2))
    assert after(RETURNS, "none-normal:rescale=50").var(0.99) == pytest.approx(expected)


def test_egarch_is_bounded_and_flagged_after_wild_returns():
    live = after([*RETURNS, 4.6, -4.6, 0.01], "egarch-t")
    assert live.sigma <= 100.001 * np.abs(RETURNS).mean()
    live = after([*RETURNS, 4.6, -4.6], "egarch-t")
    assert "ceiling" in live.note
