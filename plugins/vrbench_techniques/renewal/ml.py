"""The renewal function from a blend of count and hazard at each stage."""

import numpy as np

import vrbench as vb
from vrbench_techniques.renewal.needs import Renewing
from vrbench_techniques.renewal.paths import SOURCE, Path, from_path


@vb.rewrite(needs=Renewing, nelson="AI EI", wilson="correlation", source=SOURCE)
def renewal_ml(model: Renewing, n: int, rng: np.random.Generator) -> vb.Sampled:
    """Blend each gap's indicator and hazard with the weight that is best given the past.

    M_L sums (1 - w) delta + w H over the gaps that begin by t. Here delta is 1 if the gap ends by
    t, H is the hazard it runs before t, and w = C / (exp(C) - 1), with C the hazard of all the time
    left. It has the least variance of the five when the hazard rises moderately and t is at most
    about one mean gap. Far from t the weight vanishes, so for long horizons it is hardly better
    than the count, and costs more.
    """
    logsf = model.renewal_law.logsf

    def whole_gap(u: vb.Array, left: vb.Array) -> vb.Array:
        return np.asarray(_weight(-logsf(left)) * (1 + np.log(u)))

    def formula(path: Path) -> vb.Array:
        hazard: vb.Array = -logsf(path.age)
        return path.renewals - path.total + _weight(hazard) * hazard

    return from_path(model, formula, whole_gap)


def _weight(hazard: vb.Array) -> vb.Array:
    """C / (exp(C) - 1), with its limits at 0 and, beyond a bounded support, at infinity."""
    inside = hazard.clip(1e-100, 100)
    return np.asarray(inside / np.expm1(inside))
