"""Which groups of models to run together, how often, and with what weights.

Running group S on m_S shared inputs gives the information m_S C_S^-1 about its members' means. With
Psi the sum of these, the least variance for the first mean is (Psi^-1)_00. Choosing the m_S for a
budget is a c-optimal design, which a multiplicative iteration solves.
"""

import itertools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

import vrbench as vb

_MOST_FOR_ALL_GROUPS = 7  # models; with more, only neighbours in cost are grouped
_STEPS = 60
_LEAST_SHARE = 0.005  # of the budget, for a group to be kept
_MOST_COST = 32.0  # of a response, in runs of the model: beyond, the cheap runs could not be cut
_MOST_RUNS = 2**16  # of a group, in one response
_RIDGE = 1e-9  # so that two equal approximations leave the correlations invertible
_LEAST_GAIN = 1.25


@dataclass(frozen=True)
class Group:
    members: tuple[int, ...]
    weights: vb.Array
    runs: int  # for each response


def allocate(pilot: vb.Array, costs: vb.Array, useful: list[int]) -> list[Group]:
    """`pilot` has a row for each model, the true one first. No groups means no gain."""
    scales = np.ptp(pilot[useful], axis=1)
    covariance = np.cov(pilot[useful] / scales[:, None])
    covariance += _RIDGE * np.diag(covariance.diagonal())
    membership = _candidate_groups(costs[useful])
    prices = membership @ costs[useful]
    information = _padded_inverses(covariance, membership)
    runs = _whole_runs(_best_shares(information, prices), prices, membership[:, 0] > 0)
    used = runs @ membership > 0
    psi = np.tensordot(runs, information, 1) + np.diag(~used)
    first = np.linalg.solve(psi, np.eye(len(psi))[0])
    if _LEAST_GAIN * first[0] * (runs @ prices) > covariance[0, 0]:
        return []
    weights = runs[:, None] * (information @ first)
    # They must add up to 1 for the model and 0 for the others, whatever rounding has done.
    busiest = (runs[:, None] * membership).argmax(axis=0)
    weights[busiest, np.arange(len(psi))] += np.eye(len(psi))[0] - weights.sum(axis=0)
    weights *= scales[0] / scales
    return [
        Group(tuple(np.compress(is_in, useful).tolist()), row[is_in], int(count))
        for is_in, row, count in zip(membership > 0, weights, runs, strict=True)
        if count
    ]


def _candidate_groups(costs: vb.Array) -> vb.Array:
    """A row of 0s and 1s for each."""
    count = len(costs)
    if count <= _MOST_FOR_ALL_GROUPS:
        return np.array([*itertools.product((0.0, 1.0), repeat=count)][1:])
    place = np.argsort(np.argsort(-costs))
    ends = itertools.combinations(range(count + 1), 2)
    return np.array([(start <= place) & (place < end) for start, end in ends], dtype=np.float64)


def _padded_inverses(covariance: vb.Array, membership: vb.Array) -> vb.Array:
    """The inverse of each group's covariance, with zeros for the models outside it."""
    is_inside = membership[:, :, None] * membership[:, None, :] > 0
    return np.asarray(
        np.linalg.inv(np.where(is_inside, covariance, np.eye(len(covariance)))) * is_inside
    )


def _best_shares(information: vb.Array, prices: vb.Array) -> vb.Array:
    """Of the budget. Each step multiplies a share by the root of what more of it would buy."""
    per_cost = information / prices[:, None, None]
    flat, first = per_cost.reshape(len(prices), -1), np.eye(information.shape[1])[0]
    shares = np.full(len(prices), 1 / len(prices))
    for _ in range(_STEPS):
        direction = np.linalg.solve((shares @ flat).reshape(len(first), -1), first)
        shares *= np.sqrt(np.abs(per_cost @ direction @ direction))
        shares = np.maximum(shares / shares.sum(), 1e-12)
    return shares


def _whole_runs(shares: vb.Array, prices: vb.Array, has_model: NDArray[np.bool_]) -> vb.Array:
    """For one run of the model itself, in the group where it is run most."""
    rates = shares / prices
    main = int((rates * has_model).argmax())
    budget = min(1 / rates[main], _MOST_COST)
    runs = np.rint(np.minimum(rates * budget, _MOST_RUNS)) * (shares > _LEAST_SHARE) * ~has_model
    runs[main] = 1
    return np.asarray(runs)
