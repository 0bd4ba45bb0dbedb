"""The simulation that every project model shares, with its controls and its conditioning."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np

import vrbench as vb
from vrbench_models.projects.laws import Integrable, Law
from vrbench_models.projects.network import Indices, Network, Sweep, longest_paths
from vrbench_models.ranges import check_range

_PATHS = 8


@dataclass(frozen=True, eq=False)
class Schedule:
    """The completion time T of a network or, given a `deadline`, whether T is beyond it.

    Activity j lasts `nominal[j]` times a draw from `laws[j]`, and takes a uniform unless that is
    0. The activities of `cut` take none: they are integrated out. Their laws are `Integrable`,
    and no two share a path, so T = max(T0, max_j c_j + X_j), where T0 is the completion time and
    c_j the longest path through j, both with the cut taking no time.
    """

    network: Network
    nominal: vb.Array
    laws: Sequence[Law]
    deadline: float | None
    cut: Sequence[int] = ()

    @property
    def dim(self) -> int:
        return len(self._sampled)

    def response(self, u: vb.Array) -> vb.Array:
        return np.concatenate([self._outcome(draws) for draws in self._draws(u)])

    def controlled(self, u: vb.Array) -> tuple[vb.Array, vb.Array]:
        parts = [(self._outcome(draws), self._paths @ draws) for draws in self._draws(u)]
        responses, lengths = (np.concatenate(part, axis=-1) for part in zip(*parts, strict=True))
        return responses, lengths.T

    @cached_property
    def control_means(self) -> vb.Array:
        return np.asarray(self._paths @ [self.laws[j].mean for j in self._sampled])

    def best_cut(self) -> list[int]:
        """As many of the most influential activities as can be integrated out together."""
        cut = self.network.cut(j for j in self._ranking if isinstance(self.laws[j], Integrable))
        if not cut or self.deadline is not None:
            return cut
        return cut[: cast(Integrable, self.laws[cut[0]]).widest]

    @cached_property
    def _ranking(self) -> list[int]:
        """The activities by influence: deviation, discounted by slack in the nominal schedule."""
        heads, tails = self.network.reach(self.nominal)
        slack = heads.max() - (heads + tails - self.nominal)
        deviations = self.nominal * [law.deviation for law in self.laws]
        critical = self.network.paths(self.nominal, [int(slack.argmin())], 1)[0]
        spread = math.hypot(*(critical * deviations)) or 1.0
        influence = deviations * np.exp(-slack / spread)
        return [j for j in np.argsort(-influence, kind="stable").tolist() if self.nominal[j]]

    @cached_property
    def _paths(self) -> vb.Array:
        """Weights that turn the draws into the lengths of the most influential paths."""
        ranking = [j for j in self._ranking if self._scales[j]] or [0]
        paths = self.network.paths(self.nominal, ranking, _PATHS)
        return np.ascontiguousarray((paths * self._scales)[:, self._sampled])

    @cached_property
    def _scales(self) -> vb.Array:
        return np.where(np.isin(np.arange(len(self.nominal)), self.cut), 0.0, self.nominal)

    @cached_property
    def _sampled(self) -> Indices:
        """The activity of each uniform. A model has at least one, even if nothing is random."""
        return np.flatnonzero(self._scales) if self._scales.any() else np.zeros(1, np.intp)

    @cached_property
    def _rows(self) -> Indices:
        return np.maximum(np.cumsum(self._scales > 0, dtype=np.intp) - 1, 0)

    @cached_property
    def _groups(self) -> dict[Law, Indices]:
        groups: dict[Law, list[int]] = {}
        for row, j in enumerate(self._sampled):
            groups.setdefault(self.laws[j], []).append(row)
        return {law: np.array(rows, np.intp) for law, rows in groups.items()}

    @cached_property
    def _way_back(self) -> tuple[Indices, Sweep]:
        cut = np.array(self.cut, np.intp)
        return cut, self.network.backward.until(cut)

    def _draws(self, u: vb.Array) -> Iterator[vb.Array]:
        """The factors of the sampled activities, (dim, rows), a cache-sized block at a time."""
        rows = next(vb.blocks(len(u), len(self.nominal)))
        for start in range(0, len(u), rows):
            block = u[start : start + rows].T
            if len(self._groups) == 1:
                yield np.ascontiguousarray(self.laws[self._sampled[0]].draw(block))
            else:
                draws = np.empty(block.shape)
                for law, group in self._groups.items():
                    draws[group] = law.draw(block[group])
                yield draws

    def _outcome(self, draws: vb.Array) -> vb.Array:
        heads, longest = longest_paths(self.network.forward, self._scales, self._rows, draws)
        if not self.cut:
            return longest if self.deadline is None else (longest > self.deadline).astype(float)
        cut, backward = self._way_back
        through = heads[cut] + longest_paths(backward, self._scales, self._rows, draws)[0][cut]
        laws, scales = [cast(Integrable, self.laws[j]) for j in cut], self.nominal[cut]
        if self.deadline is None:  # several are in the cut only if they share a law
            gaps = np.maximum(longest - through, 0) / scales[:, None]
            return longest + laws[0].excess(gaps, scales)
        room = (self.deadline - through) / scales[:, None]
        if all(law is laws[0] for law in laws):
            late = laws[0].survival(room)
        else:
            late = np.array([law.survival(row) for law, row in zip(laws, room, strict=True)])
        return _union((longest > self.deadline).astype(float), late)


@vb.jit
def _union(chance: vb.Array, others: vb.Array) -> vb.Array:
    """Add independent events to `chance`, keeping the digits that 1 - prod(1 - p) would lose."""
    for j in range(len(others)):
        for i in range(len(chance)):
            chance[i] += others[j, i] * (1 - chance[i])
    return chance


class Project(ABC):
    """The capabilities of a model that has a `Schedule`."""

    deadline: float | None

    def __post_init__(self) -> None:
        if self.deadline is not None:
            check_range(self, "deadline", 0, 1e100)

    @cached_property
    @abstractmethod
    def _schedule(self) -> Schedule: ...

    def _cut(self) -> Sequence[int]:
        return self._schedule.best_cut()

    @property
    def indicator(self) -> bool:
        return self.deadline is not None

    @property
    def dim(self) -> int:
        return self._schedule.dim

    def response(self, u: vb.Array) -> vb.Array:
        return self._schedule.response(u)

    @property
    def control_means(self) -> vb.Array:
        return self._schedule.control_means

    def controlled(self, u: vb.Array) -> tuple[vb.Array, vb.Array]:
        return self._schedule.controlled(u)

    def conditional(self) -> vb.Sampled:
        return self._conditional

    @cached_property
    def _conditional(self) -> vb.Sampled:
        rest = replace(self._schedule, cut=self._cut())
        members = ("response", "controlled", "control_means")
        return cast(vb.Sampled, vb.derive(rest, **{key: getattr(rest, key) for key in members}))
