"""The renewal function from the best fixed blend of count and hazard."""

import numpy as np

import vrbench as vb
from vrbench_techniques.renewal.needs import Renewing
from vrbench_techniques.renewal.paths import SOURCE, finite_mean, hazard_blend

_HAZARDS = np.geomspace(1e-8, 36, 64)  # nodes of a trapezoid rule in log H


@vb.rewrite(needs=Renewing, nelson="AI EI", wilson="correlation", source=SOURCE)
def renewal_mstar(model: Renewing, n: int, rng: np.random.Generator) -> vb.Sampled:
    """Blend the count and the hazard estimator with the weight that is best for long horizons.

    M* = (1 - w) N + w M_H, with w = sigma rho / mu and rho the correlation of a gap X and its
    hazard H(X). As t grows it saves the fraction rho^2 of the count's variance, 91.5% for Weibull
    gaps of shape 2. The weight can be poor for short horizons, above all with heavy tails. It is
    found by quadrature as E[X (H - 1)] / E[X], H being exponential; any weight is unbiased.
    """
    finite_mean(model)
    survival = np.exp(-_HAZARDS)
    mass = model.renewal_law.isf(survival) * survival * _HAZARDS
    mass[~np.isfinite(mass)] = 0  # some laws cannot be inverted so far out
    return hazard_blend(model, float(mass @ (_HAZARDS - 1) / mass.sum()))
