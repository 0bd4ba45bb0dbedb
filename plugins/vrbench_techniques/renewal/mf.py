"""The renewal function from the interarrival distribution function."""

import numpy as np

import vrbench as vb
from vrbench_techniques.renewal.needs import Renewing
from vrbench_techniques.renewal.paths import SOURCE, from_path


@vb.rewrite(needs=Renewing, nelson="EA", wilson="importance", source=SOURCE)
def renewal_mf(model: Renewing, n: int, rng: np.random.Generator) -> vb.Sampled:
    """Replace each possible renewal by its probability, given the renewals before it.

    M_F is the sum of F(t - S_i) over the renewal times S_0 = 0, ..., S_N. Its variance is below
    that of the count N by E[2 M(A) - F(A)], where A is the age at t. That saving is bounded while
    Var N grows with t, so it helps for short horizons and does not repay its cost for long ones.
    """
    cdf = model.renewal_law.cdf
    return from_path(model, lambda path: path.total + cdf(path.age), lambda u, left: cdf(left))
