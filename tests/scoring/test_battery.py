import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.scoring.battery import CORE_TESTS, TESTS, run_tests, verdict
from monitor.scoring.losses import mean_losses
from tests.samples import exceptions_on, normal_forecasts

_rng = np.random.default_rng(0)
EDGES = {
    "no day": [],
    "one day": [0.1],
    "one day, an exception": [-3.0],
    "two days": [-3.0, 0.1],
    "no exception": _rng.uniform(-1, 1, 250),
    "no move": [0.0] * 250,
    "one on the last day": [0.1] * 249 + [-3.0],
    "every day": _rng.uniform(-9, -3, 250),
    "every day, all alike": [-50.0] * 250,
    "all but one": [-4.0] * 249 + [0.0],
    "100,000 days": _rng.normal(size=100_000),
}


def check(sample):
    for key, found in run_tests(sample).items():
        figures = (found.statistic, found.pvalue, found.exact_pvalue)
        if found.reason:
            assert figures == (None, None, None), key
        else:
            assert math.isfinite(found.statistic), key
            assert 0 <= found.pvalue <= 1, key
            assert 0 <= found.exact_pvalue <= 1, key
    means, reasons = mean_losses(sample)
    assert all(reasons[key] if mean is None else math.isfinite(mean) for key, mean in means.items())


@pytest.mark.parametrize("pnl", EDGES.values(), ids=EDGES)
def test_every_test_and_loss_gives_a_number_or_a_reason(pnl):
    check(normal_forecasts(np.array(pnl), 1.0, 0.99))


@given(
    st.lists(st.sampled_from([0.0, 1.0, -1.0, -2.5, -3.0, -1e9]), max_size=30),
    st.sampled_from([0.51, 0.9, 0.99, 0.999999]),
)
def test_so_do_they_on_any_short_series(pnl, level):
    check(normal_forecasts(np.array(pnl), 1.0, level))


def test_an_ordinary_sample_gives_every_figure_and_the_same_again():
    sample = normal_forecasts(np.random.default_rng(1).normal(size=500), 1.0, 0.975)
    found = run_tests(sample)
    assert [key for key in TESTS if found[key].reason] == []
    assert run_tests(sample) == found


@pytest.mark.parametrize(
    ("days", "length", "level", "expected"),
    [
        ([], 250, 0.99, "sound"),
        ([30, 90, 150], 250, 0.99, "sound"),
        (range(20, 200, 30), 250, 0.99, "sound"),
        (range(20, 230, 30), 250, 0.99, "too many exceptions"),
        ([500], 1000, 0.99, "too few exceptions"),
        ([100, 101, 102], 250, 0.99, "clustered"),
        (range(100, 112), 250, 0.99, "too many, clustered"),
        ([100, 101], 2000, 0.99, "too few, clustered"),
        (range(10, 5000, 20), 5000, 0.95, "too regular"),
        ([], 0, 0.99, None),
    ],
)
def test_verdicts(days, length, level, expected):
    sample = exceptions_on(days, length, level)
    assert verdict(sample, run_tests(sample, CORE_TESTS)) == expected
