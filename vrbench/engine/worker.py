"""What a task runs with: the model and techniques of its job, loaded and checked, and a clock."""

import math
import os
import sys
import traceback
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any, Literal

from vrbench.capture.draws import Control
from vrbench.engine.clock import Clock
from vrbench.engine.jobs import Job, ModelChanged, R, Task
from vrbench.engine.meter import BudgetExceeded, Meter
from vrbench.engine.probing.mistakes import FRAMEWORK
from vrbench.engine.probing.probes import Prober, agree
from vrbench.engine.transport.unpacking import Refused, load
from vrbench.errors import Hint, NotApplicable, UsageError, describe, place
from vrbench.interface.capabilities import Model
from vrbench.interface.simulation.conditions import set_conditions
from vrbench.interface.techniques import Technique
from vrbench.records import Fault, Groups
from vrbench.registry.files import enter
from vrbench.registry.origins import is_installed

SET_UP_SECONDS = 120.0  # to import a plugin, or to compute an exact value
FIRST_RUN_SECONDS = 5.0  # more than the timeout, for imports that a first run sets off

_MOST_LOADED = 64  # models: scenarios take turns, and each has its streams to find
_DIFFERS = (
    "on the same seeds, a worker's copy of the model gives other results than the model did at "
    "first: its file or data has changed, or differs between machines"
)
_DRIFTED = (
    "on the same seeds, the model gave other results after these runs than before them: it keeps "
    "state from one replication to the next, or the technique alters it, so no interval holds"
)


@dataclass
class LoadedModel:
    """What a worker keeps of a model between tasks."""

    meter: Meter
    prober: Prober
    techniques: dict[bytes, Technique] = field(default_factory=dict)  # by their packed code
    warm: set[Technique] = field(default_factory=set)  # those that have run on this copy
    rewritten: dict[tuple[object, ...], Meter] = field(default_factory=dict)  # by seed and pilot


class Worker:
    job: Job[Any]  # of the task at hand

    def __init__(self, clock: Clock) -> None:
        self.clock = clock
        self.is_new = True  # it has finished no task yet
        self.has_watched = False  # any model's draws, so that the compiled controls are loaded
        self._met: set[int] = set()  # hashes of the models for which it has finished a task
        self._checked: LoadedModel | None = None  # the model that passed the latest check
        self._entered: tuple[object, ...] = ()
        self._loaded = lru_cache(maxsize=_MOST_LOADED)(self._load_metered)

    def execute(self, job: Job[R], task: Task[R]) -> R:
        """Any error but `ModelChanged` becomes the task's result."""
        self.job = job
        self.allow(SET_UP_SECONDS)
        try:
            sys.path += [entry for entry in job.path if entry not in sys.path]
            if os.path.isdir(job.folder):
                os.chdir(job.folder)
            with set_conditions(patterns=job.settings.kpi, kpis=job.facts.kpis):
                return task.execute(self)
        except ModelChanged:
            raise
        except BaseException as error:
            return task.failed(fault_of(error), has_died=False)
        finally:
            self.is_new = False
            self._met.add(hash(job.payload.code))

    @property
    def is_new_to_model(self) -> bool:
        """Whether it has yet to run any copy of the job's model, with the imports that needs."""
        return hash(self.job.payload.code) not in self._met

    def allow(self, seconds: float) -> None:
        """Reset the watchdog, to so many seconds beyond the job's timeout."""
        self.clock.allow(self.job.settings.timeout + seconds)

    def new_model(self) -> Model:
        """A copy of the job's model that no other task has used."""
        self._checked, model = None, load(self.job.payload.code)
        self._enter()
        return model  # type: ignore[no-any-return]

    def prepare(self, technique: str) -> tuple[LoadedModel, Technique]:
        """The job's model, metered from zero and checked by a probe; and one of its techniques."""
        code = self.job.techniques[technique]
        loaded = self._loaded(self.job.payload.code, self.job.model.persistent)
        if code not in loaded.techniques or self._checked is not loaded:
            loaded.techniques[code] = loaded.techniques.get(code) or load(code)
            self._enter()
        self.allow(FIRST_RUN_SECONDS)
        loaded.meter.reset(self.job.facts)
        loaded.prober.settle()
        if self._checked is not loaded:
            self._check(loaded, _DIFFERS)
        return loaded, loaded.techniques[code]

    def check_after(self, loaded: LoadedModel, has_failed: bool) -> None:
        """A failure may have left the model half changed, so the next task checks it."""
        loaded.meter.limit = math.inf
        if has_failed:
            self._checked = None
        elif self.job.model.is_quick:
            self._check(loaded, _DRIFTED)

    def controls(self) -> Sequence[Control]:
        return load(self.job.payload.controls)  # type: ignore[no-any-return]

    def _load_metered(self, code: bytes, persistent: Groups) -> LoadedModel:
        meter = Meter(load(code))
        return LoadedModel(meter, Prober(meter.model, persistent))

    def _check(self, loaded: LoadedModel, message: str) -> None:
        self._checked, expected = loaded, self.job.model.expected
        if expected and not agree(expected, loaded.prober.probe(0).responses):
            raise ModelChanged(message)

    def _enter(self) -> None:
        """Let the model import its neighbours as it runs. Scenarios take turns in one folder."""
        root = self.job.payload.root
        if os.path.isdir(root) and self._entered != (root, sys.path, len(sys.modules)):
            enter(Path(root))
            self._entered = root, list(sys.path), len(sys.modules)


def fault_of_run(error: BaseException, if_exceeded: str) -> Fault:
    """A technique may also run out of evaluations, or find that it does not apply."""
    if isinstance(error, BudgetExceeded):
        return Fault("slow", if_exceeded)
    return Fault("skip", str(error)) if isinstance(error, NotApplicable) else fault_of(error)


def fault_of(error: BaseException) -> Fault:
    """With a traceback that leaves out the framework's own lines."""
    if isinstance(error, Refused):
        return error.fault
    report = traceback.TracebackException.from_exception(error)
    report.stack[:] = [f for f in report.stack if not f.filename.startswith(FRAMEWORK)]
    kind: Literal["misuse", "error"] = "misuse" if isinstance(error, UsageError) else "error"
    message = f"called sys.exit({error.code!r})" if isinstance(error, SystemExit) else ""
    hints = " ".join(each for each in getattr(error, "__notes__", ()) if isinstance(each, Hint))
    text = message or describe(error)[:600]
    return Fault(kind, text, "".join(report.format()), _place(report.stack), hints)


def _place(stack: Sequence[traceback.FrameSummary]) -> str:
    """The innermost line of the user's own; or else of a library's."""
    frames = [each for each in stack if not each.filename.startswith("<frozen")]
    own = [each for each in frames if not is_installed(each.filename)] or frames
    return place(own[-1].filename, own[-1].lineno or 0) if own else ""
