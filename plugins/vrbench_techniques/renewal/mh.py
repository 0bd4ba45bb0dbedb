"""The renewal function from the hazard."""

import numpy as np

import vrbench as vb
from vrbench_techniques.renewal.needs import Renewing
from vrbench_techniques.renewal.paths import SOURCE, hazard_blend


@vb.rewrite(needs=Renewing, nelson="EA", wilson="importance", source=SOURCE)
def renewal_mh(model: Renewing, n: int, rng: np.random.Generator) -> vb.Sampled:
    """Replace the count of renewals by the hazard that the path has run.

    M_H = H(X_1) + ... + H(X_N) + H(A), with H = -log(1 - F), gaps X and age A at t. For exponential
    gaps it is exact. For long horizons it beats the count when the correlation of X and H(X) is
    above mu / (2 sigma), and so loses when the gaps are regular.
    """
    return hazard_blend(model, 1.0)
