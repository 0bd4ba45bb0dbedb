"""Stochastic approximation of a minimiser."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

import vrbench as vb
from vrbench_techniques.parametric.needs import Minimisable
from vrbench_techniques.parametric.steps import shrinking


@vb.technique(
    needs=Minimisable,
    claims="consistent",
    estimands=True,
    max_n=vb.UNLIMITED,
    source="Kiefer and Wolfowitz, as in Glynn, Efficiency Improvement Techniques",
)
def kiefer_wolfowitz(
    model: Minimisable, n: int, rng: np.random.Generator, gain: float = 1.0, step: float = 0.4
) -> float:
    """Descend along central differences of independent runs, in ever smaller moves.

    theta <- theta - (c / k) (Z(theta + h_k) - Z(theta - h_k)) / (2 h_k), with h_k = h k^(-1/6).
    After m = n / 2 moves, m^(1/3) times the error is nearly normal, with variance
    c^2 Var Z / (4 h^2 (c beta'' - 1/3)) and a mean in proportion to beta''', so no standard error
    is given. Glynn prints h_k = h k^(-1/3), which would give rate 1/6.

    `gain` is c times the model's rough curvature; the rate is lost if c beta'' falls below 1/3.
    `step` is h, as a share of half the search interval. The search starts in the middle, and never
    runs the model outside. It needs only noisy values of the objective, and loses to a minimiser
    that can be written as a function of means.
    """
    if not 0 < gain < math.inf:
        raise vb.UsageError(f"gain must be a positive number, not {gain!r}")
    low, high = model.search_interval
    c, theta, done = gain / model.rough_curvature, (low + high) / 2, 0
    for h in shrinking(step, (high - low) / 2, 1 / 6, n // 2):
        shocks = model.shocks(2 * len(h), rng)
        theta = _descent()(model.objective_kernel, shocks, h, theta, done, c, low, high)
        done += len(h)
    return theta


def _descend(
    objective: Callable[[float, vb.Array], float],
    shocks: vb.Array,
    steps: vb.Array,
    theta: float,
    done: int,
    c: float,
    low: float,
    high: float,
) -> float:
    for i, h in enumerate(steps):
        theta = min(max(theta, low + h), high - h)
        rise = objective(theta + h, shocks[2 * i]) - objective(theta - h, shocks[2 * i + 1])
        theta -= rise * (c / ((done + i + 1) * 2 * h))
    return min(max(theta, low), high)


@cache
def _descent() -> Callable[..., float]:
    """`_descend`, calling the objective through a pointer: one cached kernel serves every model."""
    from numba.types import FunctionType, float64, int64

    objective = FunctionType(float64(float64, float64[:]))
    kernel: Any = vb.jit(_descend)
    kernel.compile((objective, float64[:, :], float64[::1], float64, int64, *[float64] * 3))
    kernel.disable_compile()
    return kernel  # type: ignore[no-any-return]
