"""Controls made from a model's inputs."""

import numpy as np

import vrbench as vb
from vrbench_techniques.controls.coefficients import guarded
from vrbench_techniques.controls.observations import InputControls


@vb.statistic(
    needs=vb.UnitCube | vb.Streamed,
    claims="consistent",
    nelson="AI EI",
    wilson="correlation",
    source="Glynn, Efficiency Improvement Techniques",
)
def input_controls(
    model: vb.Sampled, n: int, rng: np.random.Generator, design: vb.Design, degree: int = 0
) -> vb.Estimate:
    """Use the uniforms that drive the model as controls, even if it has controls of its own.

    Each input gives its Legendre polynomials up to `degree`, whose means are zero. The default, 0,
    takes cubics for up to 10 inputs, quadratics for up to 16, and otherwise the inputs alone. More
    than 64 inputs are summed in stretches, odd and even ones apart; the first draws of a stream
    are summed in groups of 1, 1, 2, 4, and so on. The rest is `control-variates`.

    It needs no knowledge of the model, and removes most of the variance of a response that is
    nearly a sum of smooth effects of single inputs. It cannot touch interactions, and on a cheap
    model the regression can cost more than it saves.
    """
    if degree not in (0, 1, 2, 3):
        raise vb.UsageError(f"degree must be 1, 2, 3, or 0 for automatic, not {degree!r}")
    return guarded(InputControls(model, n, int(degree)), n, rng, design)
