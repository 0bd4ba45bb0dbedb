"""Conditional Monte Carlo."""

import numpy as np

import vrbench as vb


@vb.rewrite(
    needs=vb.Conditional,
    nelson="EA",
    wilson="importance",
    source="Lavenberg and Welch, Using Conditional Expectation to Reduce Variance in Discrete "
    "Event Simulation",
)
def conditional(model: vb.Conditional, n: int, rng: np.random.Generator) -> vb.Sampled:
    """Average E[Y | X] in place of Y.

    Var E[Y | X] = Var Y - E Var(Y | X), so the variance cannot rise, and a smoother response also
    helps a design that follows. It loses when the expectation costs more than it saves.
    """
    return model.conditional()
