"""The renewal function from Wald's identity."""

import numpy as np

import vrbench as vb
from vrbench_techniques.renewal.needs import Renewing
from vrbench_techniques.renewal.paths import SOURCE, finite_mean, from_path


@vb.rewrite(needs=Renewing, nelson="AI EI", wilson="correlation", source=SOURCE)
def renewal_wald(model: Renewing, n: int, rng: np.random.Generator) -> vb.Sampled:
    """Estimate the count from the time of the first renewal after t.

    By Wald's identity S_(N+1) / mu - 1 has mean M(t). Only the overshoot past t is random, so the
    variance tends to (4 mu mu_3 - 3 mu_2^2) / (12 mu^4) while the count's grows with t. It loses
    for short horizons and for heavy tails: its variance is infinite if that of the gaps is.
    """
    mean = finite_mean(model)
    return from_path(model, lambda path: path.next_renewal / mean - 1)
