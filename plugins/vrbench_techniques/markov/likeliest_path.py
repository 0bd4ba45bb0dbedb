"""An approximation to the zero-variance chain."""

import numpy as np

import vrbench as vb
from vrbench_techniques.markov.excursions import Proposal, with_proposal
from vrbench_techniques.markov.needs import StoppedChain


@vb.rewrite(
    needs=StoppedChain,
    nelson="DR",
    wilson="importance",
    source="Glynn, Efficiency Improvement Techniques; the approximation follows L'Ecuyer and Tuffin",
)
def likeliest_path(model: StoppedChain, n: int, rng: np.random.Generator) -> vb.Sampled:
    """Steer each jump by how likely the best path from its end to the target is.

    If h(y) is the chance of entering the target from y, then jumping with q(x, y) proportional to
    p(x, y) h(y) gives every path the same weight: the answer. This puts the model's `nearness`, read
    off the graph, in the place of h, and forces holding times as failure biasing does. No path is
    wasted on a return, and there is nothing to tune.

    It is at its best where a few paths carry the probability. Where very many do, as along the
    boundary of a network of queues, the weights can have a heavy tail; splitting is safer there.
    """
    return with_proposal(model, rng, Proposal(forcing=True, guided=True))
