"""Direct simulation."""

import numpy as np

import vrbench as vb


@vb.statistic(quantiles=True, source="Wilson, Variance Reduction in Simulation")
def crude(model: vb.Sampled, n: int, rng: np.random.Generator, design: vb.Design) -> vb.Estimate:
    """The mean of n independent responses.

    Its variance is Var(Y) / n. For an answer g(mu) it is g of the sample means, with the
    delta-method standard error. A quantile or shortfall is that of the empirical law.
    """
    return design.estimate(model, n, rng)
