"""The plain data that passes from planning and measuring to storing and judging."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

BASELINE = "crude"

Phase = Literal["pilot", "main", "confirm"]
Responses = tuple[float | None, ...]  # of one seeded evaluation; None where one is not finite


@dataclass(frozen=True)
class Settings:
    """Either `budget`, or `n` and `runs`, is set."""

    seed: int
    budget: float | None
    n: int | None
    runs: int | None
    rounds: int
    timeout: float
    norm: float = 2.0
    rank_by: Literal["asymptotic", "budget"] = "asymptotic"


@dataclass(frozen=True)
class CellPlan:
    technique: str
    claims: Literal["unbiased", "consistent"]
    min_n: int
    max_n: int
    fingerprint: str = ""


@dataclass(frozen=True)
class ModelPlan:
    name: str
    base: str  # the name without parameters
    parameters: dict[str, str]  # those that the name shows
    cells: tuple[CellPlan, ...]
    skipped: dict[str, str] = field(default_factory=dict)  # technique asked for -> why not
    indicator: bool = False  # the response is 0 or 1
    fingerprint: str = ""


@dataclass(frozen=True)
class Plan:
    settings: Settings
    models: tuple[ModelPlan, ...]
    files: tuple[str, ...] = ()  # plugins that were loaded by path
    folder: str = ""  # the working directory
    created: str = ""
    versions: dict[str, str] = field(default_factory=dict)
    machine: dict[str, str] = field(default_factory=dict)

    @property
    def size(self) -> int:
        return sum(len(model.cells) for model in self.models)


@dataclass(frozen=True)
class Fault:
    """Why a cell stopped: a failure, bad input, too small a budget, or a pair to `skip`."""

    kind: Literal["error", "timeout", "misuse", "slow", "skip"]
    message: str
    traceback: str = ""


@dataclass(frozen=True)
class Facts:
    """What a first look at a model showed."""

    model: str
    truth: float | None = None
    truth_stderr: float = 0.0
    source: str = ""
    global_rng: bool = False  # it drew from `random` or `numpy.random`
    fault: Fault | None = None
    warnings: tuple[str, ...] = ()
    responses: tuple[Responses, ...] = ()  # of the probes, if one seed always gave one result
    data_files: dict[str, str] = field(default_factory=dict)  # that the probes read, with digests
    is_seeded: bool = False  # the root seed governs all of its draws
    evaluations: int = 0  # that looking took


@dataclass(frozen=True, eq=False)
class Batch:
    """Independent runs at one size, timed together."""

    n: int
    seconds: float  # CPU time inside the technique
    wall: float
    values: NDArray[np.float64]
    stderrs: NDArray[np.float64] | None = None  # as the technique claimed them
    df: float | None = None  # this and the next two are medians over the runs
    ess: float | None = None
    weight_tail: float | None = None


@dataclass(frozen=True)
class Slice:
    """One technique's share of a round."""

    technique: str
    batches: tuple[Batch, ...] = ()
    seconds: float = 0.0  # all CPU time, the harness's included
    used_rng: bool = True
    global_rng: bool = False
    fault: Fault | None = None


@dataclass(frozen=True)
class Round:
    """Slices of one model, measured one after another on one machine."""

    model: str
    phase: Phase
    index: int
    slices: tuple[Slice, ...]
    machine: str = ""


Record = Facts | Round


class Run:
    """A plan and all that has been measured for it."""

    def __init__(self, plan: Plan, records: Iterable[Record] = ()) -> None:
        self.plan = plan
        self.records: list[Record] = []
        self.facts: dict[str, Facts] = {}
        self._rounds: dict[tuple[str, Phase], dict[int, Round]] = {}
        for record in records:
            self.add(record)

    def add(self, record: Record) -> None:
        self.records.append(record)
        if isinstance(record, Facts):
            self.facts[record.model] = record
        else:
            self._rounds.setdefault((record.model, record.phase), {})[record.index] = record

    def rounds(self, model: str, phase: Phase) -> dict[int, Round]:
        """The finished rounds, in the order of their indices whatever the order they came in."""
        return dict(sorted(self._rounds.get((model, phase), {}).items()))

    def slices(self, model: str, phase: Phase) -> dict[str, dict[int, Slice]]:
        """For each technique, its slice of each finished round."""
        found: dict[str, dict[int, Slice]] = {}
        for index, round_ in self.rounds(model, phase).items():
            for each in round_.slices:
                found.setdefault(each.technique, {})[index] = each
        return found

    def faults(self, model: ModelPlan) -> dict[str, Fault]:
        """The first fault of each technique that had one."""
        facts = self.facts.get(model.name)
        if facts and facts.fault:
            return dict.fromkeys((cell.technique for cell in model.cells), facts.fault)
        found: dict[str, Fault] = {}
        for phase in ("pilot", "main", "confirm"):
            for round_ in self.rounds(model.name, phase).values():
                for each in round_.slices:
                    if each.fault:
                        found.setdefault(each.technique, each.fault)
        return found

    def is_measured(self, model: ModelPlan) -> bool:
        """Whether the model's main rounds are all done, or no cell is left to run."""
        done = len(self.rounds(model.name, "main")) >= self.plan.settings.rounds
        return done or len(self.faults(model)) == len(model.cells)
