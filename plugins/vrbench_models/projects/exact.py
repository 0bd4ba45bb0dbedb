"""Exact values of project networks, where there are any."""

import math
from fractions import Fraction

import numpy as np
from scipy import special

import vrbench as vb
from vrbench_models.projects.network import Network

_MOST_MOVES = 300_000  # of the Markov chain: under a second to list
_MOST_WORK = 2e8  # moves times steps of its uniformisation


def critical_path(network: Network, durations: vb.Array) -> Fraction:
    """The longest path in decimal arithmetic, where 0.1 and 0.2 meet a deadline of 0.3."""
    finish: dict[int, Fraction] = {}
    for j in network.forward.order.tolist():
        start = max((finish[i] for i in network.before[j]), default=0)
        finish[j] = start + Fraction(str(durations[j]))
    return max(finish.values())


def markovian(network: Network, means: vb.Array, deadline: float | None) -> float | None:
    """E[T], or P(T > deadline), for exponential durations; None if it would take too long.

    The set of finished activities is then a Markov chain (Kulkarni and Adlakha).
    """
    moves = _moves(network, means.tolist())
    if not moves:
        return None
    sources, targets, activities = np.array(moves).T
    rates, states = 1 / means[activities], targets.max() + 1
    leaving = np.bincount(sources, rates, states)
    if deadline is None:
        visits = [1.0] + [0.0] * (states - 1)
        for (source, target, _), chance in zip(moves, rates / leaving[sources], strict=True):
            visits[target] += visits[source] * chance
        return math.fsum(visits[:-1] / leaving[:-1])
    clock = leaving.max()
    ticks = clock * deadline
    steps = ticks + 10 * math.sqrt(ticks) + 40
    if steps * (len(moves) + 2000) > _MOST_WORK:
        return None
    law, unfinished = np.eye(1, states)[0], []
    moving, staying = rates / clock, 1 - leaving / clock
    for _ in range(int(steps)):
        unfinished.append(law[:-1].sum())
        law = law * staying + np.bincount(targets, law[sources] * moving, states)
    k = np.arange(len(unfinished))
    poisson = np.exp(special.xlogy(k, ticks) - ticks - special.gammaln(k + 1))
    return float(poisson @ unfinished / poisson.sum())


def _moves(network: Network, means: list[float]) -> list[tuple[int, int, int]]:
    """(state, next state, activity that ends), each state after all that lead to it.

    A state is known by its running activities. Sets of activities are the bits of an integer.
    """
    needs = [sum(1 << i for i in set(earlier)) for earlier in network.before]

    def start(done: int, running: int, candidates: list[int]) -> tuple[int, int]:
        for j in candidates:
            if done & needs[j] == needs[j] and not done >> j & 1:
                if means[j]:
                    running |= 1 << j
                else:
                    done |= 1 << j
                    candidates += network.after[j]
        return done, running

    states = [start(0, 0, list(range(len(means))))]
    numbers = {states[0][1]: 0}
    moves: list[tuple[int, int, int]] = []
    for source, (done, running) in enumerate(states):
        if len(moves) > _MOST_MOVES or 2 ** running.bit_count() > _MOST_MOVES:
            return []
        waiting = running
        while waiting:
            j = waiting.bit_length() - 1
            waiting ^= 1 << j
            state = start(done | 1 << j, running ^ 1 << j, network.after[j].copy())
            target = numbers.setdefault(state[1], len(states))
            if target == len(states):
                states.append(state)
            moves.append((source, target, j))
    return moves
