"""Recursive finite differences."""

import numpy as np

import vrbench as vb
from vrbench_techniques.parametric.needs import Perturbable
from vrbench_techniques.parametric.steps import shrinking

_GLYNN = "Glynn, Efficiency Improvement Techniques"


@vb.technique(
    needs=Perturbable, claims="consistent", estimands=True, max_n=vb.UNLIMITED, source=_GLYNN
)
def forward_difference(
    model: Perturbable, n: int, rng: np.random.Generator, step: float = 1.0, common: bool = False
) -> float:
    """Average the quotients (Z(theta + h_k) - Z(theta)) / h_k, with steps that shrink.

    A step h gives a bias of order h and a variance of order 1 / h^2, so h_k = h k^(-1/4) is best.
    Then with m = n / 2 quotients, m^(1/4) times the error tends to a normal law with mean
    2 beta'' h / 3 and variance 4 Var Z / (3 h^2). As the bias keeps pace with the noise, no
    standard error is given. `step` is h, as a share of the largest change that the model allows.

    With `common`, the two runs of a quotient share their random numbers. Its variance falls to
    order 1 / h where Z jumps, and stays bounded where it does not; steps of order k^(-1/3) and
    k^(-1/2) then raise the rate from 1/4 to 1/3 and 1/2. It asks little of a model, and loses to an
    unbiased pathwise or score-function derivative where there is one.
    """
    return _mean_quotient(model, n, rng, step, common, central=False)


@vb.technique(
    needs=Perturbable, claims="consistent", estimands=True, max_n=vb.UNLIMITED, source=_GLYNN
)
def central_difference(
    model: Perturbable, n: int, rng: np.random.Generator, step: float = 1.0, common: bool = False
) -> float:
    """Average the quotients (Z(theta + h_k) - Z(theta - h_k)) / (2 h_k), with steps that shrink.

    Symmetry cuts the bias to order h^2, so h_k = h k^(-1/6) gives rate 1/3, against the forward
    difference's 1/4 for the same work. The bias again keeps pace with the noise. `step` is h, as a
    share of the largest change that the model allows.

    With `common` random numbers, steps of order k^(-1/5) give rate 2/5 where Z jumps, and steps of
    order k^(-1/4) give 1/2 where it does not.
    """
    return _mean_quotient(model, n, rng, step, common, central=True)


def _mean_quotient(
    model: Perturbable, n: int, rng: np.random.Generator, step: float, common: bool, central: bool
) -> float:
    # The decay balances a bias of order h^b against a variance of order h^-v.
    b = 2 if central else 1
    v = int(model.has_jumps) if common else 2
    total = 0.0
    for h in shrinking(step, model.largest_change, 1 / (2 * b + v), n // 2):
        shocks = model.shocks(len(h), rng)
        others = shocks if common else model.shocks(len(h), rng)
        rise = model.perturbed(h, shocks) - model.perturbed(-h if central else 0.0, others)
        total += float((rise / h).sum())
    return total / (n if central else n // 2)
