"""The base of the filters that have no parameters to estimate, such as `ewma` and `ma`."""

from dataclasses import replace

import numpy as np

from monitor.arrays import Array
from monitor.models.checkpoint import Parameters
from monitor.models.error_distribution import DistributionKernel, ErrorDistribution
from monitor.models.estimation.likelihood import Estimate, FeasibleRegion, FitWindow, Likelihood
from monitor.models.estimation.optimiser import OBJECTIVE
from monitor.models.filters.base import Filter, conditional_loglik
from monitor.models.numerics.kernel import kernel
from monitor.models.numerics.pointer import Pointer


class FixedFilter(Filter, frozen=True):
    """The base class of filters whose variances are fixed by their options and the residuals.

    The mean comes from least squares. Only the error distribution's shape parameters, if it has
    any, are fitted by maximum likelihood.
    """

    def estimate(self, sample: FitWindow, distribution: ErrorDistribution) -> Estimate:
        path = self.start(Parameters((), (), (), sample.floor), distribution, sample.residuals)
        variance = np.maximum(path.variance, sample.floor)
        no_regressors = sample.regressors[:0]
        likelihood = Likelihood(
            _OBJECTIVE, sample.residuals, no_regressors, variance, distribution, FeasibleRegion()
        )
        if not distribution.guess:
            no_parameters = np.empty(0)
            loglik = likelihood.evaluate(no_parameters)[0]
            return Estimate(sample.mean, no_parameters, no_parameters, loglik, likelihood)
        return replace(likelihood.maximise(()), mean=sample.mean)


@kernel
def _objective(
    shape: Array,
    residuals: Array,
    regressors: Array,
    variance: Array,
    log_density: DistributionKernel,
    scores: Array,
) -> float:
    """Return the log-likelihood of the shape parameters. The variances come as the constants."""
    return conditional_loglik(residuals, variance, 0.0, regressors, shape, log_density, scores)


_OBJECTIVE = Pointer(_objective, OBJECTIVE)
