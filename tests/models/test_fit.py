import numpy as np
import pytest
from arch import arch_model
from scipy import stats
from scipy.optimize import approx_fprime

import monitor
from monitor.models.estimation import likelihood
from monitor.models.estimation.likelihood import FitWindow
from monitor.models.estimation.single_fit import fit_window
from monitor.models.filters.eis import common_random_numbers, eis_loglik
from monitor.models.names import parse_model
from tests import market

WINDOW = market.returns()[1500:2500]


ARCH = {
    "garch": {},
    "gjr": {"o": 1},
    "tarch": {"o": 1, "power": 1.0},
    "egarch": {"o": 1, "vol": "EGARCH"},
    "aparch": {"o": 1, "vol": "APARCH"},
}


def arch_fit(percent, model, mean="Zero", lags=0, **orders):
    name, tail = model.split("-")
    peer = arch_model(percent, mean=mean, lags=lags, dist=tail, **ARCH[name], **orders)
    return peer.fit(disp="off", show_warning=False)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["tarch-t", "egarch-t", "aparch-t", "gjr-skewt", "gjr-ged"])
def test_the_other_filters_and_tails_reach_archs_likelihood_and_share_its_names(model):
    for series in ("sp500", "nasdaq", "wti"):
        percent = 100 * market.returns(series)
        for stop in range(1000, len(percent), 1000):
            window = percent[stop - 1000 : stop]
            ours, theirs = monitor.fit(window, model), arch_fit(window, model)
            assert ours.loglik > theirs.loglikelihood - 0.01
    assert list(ours.params) == list(theirs.params.index)
    assert ours.loglik == pytest.approx(theirs.model.fix(list(ours.params.values())).loglikelihood)


@pytest.mark.parametrize(("p", "q"), [(2, 1), (1, 2), (2, 2), (4, 0)])
def test_higher_orders_are_archs(p, q):
    ours = monitor.fit(100 * WINDOW, f"garch-t:p={p},q={q}")
    theirs = arch_fit(100 * WINDOW, "garch-t", p=p, q=q)
    assert list(ours.params) == list(theirs.params.index)
    assert ours.loglik == pytest.approx(theirs.loglikelihood, abs=0.01)


def test_aic_chooses_the_order_that_it_chooses_in_arch():
    fits = [
        arch_fit(100 * WINDOW[2 - lags :], "garch-t", "AR", lags, p=p, q=q)
        for lags in range(3)
        for p in (1, 2)
        for q in (1, 2)
    ]
    theirs, ours = (
        min(fits, key=lambda each: each.aic),
        monitor.fit(100 * WINDOW, "garch-t:order=aic"),
    )
    assert ours.params == pytest.approx(theirs.params.to_dict(), rel=0.01, abs=1e-3)
    live = monitor.Forecaster("garch-t:order=aic", refit_every=500, refit_delay=0)
    live.update(100 * WINDOW)
    assert live.sigma**2 == pytest.approx(theirs.forecast().variance.iloc[-1, 0], rel=1e-3)


def test_an_unstable_egarch_fit_says_so():
    fits = (
        monitor.fit(market.returns()[n - 500 : n], "egarch-normal") for n in range(1300, 2000, 100)
    )
    unstable = [each for each in fits if "unstable" in each.warning]
    assert unstable
    assert all(each.params["alpha[1]"] < 0 for each in unstable)


def test_a_running_egarch_keeps_alpha_from_going_negative():
    window = market.returns()[1000:1500]
    assert monitor.fit(window, "egarch-normal").params["alpha[1]"] < 0
    running = fit_window(parse_model("egarch-normal"), window)
    assert (running.params["alpha[1]"] >= 0, running.warning) == (True, "")


@pytest.mark.slow
@pytest.mark.parametrize("model", ["garch-normal", "garch-t", "gjr-normal", "gjr-t"])
@pytest.mark.parametrize("series", ["sp500", "nasdaq", "wti"])
def test_rolling_fits_reach_archs_likelihood(series, model):
    percent = 100 * market.returns(series)
    for stop in range(1000, len(percent), 250):
        window = percent[stop - 1000 : stop]
        assert monitor.fit(window, model).loglik > arch_fit(window, model).loglikelihood - 1e-3


@pytest.mark.parametrize(
    ("options", "mean", "lags"),
    [("", "Zero", 0), (":mean=constant", "Constant", 0), (":ar=2", "AR", 2)],
)
def test_names_estimates_and_likelihood_are_archs(options, mean, lags):
    ours, theirs = (
        monitor.fit(100 * WINDOW, f"gjr-t{options}"),
        arch_fit(100 * WINDOW, "gjr-t", mean, lags),
    )
    assert ours.params == pytest.approx(theirs.params.to_dict(), rel=0.01, abs=1e-3)
    assert list(ours.params) == list(theirs.params.index)
    assert ours.observations == theirs.nobs
    assert ours.loglik == pytest.approx(theirs.model.fix(list(ours.params.values())).loglikelihood)


def test_fractions_and_percent_give_the_same_fit():
    fractions, percent = monitor.fit(WINDOW), monitor.fit(100 * WINDOW)
    assert percent.params == pytest.approx(
        fractions.params | {"omega": fractions.params["omega"] * 1e4}
    )
    assert percent.loglik == pytest.approx(fractions.loglik - 1000 * np.log(100))


@pytest.mark.parametrize(
    ("model", "point"),
    [
        ("garch-normal", (0.03, 0.1, 0.85)),
        ("gjr-t:ar=1", (0.02, -0.1, 0.03, 0.02, 0.1, 0.88, 0.15)),
        ("garch-t:mean=constant,start=sample", (0.1, 0.03, 0.1, 0.85, 0.2)),
        ("tarch-skewt:ar=1", (0.02, -0.1, 0.03, 0.02, 0.1, 0.88, 0.15, -0.1)),
        ("egarch-ged:ar=1", (0.02, -0.1, 0.01, 0.1, -0.1, 0.95, 0.7)),
        ("egarch-t:ar=1", (0.02, -0.1, 0.01, 1.5, -0.1, 0.5, 0.2)),  # some days leap
        ("aparch-t:ar=1", (0.02, -0.1, 0.03, 0.08, 0.5, 0.88, 1.3, 0.15)),
        ("garch-t:p=2,q=2,ar=1", (0.02, -0.1, 0.03, 0.05, 0.05, 0.5, 0.35, 0.15)),
        ("sv-t", (-0.3, 3.0, 0.8, 0.1)),
    ],
)
def test_gradients_match_finite_differences(model, point):
    spec, point = parse_model(model), np.array(point)
    surface = spec.filter.likelihood(FitWindow.of(WINDOW, spec.mean), spec.tail.error_distribution)
    numeric = approx_fprime(point, lambda x: surface.evaluate(x)[0], 1e-7)
    np.testing.assert_allclose(
        surface.evaluate(point)[1].sum(axis=1), numeric, rtol=1e-3, atol=1e-2
    )


def test_a_climb_gives_up_on_a_known_peak_and_goes_on_to_a_higher_one():
    spec, window = parse_model("garch-normal"), market.returns("wti")[3000:4000]
    surface = spec.filter.likelihood(FitWindow.of(window, spec.mean), spec.tail.error_distribution)
    first, to_the_same, to_another, _ = spec.filter.guesses()
    usual = surface.search_from(first)
    assert surface.search_from(to_the_same).loglik == pytest.approx(usual.loglik, abs=1e-6)
    assert not surface.search_from(to_the_same, usual).converged
    higher = surface.search_from(to_another, usual)
    assert higher.converged
    assert higher.loglik > usual.loglik + 2


def test_the_slow_optimiser_takes_over_when_the_fast_one_stalls(monkeypatch):
    monkeypatch.setattr(likelihood, "ascend", lambda *_: (-1e9, False))
    theirs = arch_fit(100 * WINDOW, "garch-t").loglikelihood
    assert monitor.fit(100 * WINDOW, "garch-t").loglik == pytest.approx(theirs, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("estimator", ["grid", "eis"])
def test_sv_recovers_the_parameters_of_a_simulated_series(estimator):
    random, h = np.random.default_rng(1), np.zeros(5000)
    for t in range(1, len(h)):
        h[t] = 0.96 * h[t - 1] + 0.2 * random.normal()
    returns = 0.01 * np.exp(h / 2) * random.normal(size=len(h))
    fitted = monitor.fit(returns, f"sv-normal:estimator={estimator}")
    assert fitted.params == {
        "beta": pytest.approx(0.01, rel=0.1),
        "phi": pytest.approx(0.96, abs=0.02),
        "sigma": pytest.approx(0.2, abs=0.04),
    }


@pytest.mark.slow
def test_eis_agrees_with_the_grid_within_its_monte_carlo_error():
    returns = market.returns()[3000:4000]
    fitted, law = monitor.fit(returns, "sv-t"), parse_model("sv-t").tail.error_distribution
    parameters, shape = np.array(fitted.parameters.filter), np.array(fitted.parameters.shape)
    estimates = [
        eis_loglik(
            parameters, 0.0, shape, law.log_density, returns, common_random_numbers(1000, seed)
        )
        for seed in range(20)
    ]
    error = np.std(estimates, ddof=1)
    assert error < 0.3
    assert np.mean(estimates) == pytest.approx(fitted.loglik, abs=3 * error / np.sqrt(20))
    by_eis = monitor.fit(returns, "sv-t:estimator=eis")
    assert by_eis.loglik == pytest.approx(fitted.loglik, abs=3 * error)
    assert by_eis.params["phi"] == pytest.approx(fitted.params["phi"], abs=0.005)
    live = monitor.Forecaster("sv-t:estimator=eis,window=250")
    live.update(returns[:250])
    assert 0 < live.var(0.99) < live.es(0.99)


@pytest.mark.parametrize(
    ("returns", "message"),
    [
        (np.zeros(1000), "has not moved"),
        (WINDOW[:5], "at least 20 returns"),
        ([0.01, np.nan] * 50, "position 1 is nan"),
        (np.ones((50, 2)), "one series"),
        (["a"] * 50, "must be numbers"),
    ],
)
def test_returns_that_cannot_be_fitted_are_refused(returns, message):
    with pytest.raises(monitor.InputError, match=message):
        monitor.fit(returns)


def test_a_moving_average_is_fitted_to_all_the_returns_whatever_its_window():
    returns = market.returns()
    expected = stats.norm.logpdf(returns, 0, np.sqrt(np.mean(returns**2))).sum()
    assert monitor.fit(returns, "ma-normal").loglik == pytest.approx(expected)


def test_eis_finds_the_likelihood_across_a_wild_return():
    """By quadrature on a grid much wider than the filter's, which such a return runs off."""
    returns = np.array([*WINDOW[:300], -0.3, *WINDOW[300:400]])
    fitted = monitor.fit(returns, "sv-normal:estimator=eis")
    beta, phi, sigma = fitted.params.values()
    h, step = np.linspace(-12, 12, 800, retstep=True)
    move = stats.norm.pdf(h, phi * h[:, None], sigma) * step
    weights, loglik = stats.norm.pdf(h, 0, sigma / np.sqrt(1 - phi**2)) * step, 0
    for density in stats.norm.pdf(returns[:, None], 0, beta * np.exp(h / 2)):
        loglik += np.log(weights @ density)
        weights = weights * density / (weights @ density) @ move
    assert fitted.loglik == pytest.approx(loglik, abs=1)
