"""Selecting the best scenario, by Kim and Nelson's "A Fully Sequential Procedure for
Indifference-Zone Selection in Simulation".

A first stage gives the variance S^2 of each pair's differences. From then on, a scenario is dropped
once the sum of its r responses trails a survivor's by more than (h^2 S^2 / d - d r) / 2, an
allowance that shrinks to nothing. If the best leads all others by the indifference d, and responses
are normal, it survives with the stated probability. Common random numbers only make S^2 smaller.
"""

from collections.abc import Sequence

import numpy as np

from vrbench.kit.compiled import Array
from vrbench.selection.intervals import unseen_variance

FIRST_STAGE = 32  # replications; with fewer, the allowance for an uncertain variance is dear


class Selection:
    """Larger is better. `survivors` and `dropped_at` count scenarios as `first_stage` does."""

    def __init__(
        self, first_stage: Sequence[Array], indifference: float, confidence: float
    ) -> None:
        count, size = len(first_stage), len(first_stage[0])
        eta = ((2 * (1 - confidence) / (count - 1)) ** (-2 / (size - 1)) - 1) / 2
        h_squared = 2 * eta * (size - 1)
        variances = np.array([[_variance(a, b) for b in first_stage] for a in first_stage])
        self._reach = h_squared * variances / indifference
        self._indifference = indifference
        self.survivors = list(range(count))
        self.dropped_at: dict[int, int] = {}
        self.seen = size - 1  # replications, at each of which the survivors have been screened
        self._sums = np.array([each[:-1].sum() for each in first_stage])
        self.screen([each[-1:] for each in first_stage])

    @property
    def longest(self) -> float:
        """The replications after which no allowance is left, so that one must win."""
        return float(self._reach[np.ix_(self.survivors, self.survivors)].max() / self._indifference)

    def screen(self, responses: Sequence[Array]) -> None:
        """Take each survivor's next responses, one replication after another."""
        alive = self.survivors
        sums = self._sums[alive, None] + np.cumsum(responses, axis=1)
        counts = self.seen + np.arange(1, sums.shape[1] + 1)
        self._sums[alive], self.seen = sums[:, -1], int(counts[-1])
        while len(alive) > 1:
            is_out = self._trailing(alive, sums, counts)
            if not is_out.any():
                break
            step = int(is_out.any(axis=0).argmax())
            stays = ~is_out[:, step]
            self.dropped_at |= {i: int(counts[step]) for i in np.array(alive)[~stays].tolist()}
            alive = np.array(alive)[stays].tolist()
            sums, counts = sums[stays, step + 1 :], counts[step + 1 :]
        self.survivors = alive

    def _trailing(self, alive: list[int], sums: Array, counts: Array) -> np.ndarray:
        """For each scenario and step. Once no allowance is left, the earlier of equals stays."""
        is_out = np.zeros(sums.shape, dtype=bool)
        for position, rival in enumerate(alive):
            allowance = (
                np.maximum(self._reach[alive, rival, None] - self._indifference * counts, 0) / 2
            )
            is_out |= sums < sums[position] - allowance
            later = slice(position + 1, None)
            is_out[later] |= (sums[later] == sums[position]) & (allowance[later] == 0)
        return is_out


def _variance(first: Array, second: Array) -> float:
    return float((first - second).var(ddof=1)) + unseen_variance(first, second)
