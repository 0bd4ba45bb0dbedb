"""The tasks that make the samples of `estimate` and `scenarios`."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from vrbench.capture.entropy import seeded_entropy
from vrbench.engine.meter import Extremes, Meter, Paused
from vrbench.engine.probing.probes import find_streams
from vrbench.engine.seeds import generator, integer
from vrbench.engine.tasks import common_numbers, observations
from vrbench.engine.tasks.failures import note_plain_call
from vrbench.engine.tasks.row_log import RowLog
from vrbench.engine.worker import LoadedModel, Worker, fault_of_run
from vrbench.errors import NotApplicable, UsageError, describe
from vrbench.interface.capabilities import Model, has
from vrbench.interface.simulation import Replicated
from vrbench.interface.simulation.captured import Captured
from vrbench.interface.simulation.conditions import conditions, set_conditions
from vrbench.interface.simulation.numbering import Numbering
from vrbench.interface.simulation.observers import Recorder, Surveyor
from vrbench.interface.techniques import Technique
from vrbench.numerics.compiled import Array
from vrbench.records import BASELINE, Fault
from vrbench.samples import Diagnostics, Memo, Rows, Sample, SampleSpec, SurveyResult, Usage

# A task is what a crash loses and what overruns a deadline. Each also costs a millisecond or two.
TASK_SECONDS = 0.25
SHORTEST_SHARED = 0.02  # seconds: less is not worth a second worker


@dataclass(frozen=True)
class SampleTask(ABC):
    """Counts what a sample costs, and turns an error into its fault."""

    spec: SampleSpec
    most_kept: float = field(default=0, kw_only=True)  # numbers, of its replications one by one

    @property
    def techniques(self) -> tuple[str, ...]:
        return (self.spec.technique,)

    def failed(self, fault: Fault, has_died: bool = False) -> Sample:
        return Sample(self.spec, fault=fault)

    def execute(self, worker: Worker) -> Sample:
        loaded, technique = worker.prepare(self.spec.technique)
        meter, start = loaded.meter, worker.clock.cpu()
        meter.limit = worker.job.limit
        try:
            with set_conditions(on_missing=meter.note_missing):
                sample = self._sample(worker, loaded, technique)
        except BaseException as error:
            note_plain_call(error, meter.model, worker)
            sample = self.failed(fault_of_run(error, "it needs more evaluations"))
        is_new_technique = self.spec.technique != BASELINE and technique not in loaded.warm
        is_newly_watched = bool(sample.watched) and not worker.has_watched
        if sample.count:
            loaded.warm.add(technique)
            worker.has_watched |= is_newly_watched
        usage = replace(
            sample.usage,
            set_up_evaluations=max(meter.count - sample.usage.evaluations, 0),
            set_up_seconds=max(worker.clock.cpu() - start - sample.usage.seconds, 0.0),
            is_cold=worker.is_new_to_model or is_new_technique or is_newly_watched,
        )
        return replace(sample, usage=usage, memo=meter.new_calls)

    @abstractmethod
    def _sample(self, worker: Worker, loaded: LoadedModel, technique: Technique) -> Sample: ...

    def _seed_names(self, worker: Worker) -> tuple[object, ...]:
        return worker.job.settings.seed, self.spec.model, "estimate"

    def _is_own_law(self, worker: Worker, loaded: LoadedModel) -> bool:
        """Whether each replication has the model's own law. A procedure's may not."""
        technique = loaded.techniques[worker.job.techniques[self.spec.technique]]
        kinds = {stage.kind for stage in technique.stages}
        return self.spec.technique == BASELINE or kinds <= {"design", "statistic"}

    def _numbering(self, worker: Worker) -> Numbering | None:
        spec = self.spec
        if spec.first is None:
            return None
        root = integer(*self._seed_names(worker), "replications")
        return Numbering(root, spec.first, spec.size * spec.count, spec.seeds_globals)

    def _measure(
        self, worker: Worker, loaded: LoadedModel, final: Meter, observe: Callable[[], Sample]
    ) -> Sample:
        """Seed, time and count a call of `observe`. `final` meters the model after any rewrites."""
        meter, clock = loaded.meter, worker.clock
        counted, undefined, missing = meter.count, meter.undefined, meter.missing
        names = *self._seed_names(worker), self.spec.number
        loaded.prober.persistent.reseed(*names)
        entropy = seeded_entropy(integer(*names, "entropy"))
        extremes, log = Extremes(), RowLog(worker.job.facts, self.most_kept)
        is_simulation, is_own_law = has(meter.model, Replicated), self._is_own_law(worker, loaded)

        def note(responses: Array) -> None:
            if responses.ndim == 1:
                extremes.add(responses)
            if is_own_law and not is_simulation:
                log.add_responses(responses)

        with (
            final.showing(note),
            set_conditions(
                log=log.add_outputs if is_own_law and is_simulation else None,
                numbering=self._numbering(worker),
            ),
            nullcontext() if worker.job.facts.is_seeded else entropy,
        ):
            cpu, wall = clock.cpu(), clock.wall()
            sample = observe()
            cpu, wall = clock.cpu() - cpu, clock.wall() - wall
        values = np.hstack([each.values for each in sample.outputs.values()])
        if not np.isfinite(values).all():
            odd = values[~np.isfinite(values)][0]
            raise FloatingPointError(f"it returned a non-finite value ({odd})")
        name, first = next(iter(sample.outputs.items()))
        if len(extremes.highs):
            first = replace(first, highs=extremes.highs, lows=extremes.lows)
        nan_margins = (meter.undefined - undefined) / sample.rows
        evaluations = meter.count - counted or sample.rows
        rows = log.rows(is_replaced=self.spec.technique != BASELINE)
        return replace(
            sample,
            usage=Usage(evaluations, cpu, wall),
            replications=rows if is_own_law else Rows("weighted", evaluations),
            outputs=sample.outputs | {name: replace(first, redrawn=meter.missing - missing)},
            diagnostics=_diagnostics(final.model, final is not meter, nan_margins),
        )


@dataclass(frozen=True)
class SampleScenario(SampleTask):
    """A scenario's replications from `spec.number` on, with common random numbers."""

    replaces_seeded: bool = True  # whether draws are replaced in generators that the model seeds
    has_controls: bool = False

    def _sample(self, worker: Worker, loaded: LoadedModel, technique: Technique) -> Sample:
        model, seed = loaded.meter.model, worker.job.settings.seed
        loaded.meter.mark(is_costly=False)
        with set_conditions(replaces_seeded=self.replaces_seeded):
            find_streams(model, loaded.prober.persistent)
            observe = partial(common_numbers.of_model, model, self.spec, seed)
            if has(model, Replicated):
                controls = worker.controls() if self.has_controls else ()
                about = worker.job.facts, self.spec, seed, controls
                observe = partial(common_numbers.of_simulation, model, *about)
            return self._measure(worker, loaded, loaded.meter, observe)


@dataclass(frozen=True)
class SampleTechnique(SampleTask):
    """Observations by one technique. Any rewrites are learnt once, and then frozen."""

    in_units: bool = True  # an observation is a mean of independent units, and not a whole run
    has_controls: bool = False
    kpis: tuple[str, ...] = ()  # of a simulation, as known so far
    survey: SurveyResult | None = None  # its streams, once they have been found
    survey_calls: float = 0  # if any, it finds the streams, within so many calls of a generator
    warm_up_size: int = 0  # of one untimed observation, if the technique is new to the worker
    seconds: float = math.inf  # after which a trial may stop short
    memo: Memo | None = None  # the calls that a costly model's pilot has made already

    def _sample(self, worker: Worker, loaded: LoadedModel, technique: Technique) -> Sample:
        model: Any = loaded.meter.model
        streams = self.survey and self.survey.streams
        loaded.meter.mark(is_costly=self.memo is not None)
        captured = _unpacked(model, streams, worker.job.settings.seed) if streams else None
        with set_conditions(kpis=self.kpis or conditions().kpis, captured=captured):
            if self.spec.technique != BASELINE:
                find_streams(model, loaded.prober.persistent)
            try:
                final, rest = self._rewritten(worker, loaded, technique)
            except Paused:
                return Sample(self.spec, is_paused=True)
            if self.warm_up_size and technique not in loaded.warm:
                spec = replace(self.spec, number=-1, size=self.warm_up_size, count=1)
                self._observe(worker, final, rest, spec, final is not loaded.meter)
                loaded.warm.add(technique)
            observe = partial(
                self._observe, worker, final, rest, self.spec, final is not loaded.meter
            )
            measure = partial(self._measure, worker, loaded, final, observe)
            if has(final.model, Replicated) and (
                self.survey_calls or (self.has_controls and captured)
            ):
                return self._watch(worker, loaded.meter, final.model, measure)
            return measure()

    def _rewritten(
        self, worker: Worker, loaded: LoadedModel, technique: Technique
    ) -> tuple[Meter, Technique]:
        """The model after the rewrites, and the rest of the technique."""
        meter, size = loaded.meter, self.spec.pilot_size
        rewrites, rest = technique._split()
        if not (size and rewrites.stages):
            return meter, technique
        key = *self._seed_names(worker), rewrites.name, size
        if key not in loaded.rewritten:
            loaded.prober.persistent.reseed(*key)
            with meter.replaying(self.memo):
                model = rewrites._rewrite(meter.model, size, generator(*key))
            loaded.rewritten[key] = meter if model is meter.model else Meter(model)
        if why := rest.obstacle(loaded.rewritten[key].model):
            raise NotApplicable(f"after the rewrite, {rest.name} {why}")
        return loaded.rewritten[key], rest

    def _observe(
        self, worker: Worker, final: Meter, rest: Technique, spec: SampleSpec, is_rewritten: bool
    ) -> Sample:
        def until_late() -> Iterator[int]:
            """Counts the observations. A trial that is much slower than foreseen is cut short."""
            end = worker.clock.wall() + self.seconds
            for made in range(spec.count):
                if made > 1 and worker.clock.wall() > end:
                    return
                yield made
                worker.clock.heartbeat()

        names = *self._seed_names(worker), spec.number
        source = observations.SampleMaker(final.model, rest, spec, names, until_late)
        return source.observe(self.in_units, self.has_controls, is_rewritten, worker.job.facts)

    def _watch(
        self, worker: Worker, meter: Meter, model: Replicated, measure: Callable[[], Sample]
    ) -> Sample:
        """Survey or record the draws. If the model then fails, try the same seeds unwatched."""
        number, scope, captured = self.spec.number, model.conventions.scope, conditions().captured
        observer: Surveyor | Recorder
        if self.survey_calls or not captured:
            observer = Surveyor(model.conventions.new_sites(), scope, self.survey_calls)
        else:
            rng = generator(*self._seed_names(worker), number, "controls")
            observer = Recorder(captured, scope, worker.controls(), self.spec, rng)
        obstacle = ""
        try:
            with set_conditions(observer=observer):
                sample = measure()
        except Exception as error:
            has_room = meter.count + self.spec.size * self.spec.count <= meter.limit
            if isinstance(error, UsageError) or not has_room:
                raise
            obstacle = (
                "no technique was tried, because the model fails when its draws are watched "
                f"({describe(error)})"
            )
        if obstacle:
            return replace(measure(), survey=SurveyResult(number, obstacle=obstacle, streams=b""))
        if isinstance(observer, Surveyor):
            return replace(sample, survey=observer.result(number))
        assert self.survey
        return replace(sample, controls=observer.result(self.survey.number))


@lru_cache(maxsize=4)
def _unpacked(model: Any, streams: bytes, seed: int) -> Captured:
    """Each estimate, and so each `seed`, has its own memory of the seeds that techniques met."""
    return Captured.unpack(streams, model.conventions.new_sites())


def _diagnostics(model: Model, is_rewritten: bool, nan_margins: float) -> Diagnostics:
    diagnose, points = getattr(model, "diagnose", None), getattr(model, "design_points", None)
    undefined = (diagnose() if diagnose else {}).get("undefined") or nan_margins
    data = {} if points is None else {"design_points": np.asarray(points, np.float64)}
    return Diagnostics(is_rewritten, diagnose is not None, undefined, data)
