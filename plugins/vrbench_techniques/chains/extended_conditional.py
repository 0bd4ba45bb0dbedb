"""Extended conditional Monte Carlo."""

import numpy as np

import vrbench as vb
from vrbench_techniques.chains.needs import RewardChain
from vrbench_techniques.chains.walks import chain


@vb.rewrite(
    needs=RewardChain,
    estimands=False,
    nelson="EA",
    wilson="importance",
    source="Glynn, Efficiency Improvement Techniques, section 6",
)
def extended_conditional(model: RewardChain, n: int, rng: np.random.Generator) -> vb.Sampled:
    """Replace the reward of each step by its expectation given the state that the step leaves.

    The sum of r(X[i-1], X[i]) becomes the sum of E[r(X[i-1], X[i]) | X[i-1]]. Every term varies
    less, which helps most when rewards come by surprise. But each is conditioned on something
    else, so the sum need not vary less: where one reward makes the next less likely, as with
    regular replacements, their errors used to cancel, and the variance can rise.
    """
    expected = (model.step_matrix * model.step_rewards).sum(axis=1, keepdims=True)
    return chain(model.step_matrix, expected, model.start_state, model.step_count)
