"""Inside a worker: making the observations of one job of an estimate."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from vrbench.errors import NotApplicable
from vrbench.interface.capabilities import Controlled, LimitState, UnitCube, declares, has
from vrbench.interface.models import checked
from vrbench.interface.techniques import Technique
from vrbench.kit.compiled import Array
from vrbench.measure.clock import Clock
from vrbench.measure.meter import Extremes, Meter, Overdrawn, Paused, Replay
from vrbench.measure.orders import Order, blank_outcome
from vrbench.measure.seeds import generator, generators
from vrbench.records import Fault, Job, Outcome

_LARGEST_GATHERED = 2048  # observations up to this size are cut from one block of responses
_MOST_INPUT_CONTROLS = 64
_MOST_DESIGN_POINTS = 8


@dataclass
class Workbench:
    """What a worker keeps of a model between jobs."""

    meter: Meter
    rewritten: dict[tuple[object, ...], Meter]  # by the seed, the rewrites and the pilot's size
    warm: set[bytes]


class JobRunner:
    def __init__(self, clock: Clock, order: Order, bench: Workbench, technique: Technique) -> None:
        assert order.job
        self._clock, self._order, self._job, self._bench = clock, order, order.job, bench
        self._technique, self._meter = technique, bench.meter
        self._names = order.settings.seed, order.model, "estimate"
        self._replay = Replay(self._job.memo or {})

    def run(self, code: bytes, fault_of: Callable[[BaseException], Fault]) -> Outcome:
        job, meter, clock = self._job, self._meter, self._clock
        meter.limit = job.limit
        meter.mark(is_costly=job.memo is not None)
        start = clock.cpu()
        outcome = blank_outcome(job)
        try:
            final, rest = self._prepare()
            if job.warms_up and code not in self._bench.warm:
                self._observe(final.model, rest, replace(job, number=-1, size=job.least, count=1))
                self._bench.warm.add(code)
            outcome = self._measure(outcome, final, rest)
        except Paused:
            outcome = replace(outcome, is_paused=True)
        except Overdrawn:
            outcome = replace(outcome, fault=Fault("slow", "it needs more evaluations"))
        except NotApplicable as error:
            outcome = replace(outcome, fault=Fault("skip", str(error)))
        except BaseException as error:
            outcome = replace(outcome, fault=fault_of(error))
        finally:
            meter.limit, meter.replay = math.inf, None
        return replace(
            outcome,
            set_up_evaluations=max(meter.count - outcome.evaluations, 0),
            set_up_seconds=max(clock.cpu() - start - outcome.seconds, 0.0),
            memo=self._replay.new,
        )

    def _prepare(self) -> tuple[Meter, Technique]:
        """The model after any rewrites, which are learnt once and then frozen; and the rest."""
        job, meter = self._job, self._meter
        rewrites, rest = self._technique._split()
        if not job.pilot_size:
            rewrites, rest = Technique(()), self._technique
        final = meter
        if rewrites.stages:
            key = *self._names, rewrites.name, job.pilot_size
            if key not in self._bench.rewritten:
                meter.replay = None if job.memo is None else self._replay
                model = rewrites._rewrite(meter.model, job.pilot_size, generator(*key))
                meter.replay = None
                self._bench.rewritten[key] = meter if model is meter.model else Meter(model)
            final = self._bench.rewritten[key]
            if why := rest.obstacle(final.model):
                raise NotApplicable(f"after the rewrite, {rest.name} {why}")
        if job.has_controls or any(stage.kind == "design" for stage in rest.stages):
            getattr(final.model, "streams", None)  # finding them is no part of the cost
        return final, rest

    def _measure(self, outcome: Outcome, final: Meter, rest: Technique) -> Outcome:
        job, meter, clock = self._job, self._meter, self._clock
        counted, undefined = meter.count, meter.undefined
        final.extremes = extremes = Extremes()
        cpu, wall = clock.cpu(), clock.wall()
        try:
            values, controls = self._observe(final.model, rest, job)
        finally:
            final.extremes = None
        cpu, wall = clock.cpu() - cpu, clock.wall() - wall
        if not np.isfinite(values).all():
            odd = values[~np.isfinite(values)][0]
            raise FloatingPointError(f"it returned a non-finite value ({odd})")
        rows = job.size * len(values)
        is_weighted = declares(final.model, "diagnose")
        diagnosis = final.model.diagnose() if is_weighted else {}
        return replace(
            outcome,
            values=values,
            controls=controls,
            evaluations=meter.count - counted or rows,
            seconds=cpu,
            wall=wall,
            highs=extremes.highs,
            lows=extremes.lows,
            is_rewritten=final is not meter,
            is_weighted=is_weighted,
            undefined=diagnosis.get("undefined") or (meter.undefined - undefined) / rows,
            **_design_points(meter.model, final.model),
        )

    def _observe(self, model: Any, rest: Technique, job: Job) -> tuple[Array, Array]:
        """One row of values for each observation, and one of controls."""
        none = np.empty((0, 0))
        if not job.in_units:
            return np.array(list(self._runs(model, rest, job)))[:, None], none
        design, rng = rest._design(), generator(*self._names, job.number)
        count, width = job.count, 0
        if job.size > _LARGEST_GATHERED:
            means = np.array([design.moments(model, job.size, rng).mean for _ in range(count)])
        else:
            outputs, width = _with_controls(model) if job.has_controls else (None, 0)
            units = np.concatenate([*design.units(model, job.size * count, rng, outputs)])
            means = units.reshape(count, job.size // (design.group or 1), -1).mean(axis=1)
        values, controls = np.hsplit(means, [means.shape[1] - width])
        if model is not self._meter.model and declares(model, "estimand"):
            values = np.array([[float(model.estimand(mu))] for mu in values])
        return values, controls if width else none

    def _runs(self, model: Any, rest: Technique, job: Job) -> Iterator[float]:
        """A trial that proves much slower than was foreseen is cut short."""
        end = self._clock.wall() + job.seconds
        for made, rng in enumerate(generators(range(job.count), *self._names, job.number)):
            if made > 1 and self._clock.wall() > end:
                return
            yield float(rest.run(model, job.size, rng).value)
            self._clock.kick()


def _with_controls(model: Any) -> tuple[Callable[[Any], Array] | None, int]:
    """From inputs to responses followed by controls of mean zero; and how many controls."""
    if has(model, Controlled) and len(means := np.ravel(model.control_means)):
        return partial(_own_controls, model, means), len(means)
    if has(model, UnitCube) and model.dim <= _MOST_INPUT_CONTROLS:
        return lambda u: np.column_stack([model.response(u.copy("F")), u - 0.5]), model.dim
    return None, 0


def _own_controls(model: Any, means: Array, inputs: Any) -> Array:
    responses, controls = model.controlled(inputs)
    responses = checked(model, responses, len(responses))
    return np.column_stack([responses, np.reshape(controls, (len(responses), -1)) - means])


def _design_points(model: Any, rewritten: Any) -> dict[str, Any]:
    """Those that a rewrite found, nearest first, as normals and in the inputs' units."""
    found = getattr(rewritten, "design_points", None)
    if found is None or not has(model, LimitState) or not len(found):
        return {}
    z = np.asarray(found)[np.argsort(np.linalg.norm(found, axis=1))[:_MOST_DESIGN_POINTS]]
    x = z
    with suppress(AttributeError):
        x = model.inputs.from_normals(z)
    return {"design_points": z, "design_inputs": np.array(x)}
