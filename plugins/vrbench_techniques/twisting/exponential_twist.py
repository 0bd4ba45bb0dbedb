"""The exponential twist of a random walk, Markov or not."""

import math
from collections.abc import Callable

import numpy as np

import vrbench as vb
from vrbench_techniques.twisting.needs import RandomWalk

_OCTAVES = 32.0  # theta is sought between 2^-32 and 2^32
_DELTA = 1e-5  # the relative step of a derivative


@vb.rewrite(
    needs=RandomWalk,
    nelson="DR",
    wilson="importance",
    source="Glynn, Efficiency Improvement Techniques, section 5",
)
def exponential_twist(model: RandomWalk, n: int, rng: np.random.Generator) -> vb.Sampled:
    """Give a random walk the drift that it has when the rare event happens.

    Let exp(psi(theta)) and h be the Perron-Frobenius eigenvalue and eigenvector of the matrix
    K(x, y) E[exp(theta X) | y]; for independent steps psi is their cumulant function. Steps are
    drawn with their density multiplied by exp(theta x), and the state moves in proportion to the
    matrix times h(y). After T steps the likelihood ratio is

        exp(T psi(theta) - theta S_T) h(Z_0) / h(Z_T).

    For P(S_n > n a), theta solves psi'(theta) = a, and the relative variance grows only as the
    square root of n. For the maximum of a walk, which is a queue's steady-state wait, theta is the
    positive root of psi: every walk then passes the level, and the relative variance is bounded.
    It needs light tails, and gains nothing on an event that is not rare.
    """
    steps, level = model.walk_steps, model.walk_level

    def psi(theta: float) -> float:
        return _log_radius(model.walk_transitions, model.step_cumulants(theta))

    def too_small(theta: float) -> bool:
        if steps == math.inf:
            return psi(theta) < 0
        return psi(theta * (1 + _DELTA)) - psi(theta) < theta * _DELTA * level / steps

    theta = _boundary(too_small)
    growth = psi(theta)
    transitions, log_h = _twisted_chain(model.walk_transitions, model.step_cumulants(theta))
    weights = vb.Weights()

    def simulate(streams: vb.Streams) -> vb.Array:
        height, count, first, last = model.twisted_walks(streams, theta, transitions)
        log_ratio = count * growth - theta * height
        log_ratio += log_h[first.astype(np.intp)] - log_h[last.astype(np.intp)]
        return weights.add(np.exp(np.where(height > level, log_ratio, -np.inf)))

    twisted: vb.Sampled = vb.derive(model, simulate=simulate, diagnose=weights.diagnose)
    return twisted


def _boundary(holds: Callable[[float], bool]) -> float:
    """The largest theta at which a condition holds, to five digits: any theta is unbiased."""
    low, high = -_OCTAVES, _OCTAVES
    while high - low > 2e-5:
        middle = (low + high) / 2
        low, high = (middle, high) if holds(2**middle) else (low, middle)
    return float(2**low)


def _log_radius(transitions: vb.Array, cumulants: vb.Array) -> float:
    largest = float(max(cumulants.tolist()))
    if len(cumulants) == 1 or not math.isfinite(largest):
        return largest
    radius = np.linalg.eigvals(transitions * np.exp(cumulants - largest)).real.max()
    return largest + math.log(radius) if radius > 0 else math.inf


def _twisted_chain(transitions: vb.Array, cumulants: vb.Array) -> tuple[vb.Array, vb.Array]:
    """The transitions under the twist, and the logarithm of the eigenvector h."""
    kernel = transitions * np.exp(cumulants - cumulants.max())
    values, vectors = np.linalg.eig(kernel)
    h = np.abs(vectors[:, values.real.argmax()])
    if not (h > 0).all():
        raise vb.NotApplicable("its level is out of reach, or its chain is not irreducible")
    kernel *= h
    return kernel / kernel.sum(axis=1, keepdims=True), np.log(h)
