from math import log

import numpy as np
import pytest
from scipy import stats

from monitor.scoring.comparison import compare, diebold_mariano
from monitor.scoring.losses import mean_losses
from monitor.scoring.sample import BacktestSample
from tests.samples import normal_forecasts

PNL = np.random.default_rng(0).normal(size=2000)


def test_each_loss_by_hand():
    """VaR 2, ES 4 and a variance of 4 at 90%, against P&Ls of 1, -5 and 0."""
    sample = BacktestSample(0.9, np.array([1.0, -5, 0]), *np.outer([2, 4, 2, np.nan], np.ones(3)))
    expected = {
        "pinball": (0.1 * 3 + 0.9 * 3 + 0.1 * 2) / 3,
        "lopez": (1 + 9) / 3,
        "fissler_ziegel": 3 / (0.1 * 4) / 3 + 2 / 4 + log(4) - 1,
        "mse": (9 + 441 + 16) / 3,
        "mad": (3 + 21 + 4) / 3,
        "mlae": log(3 * 21 * 4) / 3,
        "hmse": (0.75**2 + 5.25**2 + 1) / 3,
        "r2log": (log(1 / 4) ** 2 + log(25 / 4) ** 2) / 2,
        "qlike": log(4) + (1 + 25) / 4 / 3,
    }
    assert mean_losses(sample) == (pytest.approx(expected), {})


def test_the_true_model_ranks_first_by_the_losses_that_are_consistent():
    sigmas = {"low": 0.7, "true": 1.0, "high": 1.6}
    found = compare({m: normal_forecasts(PNL, s, 0.975) for m, s in sigmas.items()}, "true")
    for loss in ("pinball", "fissler_ziegel", "mse", "qlike"):
        assert found["true"].ranks[loss] == 1
    assert [each.ranks["lopez"] for each in found.values()] == [3, 2, 1]
    assert [each.confidence_set.included for each in found.values()] == [False, True, False]
    assert found["high"].diebold_mariano.statistic > 2


def test_diebold_mariano_by_its_formula():
    losses, benchmark = np.abs(PNL[:100]), np.abs(PNL[100:200])
    gaps = losses - benchmark - np.mean(losses - benchmark)
    variance = gaps @ gaps + 2 * sum((1 - k / 6) * gaps[k:] @ gaps[:-k] for k in range(1, 6))
    statistic = np.sum(losses - benchmark) / np.sqrt(variance) * np.sqrt(0.99)
    found = diebold_mariano(losses, benchmark)
    expected = (statistic, 2 * stats.t.sf(abs(statistic), 99))
    assert (found.statistic, found.pvalue) == pytest.approx(expected)


def test_the_same_model_twice_shares_its_rank_and_its_place_in_the_set():
    sigmas = {"one": 1.0, "same": 1.0, "wide": 2.0}
    found = compare({m: normal_forecasts(PNL, s, 0.99) for m, s in sigmas.items()}, "one")
    assert [each.ranks["pinball"] for each in found.values()] == [1, 1, 3]
    assert [each.confidence_set.included for each in found.values()] == [True, True, False]
    assert found["same"].diebold_mariano.reason


@pytest.mark.parametrize("days", [0, 1, 2000])
def test_models_that_cannot_be_tested_against_each_other_say_why(days):
    samples = {m: normal_forecasts(PNL[:days], s, 0.99) for m, s in (("a", 9.0), ("b", 10.0))}
    found = compare(samples, "a")["b"]
    assert found.diebold_mariano.reason
    assert found.confidence_set.reason
