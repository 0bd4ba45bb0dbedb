"""Lavenberg and Welch's networks, and what is known of them exactly.

Centres are counted from 0 here: the terminals, the processor, then the devices.
"""

import itertools
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

import vrbench as vb

TERMINALS, PROCESSOR = 0, 1
SLOTS = 25  # every routing probability is a multiple of 1/25

_DEVICES = ((1.39, 12.5), (0.694, 6.25), (2.78, 2.78, 25.0, 25.0), (1.39, 1.39, 12.5, 12.5))
_SLOTS_TAKEN = {4: (5, 0, 18, 2), 6: (5, 0, 9, 9, 1, 1)}


@dataclass(frozen=True)
class Network:
    """A row of the paper's table 1, in which one centre is watched.

    Service there is Coxian with squared coefficient of variation `scv`: an exponential phase with
    half the mean and then, with probability 1 / (2 scv), one with `scv` times the mean. That is
    the exponential law at scv = 1, and Erlang's with two phases at scv = 1/2.
    """

    number: int
    watched: int
    scv: float

    @property
    def customers(self) -> int:
        return 15 if self.number % 2 else 25

    @cached_property
    def means(self) -> vb.Array:
        """The mean service time at each centre."""
        return np.array([100.0, 1.0, *_DEVICES[(self.number - 1) // 2]])

    @cached_property
    def routes(self) -> NDArray[np.intp]:
        """For each centre, the equally likely next centres."""
        size = len(self.means)
        routes = np.full((size, SLOTS), PROCESSOR)
        routes[PROCESSOR] = np.repeat(np.arange(size), _SLOTS_TAKEN[size])
        return routes

    @cached_property
    def visits(self) -> vb.Array:
        """The share of all moves that end at each centre."""
        visits: vb.Array = np.array(_SLOTS_TAKEN[len(self.means)]) / (2 * SLOTS)
        visits[PROCESSOR] = 0.5
        return visits

    def waits(self, moment: int, within: float | None) -> vb.Array:
        """E[W^moment], or P(W <= within), for an arrival who finds [customers, phase] there.

        The wait W is the time in which the phases ahead run out, so it is of phase type.
        """
        from scipy.linalg import expm

        inside, leaving = self._phases
        ahead = self.customers
        rates = np.kron(np.eye(ahead), inside)
        rates += np.kron(np.eye(ahead, k=-1), np.outer(leaving, [1, 0]))
        if within is None:
            values = special.factorial(moment) * np.linalg.matrix_power(-rates, -moment).sum(axis=1)
        else:
            values = 1 - expm(rates * within).sum(axis=1)
        return np.vstack([np.full(2, float(within is not None)), values.reshape(ahead, 2)])

    def found(self) -> vb.Array:
        """The stationary probability that an arrival finds [customers, phase] there."""
        law = np.zeros((self.customers + 1, 2))
        if self.scv == 1:  # the arrival theorem: it sees the network with one customer fewer
            factors = self._factors[:, :-1]
            others = np.ones(1)
            for factor in np.delete(factors, self.watched, axis=0):
                others = np.convolve(others, factor)[: self.customers]
            law[:-1, 0] = factors[self.watched] * others[::-1]
        else:
            arrivals = self.flows @ (self.routes == self.watched).mean(axis=1)
            np.add.at(law, (self.states[:, self.watched], self.states[:, -1]), arrivals)
        return np.asarray(law / law.sum())

    @cached_property
    def states(self) -> NDArray[np.intp]:
        """In each row, the customers at each centre and then the watched centre's phase."""
        places, bars = self.customers + len(self.means) - 1, len(self.means) - 1
        cuts = np.fromiter(itertools.combinations(range(places), bars), (np.intp, bars))
        counts = np.diff(cuts, prepend=-1, append=places) - 1
        second = counts[(counts[:, self.watched] > 0) & (self.scv != 1)]
        return np.vstack(
            [np.insert(x, bars + 1, k, axis=1) for k, x in enumerate((counts, second))]
        )

    @cached_property
    def flows(self) -> vb.Array:
        """The stationary frequency, up to a factor, of a departure from [state, centre]."""
        counts, phases = self.states[:, :-1], self.states[:, -1]
        rates = np.minimum(counts, 1) / self.means
        rates[:, TERMINALS] *= counts[:, TERMINALS]
        law = self._factors[np.arange(len(self.means)), counts].prod(axis=1)
        if self.scv != 1:
            rates[:, self.watched] = (counts[:, self.watched] > 0) * self._phases[1][phases]
            law = _stationary(self._transitions(rates), law / law.sum())
        return np.asarray(law[:, None] * rates)

    @property
    def _factors(self) -> vb.Array:
        """The product form's factor for [centre, customers]."""
        n = np.arange(self.customers + 1)
        factors = (self.visits * self.means)[:, None] ** n
        factors[TERMINALS] /= special.factorial(n)
        return factors

    @property
    def _phases(self) -> tuple[vb.Array, vb.Array]:
        """The generator among the two phases, and the rate at which service ends from each."""
        inside = np.array([[-2, 1 / self.scv], [0, -1 / self.scv]]) / self.means[self.watched]
        return inside, -inside.sum(axis=1)

    def _transitions(self, departures: vb.Array) -> Any:
        """The sparse matrix of rates from state to state."""
        from scipy import sparse

        digits = (self.customers + 1) ** np.arange(self.states.shape[1])
        codes, phases = self.states @ digits, self.states[:, -1]
        in_first = (self.states[:, self.watched] > 0) & (phases == 0)
        moves = [(in_first * self._phases[0][0, 1], digits[-1])]
        for i, targets in enumerate(self.routes):
            restart = (i == self.watched) * phases * digits[-1]
            for j, slots in zip(*np.unique_counts(targets), strict=True):
                moves.append((departures[:, i] * slots / SLOTS, digits[j] - digits[i] - restart))
        rates = np.array([rate for rate, _ in moves])
        reached = np.array([codes + step for _, step in moves])[rates > 0]
        order = np.argsort(codes)
        where = np.nonzero(rates)[1], order[np.searchsorted(codes[order], reached)]
        return sparse.csr_array((rates[rates > 0], where), shape=(len(codes), len(codes)))


def _stationary(rates: Any, guess: vb.Array) -> vb.Array:
    """Solve the balance equations, as the leading eigenvector of the chain of jumps."""
    from scipy.sparse.linalg import eigs

    leaving = rates.sum(axis=1)
    jumps = (rates.T / leaving).tocsr()
    visits = eigs(jumps, k=1, which="LR", v0=guess * leaving, tol=1e-13)[1][:, 0]
    return np.asarray(np.abs(visits) / leaving)
