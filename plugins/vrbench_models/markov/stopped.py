"""What the models of this field share: a finite chain, run until a question is settled."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import NDArray

import vrbench as vb
from vrbench_models.markov import exact, graph
from vrbench_models.markov.graph import Mask

if TYPE_CHECKING:
    from scipy.sparse import csr_array

State = tuple[int, ...]
Moves = Iterable[tuple[float, State]]


@dataclass(frozen=True)
class Question:
    """A chain, and what is asked of it.

    `rates` has an empty diagonal; in discrete time it holds probabilities, and the chain stays put
    with whatever is left of 1. The measure is the `chance` of entering the target by the horizon,
    or, over a regenerative cycle, the `frequency` of entries that end it or the `share` of time
    spent in the target. `damage`, if given, rises with exactly the transitions that are failures.
    """

    rates: csr_array
    target: Mask
    start: int = 0
    horizon: float = math.inf
    discrete: bool = False
    measure: Literal["chance", "frequency", "share"] = "chance"
    damage: vb.Array | None = None


def explore(
    start: State, moves: Callable[[State], Moves], *, cycle: bool
) -> tuple[csr_array, vb.Array]:
    """The rates among the states that `moves` reach, and those states, one in each row.

    The start comes first. With `cycle`, a return to it ends in an absorbing copy, which is second.
    """
    from scipy import sparse

    states = [start] * (1 + cycle)
    index, entries = {start: len(states) - 1}, []
    for row, state in enumerate(states):
        for rate, after in () if cycle and row == 1 else moves(state):
            if rate > 0:
                if after not in index:
                    index[after] = len(states)
                    states.append(after)
                entries.append((rate, row, index[after]))
    values, rows, columns = np.array(entries).T
    places = rows.astype(np.int32), columns.astype(np.int32)
    return sparse.csr_array((values, places), shape=(len(states),) * 2), np.array(states, float)


def ratio(means: vb.Array) -> Any:
    """The estimand of the measures over a cycle."""
    return means[0] / means[1]


class Stopped(ABC):
    """Gives a model that states its `question` a simulation, an exact value and `StoppedChain`.

    A walk stops as soon as the graph settles the question, so it ends even in a closed class.
    Measures over a cycle take each holding time at its mean.
    """

    streams = ("jump", "hold")

    @property
    @abstractmethod
    def question(self) -> Question: ...

    @property
    def indicator(self) -> bool:
        return not hasattr(self, "estimand")

    @property
    def start_state(self) -> int:
        return self.question.start

    @property
    def horizon(self) -> float:
        return float(self.question.horizon)

    @property
    def discrete_time(self) -> bool:
        return self.question.discrete

    @cached_property
    def target_states(self) -> Mask:
        """With no horizon, a state that is bound to enter the target counts as part of it."""
        rates, target = self.question.rates, self.question.target
        if self.question.measure != "chance" or self.horizon < math.inf:
            return target
        absorbing = graph.only(rates, ~target[graph.sources(rates)])
        return ~graph.leads_to(absorbing, ~graph.leads_to(absorbing, target))

    @cached_property
    def _open_rates(self) -> csr_array:
        """The rates out of the states where the question is still open."""
        rates, measure = self.question.rates, self.question.measure
        is_open = ~self.target_states | (measure == "share")
        if measure == "chance":
            is_open &= graph.leads_to(rates, self.target_states)
        rates = graph.only(rates, is_open[graph.sources(rates)])
        reached = np.isfinite(graph.distances(rates, [self.start_state]))
        return graph.only(rates, reached[graph.sources(rates)])

    @cached_property
    def jump_matrix(self) -> csr_array:
        jumps = self._open_rates.copy()
        rows = graph.sources(jumps)
        order = np.lexsort((-jumps.data, rows))  # so that a search along a row ends early
        jumps.data = (jumps.data / jumps.sum(axis=1)[rows])[order]
        jumps.indices, jumps.has_sorted_indices = jumps.indices[order], False
        return jumps

    @cached_property
    def exit_rates(self) -> vb.Array:
        totals = np.asarray(self._open_rates.sum(axis=1), float)
        with np.errstate(divide="ignore"):
            return -np.log1p(-np.minimum(totals, 1)) if self.discrete_time else totals

    @cached_property
    def home_state(self) -> int:
        jumps, target = self.jump_matrix, self.target_states
        return graph.resting_state(jumps, self.exit_rates, self.start_state, target)

    @cached_property
    def _paths(self) -> tuple[vb.Array, NDArray[np.int32]]:
        in_time = np.zeros(len(self.exit_rates))
        if self.horizon:
            moving = self.exit_rates > 0
            in_time[moving] = -np.expm1(-self.exit_rates[moving] * self.horizon)
        return graph.likeliest_paths(self.jump_matrix, in_time, self.target_states, self.home_state)

    @property
    def nearness(self) -> vb.Array:
        return self._paths[0]

    @cached_property
    def likeliest_states(self) -> NDArray[np.intp]:
        following, path = self._paths[1], [self.start_state]
        while following[path[-1]] >= 0:
            path.append(int(following[path[-1]]))
        return np.array(path[:-1], np.intp)

    @cached_property
    def failure_jumps(self) -> Mask:
        jumps, damage = self.jump_matrix, self.question.damage
        if damage is not None:
            return damage[jumps.indices] > damage[graph.sources(jumps)]
        origin = self.start_state if self.home_state < 0 else self.home_state
        return graph.failures(jumps, self.nearness, origin)

    @cached_property
    def _rewards(self) -> vb.Array:
        """What a visit adds to each output: one row for each output."""
        rates, target = self.exit_rates, self.target_states.astype(float)
        if self.question.measure == "chance":
            return target[None]
        stay = np.divide(1, rates, out=np.zeros(len(rates)), where=rates > 0)
        return np.array([target * stay if self.question.measure == "share" else target, stay])

    @property
    def visit_rewards(self) -> vb.Array:
        return self._rewards[0, :]

    def simulate(self, streams: vb.Streams) -> vb.Array:
        jumps = self.jump_matrix
        totals = _walk(
            streams,
            (jumps.indptr, jumps.indices, jumps.data),
            self.exit_rates,
            self._rewards,
            self.start_state,
            self.horizon,
            self.discrete_time,
        )
        return totals[0, :] if len(totals) == 1 else totals.T

    def truth(self) -> float | vb.Reference | None:
        rates, start, target = self._open_rates, self.start_state, self.target_states
        if not rates.nnz:
            return float(target[start])
        if self.horizon < math.inf:
            return exact.entry_by(rates, start, target, self.horizon, self.discrete_time)
        if self.question.measure != "chance":
            return exact.reward_ratio(rates, start, self._rewards.T)
        return exact.entry_ever(rates, start, target)


@vb.jit
def _walk(
    streams: vb.Streams,
    jumps: tuple[Any, Any, vb.Array],
    rates: vb.Array,
    rewards: vb.Array,
    start: int,
    horizon: float,
    discrete: bool,
) -> vb.Array:
    offsets, ends, chances = jumps
    totals, last = np.empty((len(rewards), len(streams.keys))), len(rewards) - 1
    for i in range(len(streams.keys)):
        state, clock, step = start, 0.0, 0
        earned, elapsed = rewards[0, start], rewards[last, start]
        while offsets[state] < offsets[state + 1]:
            if horizon < np.inf:
                stay = -math.log(vb.draw(streams, i, 1, step)) / rates[state]
                clock += np.floor(stay) + 1 if discrete else stay
                if clock > horizon:
                    break
            edge, u = offsets[state], vb.draw(streams, i, 0, step)
            while u > chances[edge] and edge + 1 < offsets[state + 1]:
                u -= chances[edge]
                edge += 1
            state, step = ends[edge], step + 1
            earned, elapsed = earned + rewards[0, state], elapsed + rewards[last, state]
        totals[last, i], totals[0, i] = elapsed, earned
    return totals
