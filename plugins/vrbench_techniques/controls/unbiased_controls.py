"""Control variates with coefficients from other data."""

import numpy as np

import vrbench as vb
from vrbench_techniques.controls.coefficients import choose, pilot, split
from vrbench_techniques.controls.observations import best_controls


@vb.statistic(
    needs=vb.UnitCube | vb.Streamed,
    nelson="AI EI",
    wilson="correlation",
    source="Wilson, Variance Reduction in Simulation",
)
def unbiased_controls(
    model: vb.Sampled,
    n: int,
    rng: np.random.Generator,
    design: vb.Design,
    coefficients: str = "split",
) -> vb.Estimate:
    """Control variates whose coefficients never see the observations that they adjust.

    Y - b (X - E X) has the mean of Y for any b that is independent of X, so there is no bias at any
    size. `coefficients=split` cuts the sample into 8 folds and adjusts each with the regression on
    the other 7. `pilot` fits b on an extra run of n / 8 (at least 16), which is charged; it also
    serves quasi-random designs, and spares the main run the q^2 products of each row. Where the
    controls are many for the sample, they are chosen by forward selection, on the same other data.

    Prefer it to `control-variates` when many small runs are averaged, so that a bias of order 1/n
    would outlast the noise. It pays with a slightly larger variance and cost.
    """
    method = choose(coefficients, {"split": split, "pilot": pilot})
    return method(best_controls(model, n), n, rng, design)
