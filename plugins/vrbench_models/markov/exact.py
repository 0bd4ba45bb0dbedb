"""Exact values of an absorbing chain, accurate in relative terms however small they are.

Each routine works with sums of positive terms, so that 1e-12 is never a difference of numbers near
1. The chain is given by its `rates` (in discrete time, probabilities) between distinct states; a
state with none absorbs. Where no method is affordable, the result is None.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

import vrbench as vb
from vrbench_models.markov.graph import Mask, sources

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_WIDEST = 1000  # a chain of greater bandwidth may fill in its LU factors
_QUICK, _PATIENT = 1e9, 3e10  # multiplications: about a second, and about half a minute
_CALL = 10_000  # what a product costs beyond its multiplications
_CHECK = 64  # products between tests of convergence
_STAGES = (12, 16, 24, 32, 48, 64)


def reward_ratio(rates: csr_array, start: int, rewards: vb.Array) -> vb.Reference | None:
    """The ratio of the expected totals of two columns of rewards, earned at each visit."""
    from scipy import sparse

    exits = rates.sum(axis=1)
    jumps = sparse.csr_array(sparse.diags_array(1 / np.where(exits > 0, exits, 1)) @ rates)
    solve = _refined_totals if _is_narrow(rates) else _summed_totals
    totals = solve(jumps, start, rewards)
    if totals is None:
        return None
    return vb.Reference(float(totals[0] / totals[1]))


def entry_ever(rates: csr_array, start: int, target: Mask) -> vb.Reference | None:
    """The probability of entering the absorbing `target`.

    A return to the start changes nothing, so it is sent to an extra state that counts for neither
    side. That takes the stiffness out of a chain that mostly comes back.
    """
    from scipy import sparse

    size, stops = len(target), np.diff(rates.indptr) == 0
    ends = np.where(rates.indices == start, size, rates.indices)
    diverted = sparse.csr_array((rates.data, (sources(rates), ends)), shape=(size + 1, size + 1))
    return reward_ratio(diverted, start, np.vstack([np.column_stack([target, stops]), (0.0, 0.0)]))


def entry_by(
    rates: csr_array, start: int, target: Mask, horizon: float, discrete: bool
) -> vb.Reference | None:
    """The probability of having entered the absorbing `target` by the horizon."""
    narrow = _is_narrow(rates)
    value = _stepped(rates, start, target, horizon, discrete, _QUICK if narrow else _PATIENT)
    if value is not None:
        return vb.Reference(min(value, 1.0))
    return _extrapolated(rates, start, target, horizon, discrete) if narrow else None


def _is_narrow(rates: csr_array) -> bool:
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    moving = np.flatnonzero(np.diff(rates.indptr))
    inner = rates[moving][:, moving]
    place = np.argsort(reverse_cuthill_mckee(inner))
    return bool(np.abs(place[sources(inner)] - place[inner.indices]).max(initial=0) <= _WIDEST)


def _factors(diagonal: vb.Array, rest: csr_array) -> Any:
    """LU factors of an M-matrix. Without pivoting, their signs make every solve a positive sum."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    matrix = sparse.csc_array(sparse.diags_array(diagonal) - rest)
    return splu(matrix, diag_pivot_thresh=0.0)


def _refined_totals(jumps: csr_array, start: int, rewards: vb.Array) -> vb.Array | None:
    """Solve x = r + P x, then win back what stiffness lost from a residual of differences."""
    size, rows = len(rewards), sources(jumps)
    stops = np.diff(jumps.indptr) == 0
    try:
        factors = _factors(np.ones(size), jumps)
    except RuntimeError:  # some loop is left too seldom for floating point to tell
        return None
    totals = factors.solve(rewards)
    for _ in range(50):
        rises = jumps.data[:, None] * (totals[jumps.indices] - totals[rows])
        drift = np.column_stack([np.bincount(rows, rise, size) for rise in rises.T])
        correction = factors.solve(rewards + drift - stops[:, None] * totals)
        totals += correction
        if (np.abs(correction[start]) <= 1e-13 * totals[start]).all():
            return np.asarray(totals[start])
    return None


def _summed_totals(jumps: csr_array, start: int, rewards: vb.Array) -> vb.Array | None:
    """Sum the rewards jump by jump, until what is still under way could add nothing."""
    forward, mass = jumps.T.tocsr(), np.zeros(len(rewards))
    mass[start] = 1
    totals, most = np.zeros(2), rewards.max(axis=0)
    for _ in range(int(_PATIENT / (jumps.nnz + _CALL))):
        totals += mass @ rewards
        if (mass.sum() * most <= 1e-17 * totals).all():
            return totals
        mass = forward @ mass
    return None


def _stepped(
    rates: csr_array, start: int, target: Mask, horizon: float, discrete: bool, work: float
) -> float | None:
    """Uniformization: the flow into the target at step k counts if there are more than k steps.

    Once every state's mass shrinks by one factor, the rest is a geometric series.
    """
    from scipy import sparse, special

    exits = rates.sum(axis=1)
    moving = np.flatnonzero(exits)
    clock = 1.0 if discrete else 1.02 * exits.max()
    steps, outgoing = clock * horizon, sparse.csr_array(rates[moving] / clock)
    inflow, leak = outgoing @ target.astype(float), outgoing @ (exits == 0).astype(float)
    staying = sparse.diags_array(np.maximum(1 - exits[moving] / clock, 0))
    forward = (outgoing[:, moving] + staying).T.tocsr()
    mass, total = (moving == start).astype(float), 0.0
    for first in range(0, int(work / (forward.nnz + _CALL)), _CHECK):
        before, flows = mass, np.empty(_CHECK)
        for k in range(_CHECK):
            flows[k], mass = inflow @ mass, forward @ mass
        counts = np.arange(first, first + _CHECK)
        taken = (counts < steps).astype(float) if discrete else special.pdtrc(counts, steps)
        total += float(flows @ taken)
        mass[mass < 1e-290] = 0  # subnormal numbers are slow
        if taken[-1] * mass.sum() <= 1e-16 * total:
            return total
        left = steps - first - _CHECK
        if left > 9 * math.sqrt(steps) and _spread(before, mass) * left / _CHECK < 1e-8:
            hazard = max(leak @ mass / mass.sum(), 1e-300)
            decay = math.log1p(-hazard) * (left if discrete else left - steps)
            survival = decay if discrete else decay - hazard * steps
            return float(total - inflow @ mass * math.expm1(survival) / hazard)
    return None


def _spread(before: vb.Array, after: vb.Array) -> float:
    """How unequally the states' masses have changed, in logarithms."""
    held = (before > 0) | (after > 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(np.ptp(np.log(after[held] / before[held])))


def _extrapolated(
    rates: csr_array, start: int, target: Mask, horizon: float, discrete: bool
) -> vb.Reference:
    """For a stiff chain: (I - Q T / m)^-m at several m, extrapolated in 1 / m.

    At 1 / m = 0 it is exp(Q T), and at 1 / m = -1 / T it is the discrete chain's (I + Q)^T.
    """
    exits, values = rates.sum(axis=1), []
    for stages in _STAGES:
        step, chance = horizon / stages, target.astype(float)
        factors = _factors(1 + step * exits, step * rates)
        for _ in range(stages):
            chance = factors.solve(chance)
        values.append(chance[start])
    nodes = 1 / np.array(_STAGES) + discrete / horizon
    value, rougher = (
        float(np.polynomial.Polynomial.fit(nodes[k:], values[k:], len(nodes) - k - 1)(0))
        for k in (0, 1)
    )
    rounding, ripple = 1e-14 * exits.max() * horizon, discrete / horizon
    error = float(abs(value - rougher) + abs(value) * (rounding + ripple))
    return vb.Reference(min(max(value, 0.0), 1.0), error, "extrapolated implicit Euler steps")
