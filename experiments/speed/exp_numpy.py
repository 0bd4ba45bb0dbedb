"""Each vectorised technique against the same estimator written directly in NumPy.

The model is cheap, so that it hides none of the framework's cost. The direct versions draw their
points with contiguous columns, the faster layout, and give a standard error where ours does.
"""

import math
from dataclasses import dataclass

import numpy as np
import pytest

import vrbench as vb

DIM, GROWTH, TILT, STRATA = 8, 0.5, 0.4, 32
FACTOR = math.expm1(GROWTH) / GROWTH  # the mean of exp(GROWTH U)
SMALLEST_BOUND = 2**13


def response(u):
    return np.exp(GROWTH * u.sum(axis=1))


def smoothed(u):
    return FACTOR * response(u)


def controlled(u):
    return response(u), u.sum(axis=1, keepdims=True)


def tilted(u):
    v = np.log1p(u * math.expm1(TILT)) / TILT
    return v, TILT * v.sum(axis=1) + DIM * math.log(TILT / math.expm1(TILT))


@vb.model(truth=FACTOR**DIM)
@dataclass(frozen=True)
class Exponential:
    """exp(GROWTH sum(u)), with all that the techniques below need to know."""

    dim = DIM
    control_means = np.array([DIM / 2])
    response = staticmethod(response)
    controlled = staticmethod(controlled)
    importance_inputs = staticmethod(tilted)

    def conditional(self):
        return vb.derive(dim=DIM - 1, response=smoothed)


def _points(n, rng, dim=DIM):
    return rng.random((dim, n)).T


def _mean(y):
    return vb.Estimate(y.mean(), y.std(ddof=1) / math.sqrt(len(y)))


def crude(model, n, rng):
    return _mean(response(_points(n, rng)))


def antithetic(model, n, rng):
    u = _points(n // 2, rng)
    return _mean((response(u) + response(1 - u)) / 2)


def conditional(model, n, rng):
    return _mean(smoothed(_points(n, rng, DIM - 1)))


def control_variates(model, n, rng):
    y, x = controlled(_points(n, rng))
    centred = x - x.mean(axis=0)
    b = np.linalg.solve(centred.T @ centred, centred.T @ y)
    return _mean(y - np.dot(x - model.control_means, b))


def importance(model, n, rng):
    v, log_density = tilted(_points(n, rng))
    return _mean(response(v) * np.exp(-log_density))


def latin_hypercube(model, n, rng):
    slices = rng.permuted(np.tile(np.arange(n), (DIM, 1)), axis=1).T
    return response((slices + _points(n, rng)) / n).mean()


def stratified(model, n, rng):
    u = _points(n, rng)
    u[:, 0] = (u[:, 0] + np.arange(STRATA).repeat(n // STRATA)) / STRATA
    y = response(u).reshape(STRATA, -1)
    return vb.Estimate(y.mean(), math.sqrt(y.var(axis=1, ddof=1).mean() / n))


def systematic(model, n, rng):
    u = _points(n, rng)
    u[:, 0] = (np.arange(n) + u[0, 0]) / n
    return response(u).mean()


DIRECT = [
    crude,
    antithetic,
    conditional,
    control_variates,
    importance,
    latin_hypercube,
    stratified,
    systematic,
]


@pytest.mark.parametrize(("n", "runs"), [(2**6, 1024), (2**10, 1024), (2**13, 256), (2**16, 64)])
def exp_against_direct_numpy(race, targets, n, runs):
    """From n = 2^13, where a run takes some 0.2 ms, a technique is at most 10% slower.

    Below that, the fixed cost of blocks, checks and diagnostics makes several miss the target.
    Those rows are shown in brackets.
    """
    for function in DIRECT:
        claims = "consistent" if function is control_variates else "unbiased"
        direct = vb.technique(claims=claims, name="direct")(function)
        name = function.__name__.replace("_", "-")
        ours, theirs = race(Exponential, [(name, n), (direct, n)], runs)
        labels = [name, n, 1e6 * ours.seconds, 1e6 * theirs.seconds]
        targets.add(labels, ours.time_over(theirs), most=1.1, binding=n >= SMALLEST_BOUND)
    targets.check("technique", "n", "our us", "NumPy's us", "time ratio")
