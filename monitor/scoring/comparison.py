"""Comparing models on the same days: ranks by loss, and tests of whether a difference is luck."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np
from msgspec import Struct

from monitor.arrays import Array
from monitor.scoring.losses import LOSSES, mean_losses, pinball
from monitor.scoring.outcome import StatisticalResult
from monitor.scoring.sample import BacktestSample
from monitor.scoring.simulation import SEED

CONFIDENCE_SET_SIZE = 0.1  # This significance level gives a 90% model confidence set.

_MIN_DAYS = 20
_TOO_SHORT = f"needs {_MIN_DAYS} or more days that all the models scored"


class Membership(Struct, frozen=True, omit_defaults=True):
    """Whether a model is in the model confidence set, which holds the best with probability 90%.

    A model is included if its p-value is 0.1 or more. If the set cannot be computed, `included` and
    `pvalue` are None, and `reason` says why.
    """

    included: bool | None
    pvalue: float | None
    reason: str = ""


class Comparison(Struct, frozen=True):
    """A model's losses and ranks among several models, on the days that all of them scored.

    Attributes:
        days: The number of those days.
        losses: The model's mean of each loss function, or None where that is undefined.
        ranks: The model's rank by each loss function, where 1 is the best. Ties share a rank.
        benchmark: The name of the model that this one is tested against.
        diebold_mariano: The test of this model's pinball loss against the benchmark's. A negative
            statistic means that this model's loss is lower.
        confidence_set: Whether the model is in the 90% model confidence set, by pinball loss.
    """

    days: int
    losses: dict[str, float | None]
    ranks: dict[str, int | None]
    benchmark: str
    diebold_mariano: StatisticalResult
    confidence_set: Membership


def compare(samples: Mapping[str, BacktestSample], benchmark: str) -> dict[str, Comparison]:
    """Return each model's ranks, its test against `benchmark` and its confidence set membership.

    `samples` and the result are keyed by model name. All samples must have the same days and level.
    """
    means = {model: mean_losses(sample)[0] for model, sample in samples.items()}
    pinball_losses = {model: pinball(sample) for model, sample in samples.items()}
    memberships = confidence_set(pinball_losses)

    def rank(model: str, loss: str) -> int | None:
        model_mean = means[model][loss]
        if model_mean is None:
            return None
        all_means = [by_loss[loss] for by_loss in means.values()]
        return 1 + sum(mean < model_mean for mean in all_means if mean is not None)

    def compare_with_benchmark(model: str) -> StatisticalResult:
        if model == benchmark:
            return StatisticalResult.undefined("this is the benchmark")
        if benchmark not in pinball_losses:
            return StatisticalResult.undefined("the benchmark has no scored day")
        return diebold_mariano(pinball_losses[model], pinball_losses[benchmark])

    return {
        model: Comparison(
            days=len(sample),
            losses=means[model],
            ranks={loss: rank(model, loss) for loss in LOSSES},
            benchmark=benchmark,
            diebold_mariano=compare_with_benchmark(model),
            confidence_set=memberships[model],
        )
        for model, sample in samples.items()
    }


def diebold_mariano(losses: Array, benchmark: Array) -> StatisticalResult:
    """Return Diebold and Mariano's two-sided test that two models have the same expected loss.

    Both arrays hold daily losses, of shape (days,). The statistic is negative if `losses` is lower
    on average than `benchmark`. It uses Newey-West standard errors, and the small-sample correction
    of Harvey, Leybourne and Newbold. There is no exact p-value.
    """
    from statsmodels.tsa.stattools import diebold_mariano_test

    if len(losses) < _MIN_DAYS:
        return StatisticalResult.undefined(_TOO_SHORT)
    if _differ_by_constant(losses, benchmark):
        return StatisticalResult.undefined(
            "its loss differs from the benchmark's by the same on every day"
        )
    # statsmodels expects outcomes and two forecasts. The losses are passed as the forecasts, with a
    # criterion that returns them unchanged and ignores the outcomes.
    result = diebold_mariano_test(
        losses, losses, benchmark, criterion=lambda _, loss: loss, harvey_adj=True
    )
    return StatisticalResult(float(result.statistic), float(result.pvalue), None)


def confidence_set(losses: Mapping[str, Array]) -> dict[str, Membership]:
    """Return each model's membership of Hansen, Lunde and Nason's (2011) 90% model confidence set.

    `losses` holds each model's daily losses on the same days. The procedure uses the range
    statistic and a seeded stationary bootstrap.
    """
    from arch.bootstrap import MCS

    # Models with identical losses are entered as one, because their difference has no variance.
    distinct, row_of_model = np.unique(list(losses.values()), axis=0, return_inverse=True)
    if len(losses) < 2:
        reason = "there is no other model"
    elif distinct.shape[1] < _MIN_DAYS:
        reason = _TOO_SHORT
    elif any(_differ_by_constant(*pair) for pair in combinations(distinct, 2)):
        reason = "two models' losses differ by the same on every day"
    else:
        pvalues = np.ones(1)
        if len(distinct) > 1:
            procedure = MCS(distinct.T, CONFIDENCE_SET_SIZE, seed=SEED)
            procedure.compute()
            pvalues = procedure.pvalues["Pvalue"].sort_index().to_numpy()
        return {
            model: Membership(pvalue >= CONFIDENCE_SET_SIZE, pvalue)
            for model, pvalue in zip(losses, pvalues[row_of_model].tolist(), strict=True)
        }
    return dict.fromkeys(losses, Membership(None, None, reason))


def _differ_by_constant(one: Array, other: Array) -> bool:
    """Return whether two series of losses differ by the same amount every day, up to rounding."""
    return bool(np.ptp(one - other) <= 1e-9 * np.abs(one).max())
