"""The process in which plugins run. It answers pickled requests until its input closes."""

import faulthandler
import gc
import os
import pickle
import sys
import traceback
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any, BinaryIO, Literal

from vrbench.errors import NotApplicable, UsageError, describe
from vrbench.interface.models import checked, truth_of
from vrbench.measure.clock import Clock
from vrbench.measure.orders import Order, Task
from vrbench.measure.sandbox import IDLE_SECONDS
from vrbench.measure.seeds import generator
from vrbench.measure.timing import Timer, global_state
from vrbench.records import Facts, Fault, Slice

_SET_UP_SECONDS = 120.0  # to import a plugin, or to compute an exact value
_FIRST_RUN_SECONDS = 5.0  # more than the timeout, for imports that a first run sets off
_FRAMEWORK = str(Path(__file__).parents[1]) + os.sep


@dataclass
class _Loaded:
    model: Any
    warm: dict[bytes, Any] = field(default_factory=dict)  # techniques that have run on it


@lru_cache(maxsize=4)
def _load(code: bytes) -> _Loaded:
    return _Loaded(pickle.loads(code))


def look(clock: Clock, order: Order) -> Facts:
    """Sample a few rows of a model, and compute its known value."""
    model = _load(order.code).model
    rows, before = 7 if getattr(model, "dim", 0) == 5 else 5, global_state()
    clock.allow(order.settings.timeout + _FIRST_RUN_SECONDS)
    checked(model, model.sample(rows, generator(order.settings.seed, "look")), rows)
    drew = global_state() != before
    clock.allow(order.settings.timeout + _SET_UP_SECONDS)
    if (truth := truth_of(model)) is None:
        return Facts(order.model, global_rng=drew)
    return Facts(order.model, float(truth.value), float(truth.stderr), str(truth.source), drew)


def time(clock: Clock, order: Order, task: Task) -> Slice:
    loaded = _load(order.code)
    technique = loaded.warm.get(task.code) or pickle.loads(task.code)
    timer = Timer(clock, order, task, loaded.model, technique)
    if task.code not in loaded.warm:
        clock.allow(order.settings.timeout + _FIRST_RUN_SECONDS)
        timer.warm_up()
        loaded.warm[task.code] = technique
        gc.freeze()  # or some run would pay for a sweep over every imported object
    clock.allow(order.settings.timeout)
    return timer.measure()


def serve(requests: BinaryIO, replies: BinaryIO) -> None:
    clock = Clock()
    while True:
        clock.allow(2 * IDLE_SECONDS)
        try:
            order, task = pickle.load(requests)
        except EOFError:
            return
        clock.allow(order.settings.timeout + _SET_UP_SECONDS)
        reply: Facts | Slice | Fault
        try:
            sys.path += [entry for entry in order.path if entry not in sys.path]
            if os.path.isdir(order.folder):
                os.chdir(order.folder)
            reply = look(clock, order) if task is None else time(clock, order, task)
        except BaseException as error:
            reply = _fault(error, order)
        pickle.dump(reply, replies)
        replies.flush()


def _fault(error: BaseException, order: Order) -> Fault:
    if isinstance(error, NotApplicable) and order.phase == "pilot":
        return Fault("skip", str(error))
    report = traceback.TracebackException.from_exception(error)
    report.stack[:] = [f for f in report.stack if not f.filename.startswith(_FRAMEWORK)]
    kind: Literal["misuse", "error"] = "misuse" if isinstance(error, UsageError) else "error"
    message = f"called sys.exit({error.code!r})" if isinstance(error, SystemExit) else ""
    return Fault(kind, message or describe(error)[:500], "".join(report.format()))


def main() -> None:
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    nowhere = os.open(os.devnull, os.O_RDWR)
    os.dup2(nowhere, 0)
    os.dup2(nowhere, 1)  # what a plugin prints must reach neither the replies nor a report
    faulthandler.enable()
    serve(requests, replies)
    os._exit(0)  # without waiting for threads that a plugin left running
