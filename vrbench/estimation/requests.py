"""What the policy is told is left, and what it answers."""

import math
from dataclasses import dataclass

from vrbench.estimation.candidates import Candidate
from vrbench.numerics.means import Mean
from vrbench.records import Cost


@dataclass(frozen=True)
class Resources:
    unit: Cost
    slots: int
    seconds: float  # left on the wall clock
    evaluations: float  # left
    capture: int = 0  # evaluations that it takes to find the streams of simulations inside a model


@dataclass(frozen=True)
class Request:
    """For `count` observations, each of `size` rows."""

    candidate: Candidate
    size: int
    count: int
    is_trial: bool = False
    has_controls: bool = False
    limit: float = math.inf  # evaluations, a pilot's included
    seconds: float = math.inf  # foreseen, for a trial
    survey_calls: float = 0  # as in a `SampleTechnique`

    @property
    def rows(self) -> int:
        return self.size * self.count


@dataclass(frozen=True)
class Decision:
    """With no requests, the estimate ends: at its target, unless there is a `reason`."""

    chosen: str
    mean: Mean | None
    requests: tuple[Request, ...] = ()
    reason: str = ""


def power_of_two(most: float) -> int:
    """The largest that is no more than this, or 1."""
    return 1 << max(int(most).bit_length() - 1, 0)
