"""Rotation to the directions that matter."""

import numpy as np

import vrbench as vb
from vrbench_techniques.learning.integrand import Integrand
from vrbench_techniques.learning.pilot import LEAST_N, Pilot, explore, own_generator, pilot_rows
from vrbench_techniques.learning.rotations import rotation

_STEP = 1e-5  # of a forward difference, in standard deviations
_FEWEST_GRADIENTS = 4
_MOST_INPUTS = 1024  # beyond, even those few cost more than a run gains
_MOST_DIRECTIONS = 24  # each costs 2 d products a point
_JUMP_WEIGHT = 4.0  # a design loses more to a jump than to a slope of the same mean size
_SIGNIFICANT = 3.0  # times what noise alone would give


@vb.rewrite(
    needs=vb.UnitCube,
    min_n=LEAST_N,
    quantiles=True,
    nelson="DR",
    source="Constantine, Active Subspaces; Liu and Owen, Preintegration via Active Subspace",
)
def active_subspace(model: vb.UnitCube, n: int, rng: np.random.Generator) -> vb.UnitCube:
    """Rotate the inputs, taken as normals, so that the response changes most along the first few.

    The new axes are the eigenvectors of E[grad f grad f'], from finite differences on a pilot.
    Those see no jumps, so the part of the regression of f on the inputs that the gradients do not
    explain counts as one more gradient. A rotation keeps the normal law, so alone this gains
    nothing. It serves a design, as in `active-subspace+sobol`, when the response depends mostly on
    a few weighted sums of its inputs. It can hurt one when the response is a sum of effects of
    single inputs.
    """
    if not 1 < model.dim <= _MOST_INPUTS:
        return model
    integrand, rows = Integrand(model), pilot_rows(model, n)
    pilot = explore(integrand, rows, own_generator(rng))
    if pilot is None:
        return model
    gradients = _gradients(integrand, pilot, max(rows // model.dim, _FEWEST_GRADIENTS))
    jump = _jump(pilot, gradients)
    if not jump.any() and not _are_correlated(gradients):
        return model
    slopes = np.vstack([gradients / np.sqrt(len(gradients)), _JUMP_WEIGHT * jump])
    rotate = rotation(_leading_directions(slopes))
    return integrand.rewritten(lambda x: integrand(rotate(x)))


def _gradients(integrand: Integrand, pilot: Pilot, count: int) -> vb.Array:
    """At some of the pilot's hits, one to a row, in the units of its `excess`."""
    chosen = pilot.hits[:count]
    steps = _STEP * np.eye(integrand.dim + 1, integrand.dim, -1)
    points = (pilot.z[chosen, None] + steps).reshape(-1, integrand.dim)
    values = integrand.signal(integrand(points)).reshape(len(chosen), -1)
    rises = values[:, 1:] - values[:, :1]
    return np.where(np.isfinite(rises), rises / pilot.unit / _STEP, 0.0)


def _jump(pilot: Pilot, gradients: vb.Array) -> vb.Array:
    """The mean slope that is due to jumps, for each hit; zeros if it may be noise.

    By Stein's identity E[Z f(Z)] is the mean gradient, jumps included.
    """
    weights = pilot.weights / pilot.weights.sum()
    terms = weights * (pilot.excess - weights @ pilot.excess)
    hit_share = weights[pilot.hits].sum()
    regression = terms @ pilot.z / hit_share
    at_gradients = weights[pilot.hits[: len(gradients)]]
    at_gradients /= at_gradients.sum()
    mean_gradient = at_gradients @ gradients
    noise = terms @ terms * len(regression) / hit_share**2
    noise += (at_gradients**2 @ (gradients - mean_gradient) ** 2).sum()
    jump = regression - mean_gradient
    return np.asarray(jump * (jump @ jump > _SIGNIFICANT * noise))


def _are_correlated(gradients: vb.Array) -> bool:
    """Whether E[grad f grad f'] has anything off its diagonal. If not, the axes are the best."""
    squares = gradients**2
    products = gradients @ gradients.T
    off_diagonal = (products**2).sum() - (squares.sum(axis=0) ** 2).sum()
    noise = (squares.sum(axis=1) ** 2).sum() - (squares**2).sum()
    return bool(off_diagonal > _SIGNIFICANT * noise > 0)


def _leading_directions(slopes: vb.Array) -> vb.Array:
    """The eigenvectors of slopes' slopes, largest first, from whichever product is smaller."""
    is_tall = len(slopes) >= slopes.shape[1]
    sizes, vectors = np.linalg.eigh(slopes.T @ slopes if is_tall else slopes @ slopes.T)
    count = min(np.count_nonzero(sizes > 1e-10 * sizes[-1]), _MOST_DIRECTIONS)
    leading = vectors[:, ::-1][:, :count]
    return np.asarray(leading if is_tall else slopes.T @ leading)
