"""Discrete-time conversion."""

import math
from typing import cast

import numpy as np
from scipy import special

import vrbench as vb
from vrbench_techniques.chains.needs import ContinuousChain, SemiMarkov
from vrbench_techniques.chains.walks import Inversion, chain, walk


@vb.rewrite(
    needs=SemiMarkov | ContinuousChain,
    estimands=False,
    nelson="EA",
    wilson="importance",
    source="Fox and Glynn, as given in Glynn, Efficiency Improvement Techniques, section 6",
)
def discrete_time_conversion(
    model: SemiMarkov | ContinuousChain, n: int, rng: np.random.Generator
) -> vb.Sampled:
    """Simulate only the states visited, and take the expected cost given them.

    For a semi-Markov process with cost rate f and mean holding times mu, that is the sum of
    f(Y[i]) mu(Y[i], Y[i+1]). It wins twice: the variance falls, and no holding time is drawn.

    A continuous-time chain with generator Q and horizon T is first uniformised: it takes a
    Poisson(L T) number N of steps by I + Q / L, where L is its largest rate. Given N the steps
    fall uniformly in time, so the expected cost is T times the mean of f(Y[0]), ..., f(Y[N]). The
    variance falls here too, but where most states are far slower than L, idle steps cost more.
    """
    if vb.has(model, ContinuousChain):
        return _uniformised(model)
    process = model
    costs = process.cost_rates[:, None] * process.mean_holding_times
    return chain(process.jump_matrix, costs, process.start_state, process.jump_count)


def _uniformised(model: ContinuousChain) -> vb.Sampled:
    generator, start = model.generator_matrix, model.start_state
    clock = -generator.diagonal().min() or 1.0
    table = Inversion.of(np.eye(len(generator)) + generator / clock)
    costs = np.tile(np.asarray(model.cost_rates, float), (len(generator), 1))
    ticks = clock * model.horizon
    poisson = special.pdtr(np.arange(int(ticks + 10 * math.sqrt(ticks) + 40)), ticks)

    def simulate(streams: vb.Streams) -> vb.Array:
        steps = np.searchsorted(poisson, streams.block(0, 0, 1)[:, 0])
        total = costs[0, start] + walk(streams, 1, steps, table, costs, start)
        return np.asarray(model.horizon * total / (steps + 1))

    return cast(vb.Sampled, vb.derive(streams=("steps",), simulate=simulate))
