"""Importance sampling of a chain up to a stopping time, one excursion at a time.

A path drawn with jump probabilities q in place of p has the likelihood ratio prod p / q (Glynn,
equation 5.10). Over many returns to a home state that product degenerates. So the chain itself
runs unbiased, and only marks the times at which it is home. From each, and from the start, one
biased excursion runs until it is home again or in the target. The chain can first enter the target
in just one of its excursions, so the weighted entries of the biased ones add up to the answer.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

import vrbench as vb
from vrbench_techniques.markov.needs import StoppedChain
from vrbench_techniques.markov.walker import (
    HOLD,
    JUMP,
    Chain,
    forced_hold,
    hold,
    inlined,
    jump,
    payoff,
    reweighted,
    stops,
)

_UNDERFLOW = -746.0  # the logarithm of a weight that is 0 in floating point


class Proposal(NamedTuple):
    """How an excursion moves.

    Its jumps are `guided` by nearness, but for a chance `stray`, or else give the failures `bias`
    in all. Its stays have their rates raised by `haste`, and with `forcing` end before the horizon.
    """

    guided: bool = False
    stray: float = 0.0
    bias: float = 0.0
    balanced: bool = False
    forcing: bool = True
    haste: float = 0.0


def with_proposal(model: StoppedChain, rng: np.random.Generator, proposal: Proposal) -> vb.Sampled:
    return reweighted(model, rng, partial(_walk, Chain.of(model), proposal))


@inlined
def _walk(chain: Chain, proposal: Proposal, streams: vb.Streams, totals: vb.Array) -> None:
    for i in range(len(totals)):
        state, left, k = chain.start, chain.horizon, 0
        while True:
            term, k = _excursion(chain, proposal, state, left, streams, i, k)
            totals[i] += term
            if chain.home < 0:
                break
            state, left, k = _go_home(chain, state, left, streams, i, k)
            if state != chain.home or left < 0:
                break


@inlined
def _go_home(
    chain: Chain, state: int, left: float, streams: vb.Streams, i: int, k: int
) -> tuple[int, float, int]:
    """Run the chain as it is until it is next home, or can go no further."""
    while not (chain.target[state] or stops(chain, state)):
        left = hold(chain, chain.rates[state], left, vb.draw(streams, i, HOLD, k))
        state, k = jump(chain, state, vb.draw(streams, i, JUMP, k)), k + 1
        if state == chain.home or left < 0:
            break
    return state, left, k


@inlined
def _excursion(
    chain: Chain, proposal: Proposal, state: int, left: float, streams: vb.Streams, i: int, k: int
) -> tuple[float, int]:
    log_ratio = 0.0
    while not chain.target[state]:
        if chain.nearness[state] == 0:
            return 0.0, k
        if left < np.inf:
            u = vb.draw(streams, i, HOLD, k)
            left, log_stay = _stay(chain, proposal, chain.rates[state], left, u)
            log_ratio += log_stay
        u, k = vb.draw(streams, i, JUMP, k), k + 1
        if proposal.guided:
            state, ratio = _guided_jump(chain, proposal.stray, state, u)
        else:
            state, ratio = _biased_jump(chain, proposal, state, u)
        log_ratio += math.log(ratio)
        if state == chain.home or left < 0 or log_ratio < _UNDERFLOW:
            return 0.0, k
    reward, k = payoff(chain, state, streams, i, k)
    return math.exp(log_ratio) * reward, k


@inlined
def _stay(
    chain: Chain, proposal: Proposal, rate: float, left: float, u: float
) -> tuple[float, float]:
    """The time left after a stay, and the logarithm of its likelihood ratio."""
    faster = rate + proposal.haste
    if proposal.forcing:
        after, ratio = forced_hold(chain, faster, left, u)
    else:
        after, ratio = hold(chain, faster, left, u), 1.0
    if proposal.haste:
        ratio *= math.expm1(-rate) / math.expm1(-faster) if chain.discrete else rate / faster
    waited = left - after - chain.discrete
    return after, proposal.haste * waited + (0.0 if ratio == 1 else math.log(ratio))


@inlined
def _guided_jump(chain: Chain, stray: float, state: int, u: float) -> tuple[int, float]:
    """A jump in proportion to its `_promise`, or if it strays any jump; and its ratio p / q."""
    edges, total = range(chain.offsets[state], chain.offsets[state + 1]), 0.0
    for edge in edges:
        total += _promise(chain, edge)
    least, scale = stray / len(edges), (1 - stray) / total if total else 0.0
    chosen, q = 0, 1.0
    for edge in edges:
        chosen, q = edge, least + scale * _promise(chain, edge)
        u -= q
        if u <= 0:
            break
    return int(chain.ends[chosen]), chain.chances[chosen] / q


@inlined
def _promise(chain: Chain, edge: int) -> float:
    end = chain.ends[edge]
    return float(chain.chances[edge] * chain.nearness[end] * (end != chain.home))


@inlined
def _biased_jump(chain: Chain, proposal: Proposal, state: int, u: float) -> tuple[int, float]:
    """A jump with the failures made more likely, and its ratio p / q."""
    edges = range(chain.offsets[state], chain.offsets[state + 1])
    count, failing, others = 0, 0.0, 0.0
    for edge in edges:
        count += chain.failures[edge]
        failing += chain.chances[edge] * chain.failures[edge]
        others += chain.chances[edge] * (not chain.failures[edge])
    share = 1 - min(1 - proposal.bias, others) if count else 0.0
    fails = u < share
    mass, given = (failing, share) if fails else (others, 1 - share)
    equally = fails and proposal.balanced
    goal, chosen = (u if fails else u - share) / given * mass, 0
    for edge in edges:
        if chain.failures[edge] == fails:
            goal, chosen = goal - (mass / count if equally else chain.chances[edge]), edge
            if goal <= 0:
                break
    return int(chain.ends[chosen]), (chain.chances[chosen] * count if equally else mass) / given
