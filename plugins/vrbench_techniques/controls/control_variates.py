"""Control variates with coefficients from the same sample."""

import numpy as np

import vrbench as vb
from vrbench_techniques.controls.coefficients import choose, fitted, guarded, jackknifed
from vrbench_techniques.controls.observations import InputControls, best_controls


@vb.statistic(
    needs=vb.UnitCube | vb.Streamed,
    claims="consistent",
    nelson="AI EI",
    wilson="correlation",
    source="Wilson, Variance Reduction in Simulation",
)
def control_variates(
    model: vb.Sampled,
    n: int,
    rng: np.random.Generator,
    design: vb.Design,
    coefficients: str = "auto",
) -> vb.Estimate:
    """Subtract the part of the error that side outputs of known mean predict.

    The estimate is mean(Y) - b (mean(X) - E X), with b from least squares on q controls X: the
    model's own if it is `Controlled`, otherwise those of `input-controls`. Constant and collinear
    controls are left out. For normal outputs the variance is crude's times
    (1 - R^2) (n - 2) / (n - q - 2), and the t interval on n - q - 1 degrees of freedom is exact.
    It helps when R^2 is high, and loses when weak controls are many or cost as much as the model.

    `coefficients=fitted` is just that, with a bias of order 1/n, which `jackknifed` removes. `auto`
    is `fitted` for up to 4 controls, or with 32 observations for each; otherwise it selects among
    them and splits the sample, as `unbiased-controls` does.

    After a design, b is fitted to what the design leaves: to the means of antithetic pairs, or of
    32 stretches of a quasi-random point set. There it is kept only as far as it holds up on the
    set's quarters and, from n = 256, on four small extra sets; there is no standard error.
    Such a set already balances each input, so it gets no automatic controls. A Latin hypercube
    alone can still be better, if the response is almost a sum of effects of single inputs.
    """
    method = choose(coefficients, {"auto": guarded, "fitted": fitted, "jackknifed": jackknifed})
    source = best_controls(model, n)
    if isinstance(source, InputControls) and not design.independent:
        return design.estimate(model, n, rng)
    return method(source, n, rng, design)
