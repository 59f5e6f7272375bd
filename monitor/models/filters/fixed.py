"""Fitting for the filters that have no parameters of their own."""

from dataclasses import replace

import numpy as np

from monitor.arrays import Array
from monitor.models.checkpoint import Parameters
from monitor.models.error_distribution import ErrorDistribution, LawKernel
from monitor.models.estimation.likelihood import Estimate, FitWindow, Likelihood, Region
from monitor.models.estimation.optimiser import OBJECTIVE
from monitor.models.filters.base import Filter, conditional_loglik
from monitor.models.numerics.kernel import kernel
from monitor.models.numerics.pointer import Pointer


class FixedFilter(Filter, frozen=True):
    """The mean comes from least squares, and only the law's shape from the likelihood."""

    def estimate(self, sample: FitWindow, law: ErrorDistribution) -> Estimate:
        path = self.start(Parameters((), (), (), sample.floor), law, sample.residuals)
        variance = np.maximum(path.variance, sample.floor)
        no_mean, nothing = sample.regressors[:0], np.empty(0)
        likelihood = Likelihood(_OBJECTIVE, sample.residuals, no_mean, variance, law, Region())
        if not law.guess:
            loglik = likelihood.evaluate(nothing)[0]
            return Estimate(sample.mean, nothing, nothing, loglik, likelihood)
        return replace(likelihood.maximise(()), mean=sample.mean)


@kernel
def _objective(
    shape: Array,
    residuals: Array,
    regressors: Array,
    variance: Array,
    log_density: LawKernel,
    scores: Array,
) -> float:
    return conditional_loglik(residuals, variance, 0.0, regressors, shape, log_density, scores)


_OBJECTIVE = Pointer(_objective, OBJECTIVE)
