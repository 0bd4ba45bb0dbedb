"""Splitting and Russian roulette in the time domain."""

import math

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
    return reweighted(model, rng, lambda streams: _walk(chain, reach, streams))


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
                after, in_time = forced_hold(chain, state, left, u)
                chance = chain.chances[edge] * in_time
                mass += chance
                if vb.draw(pilot, i, BRANCH, draws[i]) * mass < chance:
                    states[i], lefts[i] = chain.ends[edge], after
                draws[i] += 1
        left = hold(chain, state, left, u)
        state = jump(chain, state, vb.draw(pilot, i, JUMP, draws[i]))
        draws[i] += 1
    return mass


@vb.jit
def _walk(chain: Chain, reach: vb.Array, streams: vb.Streams) -> vb.Array:
    """The weighted rewards of each replication's tree of paths, followed depth first."""
    totals = np.zeros(len(streams.keys))
    states, copies = np.empty(_DEPTH, np.int64), np.empty(_DEPTH, np.int64)
    lefts, weights = np.empty(_DEPTH), np.empty(_DEPTH)
    for i in range(len(totals)):
        state, left, weight = chain.start, chain.horizon, 1.0
        k = waiting = offspring = 0
        while True:
            alive = False
            if chain.target[state]:
                reward, k = payoff(chain, state, streams, i, k)
                totals[i] += weight * reward
            elif not stops(chain, state):
                if left < np.inf:
                    left = hold(chain, state, left, vb.draw(streams, i, HOLD, k))
                alive, k = left >= 0, k + 1
            if alive:
                state = jump(chain, state, vb.draw(streams, i, JUMP, k - 1))
                wanted = reach[min(_halvings(chain, state), len(reach) - 1)]
                if weight == wanted or chain.target[state]:
                    continue
                room = waiting < _DEPTH and offspring < _MOST_OFFSPRING
                factor = min(weight / wanted, _MOST_COPIES if room else 1)
                count = int(factor + vb.draw(streams, i, BRANCH, k - 1))
                weight = wanted if factor == weight / wanted else weight / factor
                if count > 1:
                    states[waiting], lefts[waiting], weights[waiting] = state, left, weight
                    copies[waiting], waiting, offspring = count - 1, waiting + 1, offspring + count
                if count:
                    continue
            if not waiting:
                break
            top = waiting - 1
            state, left, weight = states[top], lefts[top], weights[top]
            copies[top] -= 1
            waiting -= copies[top] == 0
    return totals
