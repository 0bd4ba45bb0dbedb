"""Splitting and Russian roulette in the time domain."""

import math
from functools import partial

import numpy as np
from numpy.typing import NDArray

import vrbench as vb
from vrbench_techniques.markov.needs import StoppedChain
from vrbench_techniques.markov.walker import (
    BRANCH,
    HOLD,
    JUMP,
    STREAMS,
    Chain,
    forced_hold,
    hold,
    inlined,
    jump,
    payoff,
    reweighted,
    stops,
)

_MOST_COPIES = 4096  # at one split
_MOST_OFFSPRING = 2**18  # of one replication, after which it splits no more
_DEPTH = 2048  # splits whose copies are waiting


@vb.rewrite(
    needs=StoppedChain,
    nelson="DR SA",
    wilson="importance",
    source="Wilson, Variance Reduction in Simulation, after Kioussis and Miller",
)
def splitting(model: StoppedChain, n: int, rng: np.random.Generator) -> vb.Sampled:
    """Split a path that nears the target, and play Russian roulette with one that draws back.

    Each doubling of the model's `nearness` is a level, and a pilot estimates the chance w of ever
    reaching each. A path of weight v that enters a level becomes, on average, v / w paths of weight
    w: several if it has risen, and one or none if it has fallen. About one path then reaches every
    level, and the total weight that enters the target is unbiased whatever the pilot found.

    The chain keeps its own law, so there is no likelihood ratio to go wrong. It pays when the
    target is reached by many moderately unlikely steps, as in a queue; it can do nothing about a
    single very rare jump.
    """
    chain = Chain.of(model)
    pilot = vb.Streams.from_uniforms(STREAMS, vb.uniforms(rng, 32 + math.isqrt(n) // 2, 1))
    reach = _chances_of_levels(chain, pilot, rng.random())
    return reweighted(model, rng, partial(_walk, chain, reach, np.empty((_DEPTH, 4))))


@inlined
def _halvings(chain: Chain, state: int) -> int:
    """A state's level: 0 at a nearness of 1, and one more for each halving, from its exponent."""
    return 1023 - int(np.float64(chain.nearness[state]).view(np.int64) >> 52)


@vb.jit
def _chances_of_levels(chain: Chain, pilot: vb.Streams, offset: float) -> vb.Array:
    """The chance of reaching each level up from the start's, with a fixed effort at each."""
    size, base = len(pilot.keys), _halvings(chain, chain.start)
    if chain.home >= 0:
        base = min(base, _halvings(chain, chain.home))
    reach = np.ones(base + 1 if base < 1023 else 1)
    states, lefts = np.full(size, chain.start), np.full(size, chain.horizon)
    masses, draws = np.empty(size), np.zeros(size, np.int64)
    for level in range(len(reach) - 1, 0, -1):
        for i in range(size):
            masses[i] = _climb(chain, level, states, lefts, pilot, i, draws)
        total = masses.sum()
        if total == 0:
            break
        reach[:level] = max(reach[level] * min(total / size, 1.0), 1e-300)
        before, times, i, passed = states.copy(), lefts.copy(), 0, masses[0]
        for j in range(size):  # systematic resampling
            while passed <= (j + offset) * total / size and i < size - 1:
                i += 1
                passed += masses[i]
            states[j], lefts[j] = before[i], times[i]
    return reach


@inlined
def _climb(
    chain: Chain,
    level: int,
    states: NDArray[np.int64],
    lefts: vb.Array,
    pilot: vb.Streams,
    i: int,
    draws: NDArray[np.int64],
) -> float:
    """Estimate the chance that pilot path `i` rises past a level, and move it to where it might.

    Every step adds its probability of rising, so even a jump too rare to be drawn is measured.
    """
    state, left, mass = states[i], lefts[i], 0.0
    if _halvings(chain, state) < level:
        return 1.0
    while left >= 0 and not stops(chain, state) and _halvings(chain, state) >= level:
        u = vb.draw(pilot, i, HOLD, draws[i])
        for edge in range(chain.offsets[state], chain.offsets[state + 1]):
            if _halvings(chain, chain.ends[edge]) < level:
                after, in_time = forced_hold(chain, chain.rates[state], left, u)
                chance = chain.chances[edge] * in_time
                mass += chance
                if vb.draw(pilot, i, BRANCH, draws[i]) * mass < chance:
                    states[i], lefts[i] = chain.ends[edge], after
                draws[i] += 1
        left = hold(chain, chain.rates[state], left, u)
        state = jump(chain, state, vb.draw(pilot, i, JUMP, draws[i]))
        draws[i] += 1
    return mass


@inlined
def _walk(
    chain: Chain, reach: vb.Array, stack: vb.Array, streams: vb.Streams, totals: vb.Array
) -> None:
    """Follow each replication's tree of paths, depth first.

    A row of `stack` is a split: its state, time left, weight, and how many copies have yet to run.
    """
    for i in range(len(totals)):
        state, left, weight = chain.start, chain.horizon, 1.0
        k = depth = offspring = 0
        while True:
            count = 0
            if chain.target[state]:
                reward, k = payoff(chain, state, streams, i, k)
                totals[i] += weight * reward
            elif not stops(chain, state):
                left = hold(chain, chain.rates[state], left, vb.draw(streams, i, HOLD, k))
                if left >= 0:
                    state = jump(chain, state, vb.draw(streams, i, JUMP, k))
                    wanted, count = reach[min(_halvings(chain, state), len(reach) - 1)], 1
                    if weight != wanted and not chain.target[state]:
                        room = depth < len(stack) and offspring < _MOST_OFFSPRING
                        wanted = max(wanted, weight / _MOST_COPIES if room else weight)
                        count = math.ceil(weight / wanted - vb.draw(streams, i, BRANCH, k))
                        weight = wanted
                k += 1
            if count > 1:
                stack[depth, 0], stack[depth, 1], stack[depth, 2] = state, left, weight
                stack[depth, 3], depth, offspring = count - 1, depth + 1, offspring + count
            elif not count:
                if not depth:
                    break
                split = stack[depth - 1]
                state, left, weight = int(split[0]), split[1], split[2]
                split[3] -= 1
                depth -= split[3] == 0
