"""What may be known about a process that collects rewards."""

from typing import Protocol

import vrbench as vb


class RewardChain(vb.Sampled, Protocol):
    """Show the transition matrix and the rewards of a finite Markov chain.

    The chain starts in state `start_state` and takes `step_count` steps. A step from x goes to y
    with probability `step_matrix[x, y]` and earns `step_rewards[x, y]`; both arrays are dense and
    square. The response is the sum of the rewards.
    """

    @property
    def start_state(self) -> int: ...

    @property
    def step_count(self) -> int: ...

    @property
    def step_matrix(self) -> vb.Array: ...

    @property
    def step_rewards(self) -> vb.Array: ...


class OrderedChain(vb.Sampled, Protocol):
    """Be stepped as a Markov chain whose state is one number.

    The chain starts at `start_state` and takes `step_count` steps. `step_chains(states, u)` takes
    the states of n copies and one uniform for each, and returns their next states and the rewards
    of that step, all of shape (n,). States may be continuous, and near ones should have similar
    futures. The response is the sum of the rewards.
    """

    @property
    def start_state(self) -> float: ...

    @property
    def step_count(self) -> int: ...

    def step_chains(self, states: vb.Array, u: vb.Array, /) -> tuple[vb.Array, vb.Array]: ...


class SemiMarkov(vb.Sampled, Protocol):
    """Show the jump chain and the mean holding times of a semi-Markov process.

    The process starts in state `start_state`. From x it jumps to y with probability
    `jump_matrix[x, y]`, after a time whose mean is then `mean_holding_times[x, y]`. Time in x costs
    `cost_rates[x]` a unit. The response is the cost up to jump number `jump_count`.
    """

    @property
    def start_state(self) -> int: ...

    @property
    def jump_count(self) -> int: ...

    @property
    def jump_matrix(self) -> vb.Array: ...

    @property
    def mean_holding_times(self) -> vb.Array: ...

    @property
    def cost_rates(self) -> vb.Array: ...


class ContinuousChain(vb.Sampled, Protocol):
    """Show the generator of a continuous-time Markov chain that runs up a cost.

    The chain starts in state `start_state`. `generator_matrix` is dense, with rows that sum to 0.
    Time in x costs `cost_rates[x]` a unit. The response is the cost up to time `horizon`.
    """

    @property
    def start_state(self) -> int: ...

    @property
    def horizon(self) -> float: ...

    @property
    def generator_matrix(self) -> vb.Array: ...

    @property
    def cost_rates(self) -> vb.Array: ...
