"""The table of all the backtests, the function that runs them, and the verdict on a model."""

import math
from collections.abc import Callable, Iterable
from typing import Literal, NamedTuple

import numpy as np

from monitor.scoring import clustering, coverage, density, durations, shortfall
from monitor.scoring.outcome import StatisticalResult, UndefinedError, require
from monitor.scoring.sample import BacktestSample

SIGNIFICANCE = 0.05
# These tests are cheap enough to run on every year of a backtest as well as on the whole.
CORE_TESTS = ("kupiec", "independence", "conditional_coverage")

Verdict = Literal[
    "sound",
    "too many exceptions",
    "too few exceptions",
    "clustered",
    "too regular",
    "too many, clustered",
    "too few, clustered",
]


class Procedure(NamedTuple):
    """A backtest's function, with the title and the question that a report shows beside it."""

    run: Callable[[BacktestSample], StatisticalResult]
    title: str
    question: str


# The outer keys are a report's headings. The inner keys name the tests in JSON, so they are public.
GROUPS = {
    "Coverage": {
        "kupiec": Procedure(
            coverage.kupiec, "Kupiec", "Are there as many exceptions as the level says?"
        ),
        "binomial": Procedure(
            coverage.binomial, "Binomial", "Is their count far from the expected?"
        ),
        "tuff": Procedure(
            coverage.tuff, "First failure", "Did the first come too soon or too late?"
        ),
        "traffic_light": Procedure(
            coverage.traffic_light, "Traffic light", "Basel's rule on all the days: too many?"
        ),
    },
    "Clustering": {
        "independence": Procedure(
            clustering.independence, "Independence", "Does an exception make one likelier next day?"
        ),
        "conditional_coverage": Procedure(
            clustering.conditional_coverage,
            "Conditional coverage",
            "Kupiec and independence in one test.",
        ),
        "haas": Procedure(durations.haas, "Haas", "Is each wait between exceptions plausible?"),
        "runs": Procedure(clustering.runs, "Runs", "Do exceptions come in unbroken runs?"),
        "dq": Procedure(
            clustering.dq, "Dynamic quantile", "Do the VaR or the last four days foretell one?"
        ),
        "duration": Procedure(
            durations.duration, "Duration", "Does a long wait make a longer likely?"
        ),
    },
    "Density": {
        "ks": Procedure(
            density.ks, "Kolmogorov-Smirnov", "Is the distribution right, chiefly its middle?"
        ),
        "kuiper": Procedure(density.kuiper, "Kuiper", "The same, with equal weight on its ends."),
        "berkowitz": Procedure(
            density.berkowitz, "Berkowitz", "Are its mean, spread and memory right?"
        ),
        "berkowitz_tail": Procedure(
            density.berkowitz_tail, "Berkowitz, tail", "Is the distribution right beyond the VaR?"
        ),
    },
    "Expected shortfall": {
        "es_z1": Procedure(
            shortfall.es_z1, "Acerbi-Szekely Z1", "Were the exceptions larger than the ES?"
        ),
        "es_z2": Procedure(
            shortfall.es_z2, "Acerbi-Szekely Z2", "Were they too large or too many for the ES?"
        ),
        "es_residuals": Procedure(
            shortfall.es_residuals, "McNeil-Frey", "Did they pass the ES, in units of volatility?"
        ),
        "es_du_escanciano": Procedure(
            shortfall.es_du_escanciano, "Du-Escanciano", "Is VaR right on average over the tail?"
        ),
    },
}
TESTS = {key: test for group in GROUPS.values() for key, test in group.items()}


def run_tests(sample: BacktestSample, keys: Iterable[str] = TESTS) -> dict[str, StatisticalResult]:
    """Run the backtests that `keys` names, by default all of them, and return the results by key.

    A result either has finite figures, or has None for each and the reason why.
    """
    return {key: _run_test(TESTS[key], sample) for key in keys}


def rejects(result: StatisticalResult) -> bool:
    """Return whether a test's exact p-value is under 5%. A test without one does not reject."""
    return result.exact_pvalue is not None and result.exact_pvalue < SIGNIFICANCE


def verdict(sample: BacktestSample, tests: dict[str, StatisticalResult]) -> Verdict | None:
    """Return the verdict on a model's exceptions, or None if the sample has no days.

    The verdict depends on whether the "kupiec" and "independence" results in `tests` reject at 5%,
    by their exact p-values. The independence test also rejects when exceptions avoid each other.
    That is not clustering, and is called "too regular" if the number of exceptions is acceptable.
    """
    if not len(sample):
        return None
    is_dependent = rejects(tests["independence"])
    is_clustered = is_dependent and sample.pattern.excess_runs < 0
    if not rejects(tests["kupiec"]):
        if is_clustered:
            return "clustered"
        return "too regular" if is_dependent else "sound"
    if sample.count > len(sample) * sample.tail_probability:
        return "too many, clustered" if is_clustered else "too many exceptions"
    return "too few, clustered" if is_clustered else "too few exceptions"


def _run_test(test: Procedure, sample: BacktestSample) -> StatisticalResult:
    """Return a test's result, or a result with only a reason if the test is undefined here."""
    try:
        require(len(sample), "no day is scored")
        with np.errstate(all="ignore"):
            result = test.run(sample)
        figures = (result.statistic, result.pvalue, result.exact_pvalue)
        is_finite = all(figure is None or math.isfinite(figure) for figure in figures)
        require(is_finite, "its statistic has no bound here")
    except UndefinedError as error:
        return StatisticalResult.undefined(str(error))
    except np.linalg.LinAlgError:
        return StatisticalResult.undefined("the figures are too small or too large to compute it")
    return result
