"""Fishman's rotation sampling."""

import numpy as np

import vrbench as vb
from vrbench_techniques.chains.needs import RewardChain
from vrbench_techniques.chains.walks import cumulative


@vb.technique(
    needs=RewardChain,
    max_n=2**30,
    nelson="DI",
    wilson="importance",
    source="Fishman, as given in Wilson, Variance Reduction in Simulation, equations 37-41",
)
def rotation(model: RewardChain, n: int, rng: np.random.Generator) -> vb.Estimate:
    """Run n chains at once, and move the K in each state by K evenly spaced uniforms.

    They are the rotations U + j/K modulo 1 of one uniform U, so each chain keeps its law, while
    the number that go to each state is within 1 of its mean. That number follows from U at once:
    only the counts in the states are kept. The variance is O(log(n)^4 / n^2) and the cost
    O(log(n)^2); in a finite chain the logarithms drop out. It gains little while the chains are
    fewer than the states they visit, and a run gives no standard error. n stops at 2^30, beyond
    which the mean of many runs would show the rounding of the probabilities.
    """
    rewards = np.ascontiguousarray(model.step_rewards, float)
    streams = vb.Streams.from_uniforms(("rotations",), vb.uniforms(rng, 1, 1))
    sums = cumulative(model.step_matrix)
    return vb.Estimate(_total(streams, sums, rewards, model.start_state, model.step_count, n) / n)


@vb.jit
def _total(
    streams: vb.Streams, sums: vb.Array, rewards: vb.Array, start: int, steps: int, n: int
) -> float:
    """The reward of n chains. Of K spaced uniforms, floor(K p + V) are below p, V uniform."""
    states = len(sums)
    lowest = [np.argmax(row > 0) for row in sums]
    counts, arrived = np.zeros(states), np.zeros(states)
    counts[start], total = n, 0.0
    for step in range(steps):
        earned = 0.0
        for x in range(states):
            if counts[x]:
                offset, moved = vb.draw(streams, 0, 0, step * states + x), 0.0
                for y in range(lowest[x], states):
                    below = min(np.floor(counts[x] * sums[x, y] + offset), counts[x])
                    arrived[y] += below - moved
                    earned += (below - moved) * rewards[x, y]
                    moved = below
                    if moved == counts[x]:
                        break
                counts[x] = 0
        counts, arrived = arrived, counts
        total += earned
    return total
