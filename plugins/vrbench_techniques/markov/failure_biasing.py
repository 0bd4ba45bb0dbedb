"""Failure biasing, with forcing."""

import numpy as np

import vrbench as vb
from vrbench_techniques.markov.excursions import Proposal, with_proposal
from vrbench_techniques.markov.needs import StoppedChain


@vb.rewrite(
    needs=StoppedChain,
    nelson="DR",
    wilson="importance",
    source="Glynn, Efficiency Improvement Techniques, after Lewis and Boehm, and Shahabuddin",
)
def failure_biasing(
    model: StoppedChain,
    n: int,
    rng: np.random.Generator,
    bias: float = 0.5,
    balanced: bool = True,
    forcing: bool = True,
) -> vb.Sampled:
    """Make failures as likely as repairs, and weight each path by its likelihood ratio.

    In each state the failures share the probability `bias` (or their own, if that is more): equally
    if `balanced`, else in proportion to their rates. With a horizon, `forcing` draws each holding
    time given that it ends in the time t left, and multiplies the weight by 1 - exp(-rate t).
    Biasing ends at the target, and starts afresh whenever the chain is back in its home state.

    When a few rare failures bring a system down, the balanced form keeps its relative error bounded
    as they get rarer; the simple form does so only if their rates are of one order. Both lose on
    long paths, as in queues or when failures are frequent, where the weights get a heavy tail.
    """
    if not 0 < bias < 1:
        raise vb.UsageError(f"failure-biasing: bias must be between 0 and 1, not {bias!r}")
    proposal = Proposal(bias=float(bias), balanced=bool(balanced), forcing=bool(forcing))
    return with_proposal(model, rng, proposal)
