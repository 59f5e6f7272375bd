"""Models beside each other, on the same days."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np
from msgspec import Struct

from monitor.arrays import Array
from monitor.scoring.losses import LOSSES, mean_losses, pinball
from monitor.scoring.outcome import StatisticalResult
from monitor.scoring.sample import BacktestSample
from monitor.scoring.simulation import SEED

CONFIDENCE_SET_SIZE = 0.1

_FEWEST_DAYS = 20
_TOO_SHORT = f"needs {_FEWEST_DAYS} or more days that all the models scored"


class Membership(Struct, frozen=True, omit_defaults=True):
    """Of the set that holds the best model with a probability of 90%."""

    included: bool | None
    pvalue: float | None
    reason: str = ""


class Comparison(Struct, frozen=True):
    days: int
    losses: dict[str, float | None]
    ranks: dict[str, int | None]  # by each loss, from 1 for the best
    benchmark: str
    diebold_mariano: StatisticalResult  # of the pinball loss; below zero, this model's is the lower
    confidence_set: Membership  # by the pinball loss


def compare(samples: Mapping[str, BacktestSample], benchmark: str) -> dict[str, Comparison]:
    """`samples` are by model, and all of the same days and level."""
    means = {model: mean_losses(sample)[0] for model, sample in samples.items()}
    daily = {model: pinball(sample) for model, sample in samples.items()}
    memberships = confidence_set(daily)

    def rank(model: str, loss: str) -> int | None:
        rivals = [mean for each in means.values() if (mean := each[loss]) is not None]
        return None if (own := means[model][loss]) is None else 1 + sum(m < own for m in rivals)

    def against_benchmark(model: str) -> StatisticalResult:
        if model == benchmark:
            return StatisticalResult.lacking("this is the benchmark")
        if benchmark not in daily:
            return StatisticalResult.lacking("the benchmark has no scored day")
        return diebold_mariano(daily[model], daily[benchmark])

    return {
        model: Comparison(
            days=len(sample),
            losses=means[model],
            ranks={loss: rank(model, loss) for loss in LOSSES},
            benchmark=benchmark,
            diebold_mariano=against_benchmark(model),
            confidence_set=memberships[model],
        )
        for model, sample in samples.items()
    }


def diebold_mariano(losses: Array, benchmark: Array) -> StatisticalResult:
    """Two-sided, with Newey-West errors and Harvey, Leybourne and Newbold's correction."""
    from statsmodels.tsa.stattools import diebold_mariano_test

    if len(losses) < _FEWEST_DAYS:
        return StatisticalResult.lacking(_TOO_SHORT)
    if _move_together(losses, benchmark):
        return StatisticalResult.lacking(
            "its loss differs from the benchmark's by the same on every day"
        )
    found = diebold_mariano_test(
        losses, losses, benchmark, criterion=lambda _, loss: loss, harvey_adj=True
    )
    return StatisticalResult(float(found.statistic), float(found.pvalue), None)


def confidence_set(losses: Mapping[str, Array]) -> dict[str, Membership]:
    """Hansen, Lunde and Nason's (2011), by the range statistic and a stationary bootstrap."""
    from arch.bootstrap import MCS

    # Models with the very same losses go in as one, since their difference has no variance.
    distinct, places = np.unique(list(losses.values()), axis=0, return_inverse=True)
    if len(losses) < 2:
        reason = "there is no other model"
    elif distinct.shape[1] < _FEWEST_DAYS:
        reason = _TOO_SHORT
    elif any(_move_together(*pair) for pair in combinations(distinct, 2)):
        reason = "two models' losses differ by the same on every day"
    else:
        pvalues = np.ones(1)
        if len(distinct) > 1:
            procedure = MCS(distinct.T, CONFIDENCE_SET_SIZE, seed=SEED)
            procedure.compute()
            pvalues = procedure.pvalues["Pvalue"].sort_index().to_numpy()
        return {
            model: Membership(pvalue >= CONFIDENCE_SET_SIZE, pvalue)
            for model, pvalue in zip(losses, pvalues[places].tolist(), strict=True)
        }
    return dict.fromkeys(losses, Membership(None, None, reason))


def _move_together(one: Array, other: Array) -> bool:
    return bool(np.ptp(one - other) <= 1e-9 * np.abs(one).max())
