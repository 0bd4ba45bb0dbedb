"""Lepage's `vegas`: an adaptive map with adaptive stratification."""

import numpy as np
import vrbench as vb

_EDGE = 2.0**-53  # a model is defined only inside the cube


@vb.technique(
    needs=vb.UnitCube,
    min_n=1024,
    max_n=2**24,
    nelson="DR SA",
    wilson="importance",
    source="Lepage, Adaptive Multidimensional Integration: VEGAS Enhanced",
)
def vegas(
    model: vb.UnitCube,
    n: int,
    rng: np.random.Generator,
    steps: int = 6,
    training: float = 0.3,
    alpha: float = 1.0,
    beta: float = 0.75,
    increments: int = 200,
) -> vb.Estimate:
    """Train `vegas` in `steps` iterations on a share of the n points, then freeze it for the rest.

    The training estimates are discarded, as its manual advises, so the result is unbiased. `alpha`
    is how fast the map adapts, `beta` how fast the strata do, and `increments` bounds the number
    of steps in each axis's map.
    """
    import vegas as library

    if not 0 < training < 1:
        raise vb.UsageError(f"training must be a share between 0 and 1, not {training!r}")

    def response(u: vb.Array) -> vb.Array:
        return model.response(np.clip(u, _EDGE, 1 - _EDGE))

    integrand = library.lbatchintegrand(response)
    integrator = library.Integrator(
        [[0, 1]] * model.dim,
        ran_array_generator=rng.random,
        maxinc_axis=increments,
        alpha=alpha,
        beta=beta,
    )
    integrator(integrand, nitn=steps, neval=max(int(training * n / steps), 16))
    result = integrator(integrand, nitn=1, neval=int((1 - training) * n), adapt=False)
    return vb.Estimate(float(result.mean), float(result.sdev))
