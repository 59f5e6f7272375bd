"""Each test rejects a correct model about one time in twenty, and a wrong one far more often."""

from functools import cache

import numpy as np
import pytest
from scipy import stats

from monitor.scoring.battery import GROUPS, TESTS, rejects, run_tests
from monitor.scoring.comparison import confidence_set, diebold_mariano
from monitor.scoring.losses import pinball
from monitor.scoring.sample import BacktestSample
from tests.samples import normal_forecasts

DAYS = 500
SIGMA = np.exp(0.4 * np.sin(np.arange(DAYS) / 20))


def correct(rng):
    return normal_forecasts(SIGMA * rng.normal(size=DAYS), SIGMA, 0.95)


def correct_at_99(rng):
    """At 95%, not even an exception on the first day is rare enough to reject."""
    return normal_forecasts(SIGMA * rng.normal(size=DAYS), SIGMA, 0.99)


def correct_and_fat_tailed(rng):
    z, q = rng.standard_t(4, DAYS), stats.t.ppf(0.975, 4)
    es = stats.t.pdf(q, 4) * (4 + q**2) / (3 * 0.025)
    return BacktestSample(0.975, SIGMA * z, SIGMA * q, SIGMA * es, SIGMA, stats.t.cdf(z, 4))


def too_narrow(rng):
    return normal_forecasts(1.5 * SIGMA * rng.normal(size=DAYS), SIGMA, 0.95)


def far_too_narrow(rng):
    """The first failure is one observation, so it takes a very wrong model to show in it."""
    return normal_forecasts(20 * SIGMA * rng.normal(size=DAYS), SIGMA, 0.99)


def blind_to_storms(rng):
    storm = np.arange(DAYS) % 125 < 15
    return normal_forecasts(rng.normal(size=DAYS) * np.where(storm, 8, 0.6), 1.0, 0.95)


WRONG = dict.fromkeys(TESTS, too_narrow) | dict.fromkeys(GROUPS["Clustering"], blind_to_storms)
WRONG["tuff"] = far_too_narrow


@cache
def rejected(model, keys, runs):
    rng = np.random.default_rng(1)
    found = [run_tests(model(rng), keys) for _ in range(runs)]
    return {key: np.mean([rejects(each[key]) for each in found]) for key in keys}


@pytest.mark.slow
@pytest.mark.parametrize("key", TESTS)
def test_a_correct_model_is_rejected_about_as_often_as_the_level_says(key):
    """Three standard errors of 400 runs are 3.3 points, and a discrete test falls short of 5%."""
    model, keys = (correct_at_99, (key,)) if key == "tuff" else (correct, tuple(TESTS))
    assert 0.0125 <= rejected(model, keys, 400)[key] <= 0.083


@pytest.mark.slow
@pytest.mark.parametrize("key", GROUPS["Expected shortfall"])
def test_the_shortfall_tests_allow_for_a_fat_tail_that_was_forecast(key):
    keys = tuple(GROUPS["Expected shortfall"])
    assert 0.017 <= rejected(correct_and_fat_tailed, keys, 400)[key] <= 0.083


@pytest.mark.slow
@pytest.mark.parametrize("key", TESTS)
def test_a_wrong_model_is_rejected_far_more_often(key):
    assert rejected(WRONG[key], (key,), 30)[key] >= 0.6


def losses(rng, *errors):
    """Of models whose log volatility is wrong by noise of these sizes."""
    pnl = rng.normal(size=DAYS)
    sigmas = (np.exp(error * rng.normal(size=DAYS)) for error in errors)
    return [pinball(normal_forecasts(pnl, sigma, 0.95)) for sigma in sigmas]


def test_diebold_mariano_tells_a_worse_model_from_an_equal_one():
    rng = np.random.default_rng(2)
    equal = [diebold_mariano(*losses(rng, 0.3, 0.3)).pvalue < 0.05 for _ in range(400)]
    worse = [diebold_mariano(*losses(rng, 0.6, 0.1)).statistic > 1.96 for _ in range(30)]
    assert 0.017 <= np.mean(equal) <= 0.083
    assert np.mean(worse) >= 0.9


@pytest.mark.slow
def test_the_confidence_set_keeps_the_best_models_and_drops_a_bad_one():
    rng = np.random.default_rng(3)
    sets = [
        confidence_set(dict(zip("abc", losses(rng, 0.2, 0.2, 0.8), strict=True))) for _ in range(60)
    ]
    assert 0.78 <= np.mean([each["a"].included and each["b"].included for each in sets]) < 1
    assert np.mean([each["c"].included for each in sets]) <= 0.05
