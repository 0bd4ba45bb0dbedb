"""Principal components."""

import numpy as np

import vrbench as vb
from vrbench_techniques.gaussian.needs import Gaussian


@vb.rewrite(needs=Gaussian, quantiles=True, nelson="DR", source="Acworth, Broadie and Glasserman")
def pca(model: Gaussian, n: int, rng: np.random.Generator) -> vb.Sampled:
    """Build the Gaussian vector from its principal components, the largest first.

    With covariance V diag(lambda) V', take X = V diag(sqrt(lambda)) Z. No other construction puts
    more of the variance of X in the first k inputs: for Brownian motion the first holds 81%. The
    law of the response is unchanged, so alone this gains nothing. It serves a design that is best
    in its first inputs, as in `pca+sobol`, unless the response depends on the minor components.
    For d inputs it costs d^2 a replication, and d^3 a run.
    """
    covariance = np.asarray(model.gaussian_covariance, dtype=np.float64)
    variances, axes = np.linalg.eigh(covariance)
    tolerance = 1e-10 * abs(variances[-1])
    if not (variances[0] >= -tolerance and np.abs(covariance - covariance.T).max() <= tolerance):
        raise vb.UsageError("gaussian_covariance must be symmetric and positive semi-definite")
    factor = axes[:, ::-1] * np.sqrt(np.maximum(variances[::-1], 0))

    def response(u: vb.Array) -> vb.Array:
        return model.from_gaussian((factor @ vb.normal_quantile(u).T).T)

    rewritten: vb.Sampled = vb.derive(model, dim=len(factor), response=response)
    return rewritten
