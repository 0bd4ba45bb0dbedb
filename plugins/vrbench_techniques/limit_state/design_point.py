"""Importance sampling at all the design points."""

import numpy as np

import vrbench as vb
from vrbench_techniques.limit_state.mixture import Mixture


@vb.rewrite(
    needs=vb.LimitState,
    min_n=512,
    nelson="DR",
    wilson="importance",
    source="Hasofer and Lind (design points); Schueller and Stix (sampling about them)",
)
def design_point(
    model: vb.LimitState, n: int, rng: np.random.Generator, defensive: float = 0.1
) -> vb.Sampled:
    """Sample about the likeliest failing point of every failure region.

    A global search finds the design points b_k. The law q mixes N(b_k, I) and the normal's own
    tail beyond the tangent plane at b_k, in shares near Phi(-|b_k|), with a `defensive` share of a
    wide centred normal. The mean of 1{g(Z) <= 0} phi(Z) / q(Z) is unbiased whatever was found.

    Where the surfaces are nearly flat, the relative error does not grow as the event gets rarer.
    Where they are strongly curved the shares are poor, and `cross-entropy` does better. An event
    that is common, or that the search cannot find, is sampled directly.
    """
    mixture = Mixture.find(model, n, rng, defensive)
    return mixture.reweighted(model) if mixture else model
