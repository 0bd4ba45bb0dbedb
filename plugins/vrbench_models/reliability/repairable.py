"""A highly reliable system of several types of component."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import vrbench as vb
from vrbench_models.markov.stopped import Moves, Question, State, Stopped, explore, ratio
from vrbench_models.ranges import check_range

_MOST_STATES = 50_000
_MEASURES: dict[str, Literal["chance", "frequency", "share"]] = {
    "failure": "chance",
    "unreliability": "chance",
    "inverse-mttf": "frequency",
    "unavailability": "share",
}


@vb.model
@dataclass(frozen=True)
class Repairable(Stopped):
    """A system with spares and one repairer, which is down while all units of some type are.

    Type k = 0, 1, ... has `units` + k units, each of which fails at `rate` x `spread`^k: the less
    reliable types have more spares. Repairs take an exponential time of mean 1, lowest type first.
    The model is ours. From a state with everything working, `measure` is one of:

    - `failure`: the chance of going down before everything works again.
    - `unreliability`: the chance of going down within the time `mission`.
    - `inverse-mttf`: one over the mean time to failure. That time is E[length of a cycle, cut short
      by a failure] / P(failure in it), and a run that sees no failure would make it infinite.
    - `unavailability`: the long-run share of time spent down.
    """

    measure: str = "failure"
    types: int = 3
    units: int = 2
    rate: float = 1e-4
    spread: float = 5.0
    mission: float = 100.0

    def __post_init__(self) -> None:
        if self.measure not in _MEASURES:
            raise ValueError(f"measure must be one of {', '.join(_MEASURES)}, not {self.measure!r}")
        check_range(self, "types", 1, 8, whole=True)
        check_range(self, "units", 1, 100, whole=True)
        check_range(self, "rate", 1e-15, 1)
        check_range(self, "spread", 1e-3, 1e3)
        check_range(self, "mission", 0, 1e9)
        size = math.prod(self.units + k + 1 for k in range(self.types))
        if size > _MOST_STATES:
            raise ValueError(
                f"types={self.types} and units={self.units} make {size:,} states; "
                f"the limit is {_MOST_STATES:,}"
            )
        if _MEASURES[self.measure] != "chance":
            object.__setattr__(self, "estimand", ratio)

    def _moves(self, failed: State) -> Moves:
        for k, count in enumerate(failed):
            before, after = failed[:k], failed[k + 1 :]
            working = self.units + k - count
            yield working * self.rate * self.spread**k, (*before, count + 1, *after)
            yield float(count > 0 and not any(before)), (*before, count - 1, *after)

    @cached_property
    def question(self) -> Question:
        timed = self.measure == "unreliability"
        rates, failed = explore((0,) * self.types, self._moves, cycle=not timed)
        return Question(
            rates,
            target=(failed - range(self.types) == self.units).any(axis=1),
            horizon=self.mission if timed else math.inf,
            measure=_MEASURES[self.measure],
            damage=failed.sum(axis=1),
        )
