"""SciPy's Sobol points, used directly and through its quadrature."""

import warnings

import numpy as np
import vrbench as vb

_HALF_CELL = 2.0**-31  # moves SciPy's 30-digit points off 0, to the midpoints of their cells


@vb.technique(needs=vb.UnitCube, nelson="DI SA", wilson="correlation", source="SciPy, qmc.Sobol")
def scipy_sobol(model: vb.UnitCube, n: int, rng: np.random.Generator) -> float:
    """The mean over one set of SciPy's scrambled Sobol points, with no wrapper's overhead."""
    from scipy.stats import qmc

    if model.dim > qmc.Sobol.MAXDIM:
        raise vb.NotApplicable(f"SciPy's Sobol points have at most {qmc.Sobol.MAXDIM} inputs")
    points = qmc.Sobol(model.dim, rng=rng).random_base2(n.bit_length() - 1)
    return float(model.response(points + _HALF_CELL).mean())


@vb.technique(needs=vb.UnitCube, nelson="DI SA", wilson="correlation", source="SciPy, qmc_quad")
def scipy_qmc_quad(
    model: vb.UnitCube, n: int, rng: np.random.Generator, estimates: int = 1
) -> vb.Estimate:
    """`scipy.integrate.qmc_quad` on scrambled Sobol points.

    The n points are split among `estimates` independent sets. One set is the fastest and the most
    accurate, but has no standard error. SciPy's own default is 8 sets of Halton points.
    """
    from scipy import integrate, stats

    if estimates not in (1, 2, 4, 8):
        raise vb.UsageError(f"estimates must be 1, 2, 4 or 8, not {estimates!r}")
    if model.dim > stats.qmc.Sobol.MAXDIM:
        raise vb.NotApplicable(f"SciPy's Sobol points have at most {stats.qmc.Sobol.MAXDIM} inputs")

    def integrand(x: vb.Array) -> vb.Array:
        u = x.reshape(model.dim, -1).T
        # SciPy tries the corners first, and a model is defined only inside the cube.
        return model.response(u) if u[-1, 0] < 1 else np.zeros(len(u))

    low = np.full(model.dim, _HALF_CELL)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # about the spread of a single estimate
        result = integrate.qmc_quad(
            integrand,
            low,
            low + 1,
            n_estimates=estimates,
            n_points=n // estimates,
            qrng=stats.qmc.Sobol(model.dim, rng=rng),
        )
    if estimates == 1:
        return vb.Estimate(float(result.integral))
    return vb.Estimate(float(result.integral), float(result.standard_error), df=estimates - 1)
