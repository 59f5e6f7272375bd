"""Every backtest, by its key in the JSON, and the verdict that two of them decide."""

import math
from collections.abc import Callable, Iterable
from typing import Literal, NamedTuple

import numpy as np

from monitor.scoring import clustering, coverage, density, durations, shortfall
from monitor.scoring.outcome import StatisticalResult, UndefinedError, require
from monitor.scoring.sample import BacktestSample

SIGNIFICANCE = 0.05
CORE = ("kupiec", "independence", "conditional_coverage")  # cheap enough to run on every year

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
    run: Callable[[BacktestSample], StatisticalResult]
    title: str
    question: str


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
    """Each gives finite figures, or none and a reason."""
    return {key: _outcome(TESTS[key], sample) for key in keys}


def rejects(outcome: StatisticalResult) -> bool:
    return outcome.exact_pvalue is not None and outcome.exact_pvalue < SIGNIFICANCE


def verdict(sample: BacktestSample, tests: dict[str, StatisticalResult]) -> Verdict | None:
    """By the exact p-values of Kupiec and independence. None if there is no day.

    Independence also fails when exceptions avoid each other, which is not clustering.
    """
    if not len(sample):
        return None
    is_dependent = rejects(tests["independence"])
    is_clustered = is_dependent and sample.pattern.excess_runs < 0
    if not rejects(tests["kupiec"]):
        return "clustered" if is_clustered else "too regular" if is_dependent else "sound"
    if sample.count > len(sample) * sample.chance:
        return "too many, clustered" if is_clustered else "too many exceptions"
    return "too few, clustered" if is_clustered else "too few exceptions"


def _outcome(test: Procedure, sample: BacktestSample) -> StatisticalResult:
    try:
        require(len(sample), "no day is scored")
        with np.errstate(all="ignore"):
            found = test.run(sample)
        figures = (found.statistic, found.pvalue, found.exact_pvalue)
        require(
            all(math.isfinite(each or 0) for each in figures), "its statistic has no bound here"
        )
    except UndefinedError as error:
        return StatisticalResult.lacking(str(error))
    except np.linalg.LinAlgError:
        return StatisticalResult.lacking("the figures are too small or too large to compute it")
    return found
