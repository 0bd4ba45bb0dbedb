"""The plain data of `estimate` and `scenarios`: what was asked, and what the workers observed.

An *observation* is the mean of `size` replications, or the result of one run of that size. A
*sample* is the observations that one task made.
"""

import math
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from vrbench.far_tails.runs import Levels
from vrbench.records import Cost, Facts, Fault, Groups

KEPT_EXTREMES = 1024  # of the responses, on each side; their tails are judged by these

Array = NDArray[np.float64]
Command = Literal["estimate", "scenarios"]
# Whether a call with a replication's seed repeats it; and if not, why not.
Draws = Literal["plain", "unseeded", "replaced", "weighted"]
Memo = dict[str, list[float]]  # a pilot's calls of the model, by a digest of their arguments

_empty = partial(np.empty, 0)


@dataclass(frozen=True)
class SampleSpec:
    """Which observations to make. With the root seed, it decides their random numbers."""

    model: str
    number: int  # of the sample; for a scenario, of its first replication
    technique: str
    size: int  # of each observation
    count: int  # of the observations wanted
    stage: int = 0
    is_trial: bool = False
    pilot_size: int = 0  # for rewrites, which are learnt once; 0 if there are none
    limit: float = math.inf  # evaluations, a pilot's included
    # Of a simulation's plain replications: the number of the first, from which their seeds follow.
    # Without it, the seeds follow from the sample's `number`, as they did in format 1.
    first: int | None = None
    seeds_globals: bool = False  # each of those seeds `random` and `np.random`
    length: float = 0  # of a steady-state model's run, whose observations are its cells
    is_splitting: bool = False  # a pilot or a run of `far_tails`, which has no observations


@dataclass(frozen=True)
class Usage:
    """What a sample cost. Set-up is a pilot, a warm-up, or finding a simulation's streams."""

    evaluations: int = 0
    seconds: float = 0.0  # CPU time
    wall: float = 0.0
    set_up_evaluations: int = 0
    set_up_seconds: float = 0.0
    # It was its worker's first use of the model, the technique or the controls. Its times then
    # include whatever is done only once in a process, such as an import or a compilation.
    is_cold: bool = False

    def cost(self, unit: Cost) -> float:
        return {"cpu": self.seconds, "wall": self.wall, "evaluations": self.evaluations}[unit]

    def set_up_cost(self, unit: Cost) -> float:
        if unit == "evaluations":
            return self.set_up_evaluations
        waited = self.set_up_evaluations * self.wall / max(self.evaluations, 1)
        return max(self.set_up_seconds, waited * (unit == "wall"))


@dataclass(frozen=True, eq=False)
class Output:
    """The observations of one named output, such as a KPI."""

    values: Array  # a row for each observation; a replication without a value counts as 0
    gaps: Array = field(default_factory=_empty)  # each row's share of those, if there were any
    redrawn: int = 0  # replications without a value that were made again instead
    highs: Array = field(default_factory=_empty)  # the most extreme responses, sorted
    lows: Array = field(default_factory=_empty)
    extra: dict[str, Array] = field(default_factory=dict)  # whatever else its quantity needs

    @property
    def responses(self) -> Array:
        """Of observations that are one replication each; NaN for no value."""
        return np.where(self.shares_defined > 0, self.values[:, 0], np.nan)

    @property
    def shares_defined(self) -> Array:
        """For each observation, the share of its replications that had a value."""
        return 1 - self.gaps if len(self.gaps) else np.ones(len(self.values))


@dataclass(frozen=True)
class SurveyResult:
    """What some plain replications showed of a simulation's draws."""

    number: int  # of their sample
    calls: float = 0.0  # of a generator's methods in a replication; a large array counts as more
    has_controls: bool = False
    obstacle: str = ""  # why no technique can gain, if that is so
    # The streams, for the workers. It is empty if the survey gave up, and None once stored.
    streams: bytes | None = field(default=None, metadata={"stored": False})


@dataclass(frozen=True, eq=False)
class Watched:
    """What decides whether controls from watched draws can be trusted."""

    survey: int  # the number of the sample that found the streams
    starts: Array  # digests of the generators' seeds,
    rows: int  # in this many of the replications
    draws: Array  # for each group of controls, the draws that it sums; 0 if it is no such sum
    squares: Array  # the sum of their squared scores, which should be near `draws`
    failures: tuple[str, ...] = ()  # a sentence for each control that raised an error
    streams: tuple[str, ...] = ()  # for each group, the one stream that it sums, or ""


@dataclass(frozen=True, eq=False)
class Controls:
    """Control variates of mean zero, which serve every output of a sample."""

    values: Array  # a row for each observation
    groups: tuple[int, ...] = ()  # a label for each column; by default each is its own group
    watched: Watched | None = None


@dataclass(frozen=True, eq=False)
class Diagnostics:
    """How a technique changed the model, and what it reports."""

    is_rewritten: bool = False
    is_weighted: bool = False  # by a likelihood ratio
    undefined: float = 0.0  # the probability of a NaN margin
    data: dict[str, Array] = field(default_factory=dict)  # the technique's own


@dataclass(frozen=True, eq=False)
class Rows:
    """A sample's replications, one by one. It holds the first `kept` of `count`."""

    draws: Draws
    count: int
    kept: int = 0
    seeds: Array = field(default_factory=_empty)  # if there are any
    columns: dict[str, Array] = field(default_factory=dict)  # every scalar KPI; NaN for no value

    @property
    def size(self) -> int:
        return self.kept * max(len(self.columns) + bool(len(self.seeds)), 1)

    def __getitem__(self, part: slice) -> "Rows":
        count, kept = (len(range(each)[part]) for each in (self.count, self.kept))
        columns = {name: each[part] for name, each in self.columns.items()}
        return Rows(self.draws, count, kept, self.seeds[part], columns)


@dataclass(frozen=True, eq=False)
class Example:
    """A replication in which an event happened. Without `draws` it is a plain one."""

    kpis: dict[str, float]
    seed: float  # of a plain one; or else the uniform that gives all further draws
    draws: dict[str, Array] = field(default_factory=dict)  # the first uniforms of each stream


@dataclass(frozen=True, eq=False)
class Sample:
    """The result of a sampling task. It has no `outputs` if it failed, or paused in a pilot."""

    spec: SampleSpec
    usage: Usage = Usage()
    outputs: dict[str, Output] = field(default_factory=dict)  # an unnamed response has the name ""
    left_out: dict[str, str] = field(default_factory=dict)  # entries that are no KPIs: what each is
    controls: Controls | None = None
    survey: SurveyResult | None = None
    diagnostics: Diagnostics = Diagnostics()
    memo: Memo = field(default_factory=dict)
    is_paused: bool = False
    fault: Fault | None = None
    replications: Rows | None = None
    levels: Levels | None = None  # that a pilot of splitting chose
    examples: tuple[Example, ...] = ()

    @property
    def output(self) -> Output:
        """The first output."""
        return next(iter(self.outputs.values()))

    @property
    def count(self) -> int:
        """The observations that were made."""
        return len(self.output.values) if self.outputs else 0

    @property
    def rows(self) -> int:
        """The replications in those observations."""
        return self.spec.size * self.count

    @property
    def evaluations(self) -> int:
        return self.usage.evaluations + self.usage.set_up_evaluations

    @property
    def watched(self) -> Watched | None:
        return self.controls.watched if self.controls else None

    def part(self, start: int, stop: int) -> "Sample":
        """Some of its observations, which must be single replications. Its extremes stay."""
        if not start and stop >= self.count:
            return self
        part, controls, rows, outputs = slice(start, stop), self.controls, self.replications, {}
        for name, each in self.outputs.items():
            extra = {k: v[part] if k in ("points", "gaps") else v for k, v in each.extra.items()}
            outputs[name] = replace(
                each, values=each.values[part], gaps=each.gaps[part], extra=extra
            )
        count = min(stop, self.count) - start
        return replace(
            self,
            spec=replace(self.spec, number=self.spec.number + start, count=count),
            outputs=outputs,
            controls=controls and replace(controls, values=controls.values[part]),
            replications=rows and rows[part],
        )

    def only(self, name: str) -> "Sample":
        """With that output alone. If it has no such output, no replication had a value."""
        if not self.outputs:
            return self
        output = self.outputs.get(name) or Output(np.zeros((self.count, 1)), np.ones(self.count))
        return replace(self, outputs={name: output})


@dataclass(frozen=True)
class StoredModel:
    """What identifies a model whose samples are stored."""

    facts: Facts
    fingerprint: str
    reference: str = ""  # such as FILE.py:function, if its name is not enough to find it
    generators: Groups = ()  # those that outlive a replication
    is_plain: bool = False  # it reached the workers by import, with none of the user's techniques


@dataclass(frozen=True)
class SamplingPlan:
    """The first record of a stored estimate, or of stored scenarios."""

    command: Command
    models: tuple[StoredModel, ...]
    seed: int
    kpi: tuple[str, ...] = ()  # names or globs
    files: tuple[str, ...] = ()  # plugins that were loaded by path
    folder: str = ""  # the working directory
    created: str = ""


@dataclass(frozen=True)
class Attempt:
    """One call of the command, which precedes the samples that it made."""

    options: dict[str, Any]  # its keyword arguments
    fingerprints: dict[str, str] = field(default_factory=dict)  # of its techniques and controls
    evaluations: int = 0  # that its checks of the models took
    format: int = 2  # in which its samples were stored


@dataclass(frozen=True, eq=False)
class Histogram:
    """Of one KPI's replications, in one scenario if there are several."""

    kpi: str
    scenario: str
    edges: Array
    counts: Array
    percentiles: Array  # the 5th, 50th and 95th


@dataclass(frozen=True, eq=False)
class Narrowing:
    """An estimate and its interval, as the replications grew. NaN stands for no interval."""

    kpi: str
    label: str
    replications: Array
    estimate: Array
    low: Array
    high: Array


@dataclass(frozen=True, eq=False)
class WelchPlot:
    """A series' smoothed mean over the runs, against the position in a run."""

    kpi: str
    scenario: str
    unit: str  # of `x`, in words
    x: Array
    y: Array
    warm_up: float | None  # if one was found
    level: float | None  # the estimate


@dataclass(frozen=True, eq=False)
class TailPlot:
    """The chance that a KPI lies beyond each x. NaN stands for no interval."""

    kpi: str
    scenario: str
    side: int  # 1 for above, and -1 for below
    x: Array
    chance: Array
    low: Array
    high: Array
    threshold: float | None


@dataclass(frozen=True)
class Details:
    """What a report shows, beyond a result's own fields."""

    quantity: str = "mean"  # in words
    notes: tuple[str, ...] = ()  # the parts of the result's `note`
    histograms: tuple[Histogram, ...] = ()
    narrowing: tuple[Narrowing, ...] = ()
    provenance: dict[str, str] = field(default_factory=dict)
    has_target: bool = True  # and not a fixed number of replications
    welch_plots: tuple[WelchPlot, ...] = ()
    event: str = ""  # in words, if the answer is its probability
    tail_plots: tuple[TailPlot, ...] = ()
    examples: tuple[Example, ...] = ()
    seed_arg: str = ""  # with which the model is found again, to repeat those
    stopped: str = ""  # why, if the target was reached


@dataclass(frozen=True)
class StoredResult:
    """What one call of the command gave, so that it can be reported again without the model."""

    fields: dict[str, Any]  # as in the JSON format
    details: Details
