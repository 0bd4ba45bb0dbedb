"""An approximation to the zero-variance chain."""

import numpy as np

import vrbench as vb
from vrbench_techniques.markov.excursions import Proposal, with_proposal
from vrbench_techniques.markov.needs import StoppedChain

_STRAY = 0.01


@vb.rewrite(
    needs=StoppedChain,
    nelson="DR",
    wilson="importance",
    source="Glynn, Efficiency Improvement Techniques, approximated after L'Ecuyer and Tuffin",
)
def likeliest_path(model: StoppedChain, n: int, rng: np.random.Generator) -> vb.Sampled:
    """Steer each jump by how likely the best path from its end to the target is.

    If h(y) is the chance of entering the target from y, then jumping with q(x, y) proportional to
    p(x, y) h(y) gives every path the same weight: the answer. This puts the model's `nearness`,
    read off the graph, in the place of h. With a horizon, holding times are forced as in failure
    biasing, and exponentially twisted if the likeliest path would otherwise take too long. About
    one path in a hundred takes a jump at random. Without that, the weights can be so nearly equal
    that their spread hides the routes that are almost never taken, and the error bar is too small.

    It is at its best where a few paths carry the probability. Where very many do, as along the
    boundary of a network of queues, the weights can have a heavy tail; splitting is safer there.
    """
    stray = _STRAY / max(len(model.likeliest_states), 1)
    return with_proposal(model, rng, Proposal(guided=True, stray=stray, haste=_haste(model)))


def _haste(model: StoppedChain) -> float:
    """What to add to every rate for the likeliest path's mean length to fit the horizon.

    Its slowest stay is left out: forcing alone fits one stay into whatever time there is.
    """
    rates = np.sort(model.exit_rates[model.likeliest_states])
    spare = model.horizon - model.discrete_time * len(rates)

    def excess(haste: float) -> float:
        faster = rates[1:] + haste
        waits = 1 / (np.expm1(np.minimum(faster, 700)) if model.discrete_time else faster)
        return float(waits.sum() - spare)

    if spare <= 0 or excess(0) <= 0:
        return 0.0
    from scipy.optimize import brentq

    return float(brentq(excess, 0, len(rates) / spare, rtol=1e-3))
