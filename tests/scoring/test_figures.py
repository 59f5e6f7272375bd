"""Each test against a published figure, or against its definition worked out the slow way."""

from itertools import combinations, product

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import optimize, stats

from monitor.scoring.battery import run_tests
from monitor.scoring.sample import BacktestSample
from tests.samples import exceptions_on, marked, normal_forecasts

_rng = np.random.default_rng(7)
_SIGMA = 0.01 * np.exp(0.3 * np.sin(np.arange(600) / 30))
FAT = normal_forecasts(_SIGMA * _rng.standard_t(5, 600) * 0.9, _SIGMA, 0.95)


def outcome(key, sample):
    return run_tests(sample, [key])[key]


def figures(key, sample):
    found = outcome(key, sample)
    return found.statistic, found.pvalue


def most(function, start):
    options = {"xatol": 1e-9, "fatol": 1e-11}
    return -optimize.minimize(
        lambda x: -function(*x), start, method="Nelder-Mead", options=options
    ).fun


PAIRED = marked([0] * 933 + [1, 0] * 49 + [1, 1, 0] * 4, 0.95)


@pytest.mark.parametrize(
    ("key", "sample", "published"),
    [
        ("kupiec", PAIRED, (0.46147, 0.49694)),
        ("kupiec", exceptions_on([], 250, 0.99), (5.025168, 0.024982)),
        ("kupiec", exceptions_on(range(1, 201), 4000, 0.95), (0, 1)),
        ("tuff", exceptions_on([58, 70], 1043, 0.95), (1.7354, 0.18773)),
        ("independence", PAIRED, (0.25866, 0.61104)),
        ("conditional_coverage", PAIRED, (0.72013, 0.69763)),
        ("haas", exceptions_on([10, 11, 100], 250, 0.99), (12.113132, 0.0070055)),
    ],
)
def test_published_figures(key, sample, published):
    assert figures(key, sample) == pytest.approx(published, abs=5e-5)


def test_binomial_by_hand():
    found = outcome("binomial", exceptions_on(range(1, 7), 250, 0.99))
    assert (found.statistic, found.pvalue) == pytest.approx((2.2247, 0.0261), abs=1e-4)
    assert found.exact_pvalue == pytest.approx(1 - 0.9588, abs=1e-4)  # Basel's table, at 5


@pytest.mark.parametrize(
    ("count", "days", "level", "zone", "probability"),
    [
        (4, 250, 0.99, "green", 0.8922),
        (5, 250, 0.99, "yellow", 0.9588),
        (10, 250, 0.99, "red", 0.9999),
        (11, 250, 0.975, "yellow", 0.9753),
        (57, 1043, 0.95, "green", 0.7791),
        (0, 1, 0.99, "green", 0.99),
    ],
)
def test_traffic_light_at_any_length_and_level(count, days, level, zone, probability):
    found = outcome("traffic_light", exceptions_on(range(1, count + 1), days, level))
    assert (found.zone, found.probability) == (zone, pytest.approx(probability, abs=1e-4))


def test_runs_by_hand():
    """5 exceptions among 12 days, in 5 runs where 6.833 are expected, with a variance of 2.563."""
    found = figures("runs", marked([0, 0, 1, 1, 1, 0, 0, 0, 1, 1, 0, 0], 0.9))
    assert found == pytest.approx((-1.1451, 0.2522), abs=1e-4)


def test_exact_pvalues_equal_a_count_of_every_sequence():
    days, chance = 8, 0.2
    sequences = np.array(list(product((0, 1), repeat=days)))
    counts = sequences.sum(axis=1)
    weights = chance**counts * (1 - chance) ** (days - counts)
    keys = ("kupiec", "conditional_coverage", "independence", "runs")
    found = [run_tests(marked(marks, 0.8), keys) for marks in sequences]
    for key in keys:
        sizes = np.abs([each[key].statistic or 0 for each in found])
        for each, size, count in zip(found, sizes, counts, strict=True):
            among = weights if key in keys[:2] else weights * (counts == count)
            if not each[key].reason:
                expected = among[sizes >= size - 1e-9].sum() / among.sum()
                assert each[key].exact_pvalue == pytest.approx(expected)


@pytest.mark.parametrize("first", [1, 3, 20, 58, 400])
def test_the_first_failures_exact_pvalue_sums_the_geometric(first):
    waits = np.arange(1, 3000)
    ratios = stats.geom.logpmf(waits, 1 / waits) - stats.geom.logpmf(waits, 0.05)
    expected = stats.geom.pmf(waits, 0.05)[ratios >= ratios[first - 1]].sum()
    found = outcome("tuff", exceptions_on([first], 500, 0.95))
    assert found.exact_pvalue == pytest.approx(expected)


def test_clusters_show_in_durations_although_whole_days_pull_the_shape_the_other_way():
    rng = np.random.default_rng(0)
    marks = rng.random(20_000) < 0.05 * (1 + 0.6 * np.sin(np.arange(20_000) / 100))
    assert outcome("duration", marked(marks, 0.95)).exact_pvalue < 0.01


def test_haass_simulated_pvalue_is_near_a_count_of_every_order():
    orders = combinations(range(1, 15), 3)
    found = {days: outcome("haas", exceptions_on(days, 14, 0.8)) for days in orders}
    statistics = np.array([each.statistic for each in found.values()])
    for each in found.values():
        expected = np.mean(statistics >= each.statistic - 1e-8)
        assert each.exact_pvalue == pytest.approx(expected, abs=0.05)


def test_no_exception_in_a_year_is_too_few_only_by_chi_square():
    found = outcome("kupiec", exceptions_on([], 250, 0.99))
    assert found.exact_pvalue == pytest.approx(0.99**250 + stats.binom.sf(6, 250, 0.01))
    assert found.pvalue < 0.05 < found.exact_pvalue


@pytest.mark.parametrize(("sample", "freedom"), [(FAT, 6), (marked(FAT.is_exception, 0.95), 5)])
def test_dq_is_a_regression_of_the_hits(sample, freedom):
    hits = sample.is_exception - 0.05
    lags = [hits[4 - lag : -lag] for lag in range(1, 5)]
    regressors = np.column_stack([np.ones(596), sample.var[4:], *lags])
    fitted = regressors @ np.linalg.lstsq(regressors, hits[4:])[0]
    statistic = fitted @ fitted / (0.05 * 0.95)
    assert figures("dq", sample) == pytest.approx((statistic, stats.chi2.sf(statistic, freedom)))


@pytest.mark.parametrize(
    "days", [(FAT.exception_days + 1).tolist(), [1, 2, 4, 300, 310, 600], [200, 203]]
)
def test_duration_is_a_censored_weibull_likelihood(days):
    cut = [days[0]] * (days[0] > 1) + [600 - days[-1]] * (days[-1] < 600)

    def likelihood(log_scale, log_shape=0.0):
        law = stats.weibull_min(np.exp(log_shape), scale=np.exp(log_scale))
        return law.logpdf(np.diff(days)).sum() + law.logsf(cut).sum()

    statistic = 2 * (most(likelihood, [4, 0]) - most(likelihood, [4]))
    expected = (statistic, stats.chi2.sf(statistic, 1))
    assert figures("duration", exceptions_on(days, 600, 0.95)) == pytest.approx(expected, abs=1e-6)


def with_pit(pit):
    return normal_forecasts(stats.norm.ppf(pit), 1.0, 0.95)


def test_ks_and_kuiper_by_hand():
    """The distribution function is at most 0.35 above the diagonal, and 0.15 below it."""
    found = run_tests(with_pit([0.15, 0.9, 0.2, 0.4]), ["ks", "kuiper"])
    assert [each.statistic for each in found.values()] == pytest.approx([0.35, 0.5])


@pytest.mark.parametrize(("key", "point"), [("ks", 1.358), ("kuiper", 1.747)])
def test_stephens_five_percent_points(key, point):
    even = (np.arange(1_000_000) + 0.5) / 1_000_000
    found = outcome(key, with_pit(even * (1 - point / 1000)))
    assert (found.pvalue, found.exact_pvalue) == pytest.approx((0.05, 0.05), abs=0.001)


def test_berkowitz_is_an_autoregressions_likelihood_ratio():
    z = FAT.pnl / FAT.sigma
    fitted = sm.tsa.AutoReg(z, 1).fit()
    statistic = 2 * (fitted.llf - stats.norm.logpdf(z[1:]).sum())
    assert figures("berkowitz", FAT) == pytest.approx((statistic, stats.chi2.sf(statistic, 3)))


@pytest.mark.parametrize("days", [600, 40])
def test_its_tail_form_is_a_censored_normals(days):
    z, cut = (FAT.pnl / FAT.sigma)[:days], stats.norm.ppf(0.05)

    def likelihood(mean, log_sigma):
        law = stats.norm(mean, np.exp(log_sigma))
        return np.where(z < cut, law.logpdf(z), law.logsf(cut)).sum()

    statistic = 2 * (most(likelihood, [0, 0]) - likelihood(0, 0))
    expected = (statistic, stats.chi2.sf(statistic, 2))
    assert figures("berkowitz_tail", FAT[:days]) == pytest.approx(expected, abs=1e-6)


def test_the_shortfall_tests_by_hand():
    """Three exceptions in 20 days at 90%: losses of 3, 4 and 8, against an ES of 4."""
    pnl, ones = np.array([-3.0, -4, -8] + [0] * 17), np.ones(20)
    pit = np.array([0.08, 0.05, 0.01] + [0.5] * 17)
    found = run_tests(
        BacktestSample(0.9, pnl, 2 * ones, 4 * ones, np.array([1.0, 1, 2] + [1] * 17), pit)
    )
    assert found["es_z1"].statistic == pytest.approx(1 - 15 / 12)
    assert found["es_z2"].statistic == pytest.approx(1 - 15 / 8)
    student = stats.ttest_1samp([-1, 0, 2], 0, alternative="greater")
    residuals = found["es_residuals"]
    assert (residuals.statistic, residuals.pvalue) == pytest.approx(tuple(student))
    z = np.sqrt(20) * ((0.2 + 0.5 + 0.9) / 20 - 0.05) / np.sqrt(0.1 * (1 / 3 - 0.025))
    violations = found["es_du_escanciano"]
    assert (violations.statistic, violations.pvalue) == pytest.approx((z, 2 * stats.norm.sf(z)))


def test_z2_has_its_five_percent_point_where_acerbi_and_szekely_found_it():
    pnl = np.zeros(250)
    pnl[:10] = -2.337803 * 1.70 * 250 * 0.025 / 10
    found = outcome("es_z2", normal_forecasts(pnl, 1.0, 0.975))
    assert found.statistic == pytest.approx(-0.70)
    assert found.pvalue == pytest.approx(0.05, abs=0.015)
