"""The upkeep of a machine, as a semi-Markov process."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

import vrbench as vb
from vrbench_models.chains.recursion import expected_total
from vrbench_models.ranges import check_range

# A row for each state: sound, worn, in service, in repair. Each has two ways out.
_COST_RATES = np.array([1.0, 3.0, 20.0, 30.0])
_TARGETS = np.array([[1, 3], [2, 3], [0, 1], [0, 2]], np.uint32)
_CHANCES = np.array([[0.9, 0.1], [0.7, 0.3], [0.9, 0.1], [0.8, 0.2]])
_MEAN_TIMES = np.array([[20.0, 10.0], [8.0, 5.0], [1.0, 0.5], [2.0, 3.0]])


@vb.model
@dataclass(frozen=True)
class MachineUpkeep:
    """The mean cost of a machine over its first changes of state.

    It is sound, worn, in service or in repair, and each costs so much an hour. The time in a state
    is Weibull with the given `shape`, and a mean that depends on the next state too. Of the
    uniforms, the first `jumps` choose the states and the rest the times. The model is ours.
    """

    shape: float = 1.5
    jumps: int = 30

    start_state = 0
    cost_rates = _COST_RATES

    def __post_init__(self) -> None:
        check_range(self, "shape", 0.2, 1000)
        check_range(self, "jumps", 1, 10_000, whole=True)

    @property
    def dim(self) -> int:
        return 2 * self.jumps

    def response(self, u: vb.Array) -> vb.Array:
        choices, times = np.split(np.ascontiguousarray(u.T), 2)
        weibull = np.exp(np.log(-np.log(times)) * (1 / self.shape))
        return _cost(choices, weibull) / math.gamma(1 + 1 / self.shape)

    @property
    def jump_count(self) -> int:
        return self.jumps

    @cached_property
    def jump_matrix(self) -> vb.Array:
        return _by_target(_CHANCES)

    @cached_property
    def mean_holding_times(self) -> vb.Array:
        return _by_target(_MEAN_TIMES)

    def truth(self) -> float:
        costs = _COST_RATES[:, None] * self.mean_holding_times
        return expected_total(self.jump_matrix, costs, self.jumps)


def _by_target(values: vb.Array) -> vb.Array:
    matrix = np.zeros((len(values), len(values)))
    np.put_along_axis(matrix, _TARGETS, values, axis=1)
    return matrix


@vb.jit
def _cost(choices: vb.Array, times: vb.Array) -> vb.Array:
    jumps, n = choices.shape
    states, costs = np.zeros(n, np.uint32), np.zeros(n)
    for jump in range(jumps):
        for i in range(n):
            x = states[i]
            way = np.uint32(choices[jump, i] > _CHANCES[x, 0])
            costs[i] += _COST_RATES[x] * _MEAN_TIMES[x, way] * times[jump, i]
            states[i] = _TARGETS[x, way]
    return costs
