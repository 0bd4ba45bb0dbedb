"""The steps of a `StoppedChain` in compiled code, and the model that a new walk makes of it."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import vrbench as vb
from vrbench_techniques.markov.needs import StoppedChain

STREAMS = ("jump", "hold", "branch")
JUMP, HOLD, BRANCH = range(3)

# Without reference counts, which would cost more than the steps; so it cannot allocate.
inlined = vb.jit(forceinline=True, _nrt=False)


class Chain(NamedTuple):
    """A `StoppedChain`'s own arrays. The jumps of state x are offsets[x] to offsets[x + 1]."""

    offsets: NDArray[np.int32]
    ends: NDArray[np.int32]
    chances: vb.Array
    failures: NDArray[np.bool_]
    rates: vb.Array
    target: NDArray[np.bool_]
    rewards: vb.Array
    nearness: vb.Array
    start: int
    home: int
    horizon: float
    discrete: bool

    @staticmethod
    def of(model: StoppedChain) -> "Chain":
        jumps = model.jump_matrix
        return Chain(
            jumps.indptr,
            jumps.indices,
            jumps.data,
            model.failure_jumps,
            model.exit_rates,
            model.target_states,
            model.visit_rewards,
            model.nearness,
            int(model.start_state),
            int(model.home_state),
            float(model.horizon),
            bool(model.discrete_time),
        )


def reweighted(
    model: StoppedChain, rng: np.random.Generator, walk: Callable[[vb.Streams, vb.Array], None]
) -> vb.Sampled:
    """The model whose first output is what `walk(streams, totals)` adds up.

    Any other outputs are not rare, and are sampled as they were.
    """
    weights, estimand = vb.Weights(), getattr(model, "estimand", None)

    def simulate(streams: vb.Streams) -> vb.Array:
        totals = np.zeros(streams.n)
        walk(streams, totals)
        weights.add(totals)
        return np.vstack([totals, model.sample(streams.n, rng).T[1:]]).T if estimand else totals

    derived: vb.Sampled = vb.derive(
        streams=STREAMS, simulate=simulate, diagnose=weights.diagnose, estimand=estimand
    )
    return derived


@inlined
def stops(chain: Chain, state: int) -> bool:
    return bool(chain.offsets[state] == chain.offsets[state + 1])


@inlined
def jump(chain: Chain, state: int, u: float) -> int:
    """The next state, by inversion."""
    last = chain.offsets[state + 1] - 1
    for edge in range(chain.offsets[state], last):
        u -= chain.chances[edge]
        if u <= 0:
            return int(chain.ends[edge])
    return int(chain.ends[last])


@inlined
def hold(chain: Chain, rate: float, left: float, u: float) -> float:
    """The time that is left after a stay; negative if the horizon has passed."""
    return left if left == np.inf else _after(chain, left, -math.log(u) / rate)


@inlined
def forced_hold(chain: Chain, rate: float, left: float, u: float) -> tuple[float, float]:
    """`hold`, given that the stay ends in time, and the probability that it does."""
    if left <= 0:
        return -1.0, 0.0
    if rate * left > 38:  # the probability rounds to 1
        return hold(chain, rate, left, u), 1.0
    chance = -math.expm1(-rate * left)
    return max(_after(chain, left, -math.log1p(-(1 - u) * chance) / rate), 0.0), chance


@inlined
def _after(chain: Chain, left: float, stay: float) -> float:
    return float(left - (np.floor(stay) + 1 if chain.discrete else stay))


@inlined
def payoff(chain: Chain, state: int, streams: vb.Streams, i: int, k: int) -> tuple[float, int]:
    """The rewards from a target state on, under the chain's own law, and the next draw to use."""
    total = chain.rewards[state]
    while not stops(chain, state):
        state, k = jump(chain, state, vb.draw(streams, i, JUMP, k)), k + 1
        total += chain.rewards[state]
    return total, k
