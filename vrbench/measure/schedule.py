"""Handing out rounds until a run is measured.

What is left to do follows from the records alone, so starting and resuming are the same thing.
"""

import itertools
import os
import time
from collections import deque
from collections.abc import Callable, Collection, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any

from vrbench.errors import UsageError, describe
from vrbench.measure.admission import Admission, Steps
from vrbench.measure.backends import Backend
from vrbench.measure.courier import Courier, Terms
from vrbench.measure.orders import Look, Order, Parcel, Question, Task
from vrbench.measure.seeds import generator
from vrbench.measure.starting import search_path
from vrbench.plan import sizes
from vrbench.plan.crossing import Crossing
from vrbench.records import Facts, ModelPlan, Phase, Round, Run

_ATTEMPTS = 3


class Deadline:
    """A moment on the wall clock."""

    def __init__(self, seconds: float) -> None:
        self._end = time.monotonic() + seconds

    @property
    def left(self) -> float:
        return self._end - time.monotonic()


class Schedule:
    """Each stage yields records, and expects each to be added to `run` before it goes on.

    With an `original`, the stages repeat its numbers of runs instead of fitting them to the clock.
    """

    def __init__(
        self,
        crossing: Crossing,
        run: Run,
        backend: Backend,
        courier: Courier,
        original: Run | None = None,
    ) -> None:
        self.run, self.backend, self.original = run, backend, original
        self.settings = run.plan.settings
        self._crossing, self.courier = crossing, courier
        self._running: dict[Future[Round | Look], tuple[Order, int]] = {}

    def look(self, names: Collection[str]) -> Iterator[Facts]:
        """Admit each of these models, unless the courier has before."""
        admitted = self.courier.admitted
        yield from [admitted[name].facts for name in names if name in admitted]
        begun: dict[str, Steps[Terms]] = {}
        waiting: dict[str, tuple[Parcel, Question]] = {}

        def order(model: ModelPlan) -> Order | None:
            name = model.name
            if name in names and name not in admitted and name not in begun:
                begun[name] = Admission(self.courier, name, self._crossing.models[name]).steps()
                waiting[name] = next(begun[name])
            if name not in waiting:
                return None
            parcel, question = waiting.pop(name)
            return Order(self.settings, name, parcel, question=question, **_surroundings())

        for look in self._drive(order):
            assert isinstance(look, Look)
            name = look.facts.model
            try:
                waiting[name] = begun[name].send(look)
            except StopIteration as done:
                admitted[name] = done.value
                del begun[name]
                yield admitted[name].facts

    def repeat(self, wanted: Mapping[str, Round]) -> Iterator[Round]:
        """For each model, the first run of each slice of a stored round, again."""
        left = dict(wanted)

        def order(model: ModelPlan) -> Order | None:
            if (stored := left.pop(model.name, None)) is None:
                return None
            counts = {each.technique: ((each.batches[0].n, 1),) for each in stored.slices}
            return self._order(model, stored.phase, stored.index, counts)

        return self._rounds(order)

    def measure(self) -> Iterator[Round]:
        """Each model's pilot, then its main rounds."""
        return self._rounds(self._next_round)

    def confirm(self, suspects: Mapping[str, Collection[str]]) -> Iterator[Round]:
        """The main rounds of some cells again, on fresh seeds."""

        def order(model: ModelPlan) -> Order | None:
            if not suspects.get(model.name) or (index := self._unstarted(model, "confirm")) is None:
                return None
            main, faults = self.run.slices(model.name, "main"), self.run.faults(model)
            counts = {
                cell.technique: sizes.confirm(cell, self.settings, main[cell.technique][index])
                for cell in model.cells
                if cell.technique in suspects[model.name] and cell.technique not in faults
            }
            return self._order(model, "confirm", index, counts) if counts else None

        return self._rounds(order)

    def extra(self, model: ModelPlan, stage: Iterator[sizes.Counts]) -> Iterator[Round]:
        """More main rounds of a model's only cell, one for each of the given counts."""
        indices = itertools.count(len(self.run.rounds(model.name, "main")))

        def order(model: ModelPlan) -> Order | None:
            if (counts := next(stage, None)) is None:
                return None
            return self._order(model, "main", next(indices), {model.cells[0].technique: counts})

        return self._rounds(order)

    def _next_round(self, model: ModelPlan) -> Order | None:
        faults = self.run.faults(model)
        cells = [cell for cell in model.cells if cell.technique not in faults]
        if not cells:
            return None
        if not (pilots := self.run.slices(model.name, "pilot")):
            names = dict.fromkeys((cell.technique for cell in cells), ())
            return (
                None if self._in_flight(model, "pilot") else self._order(model, "pilot", 0, names)
            )
        if (index := self._unstarted(model, "main")) is None:
            return None
        done, running = self.run.slices(model.name, "main"), self._in_flight(model, "main")
        stored = self.original.slices(model.name, "main") if self.original else {}
        counts = {}
        for cell in cells:
            name = cell.technique
            if (each := stored.get(name, {}).get(index)) and each.batches:
                counts[name] = sizes.repeat(each)
            else:
                ahead = [t.counts for order in running for t in order.tasks if t.cell == cell]
                pilot, past = pilots[name][0], done.get(name, {})
                counts[name] = sizes.allot(cell, self.settings, index, pilot, past, ahead)
        return self._order(model, "main", index, counts)

    def _unstarted(self, model: ModelPlan, phase: Phase) -> int | None:
        taken = {order.index for order in self._in_flight(model, phase)}
        taken |= self.run.rounds(model.name, phase).keys()
        return min(set(range(self.settings.rounds)) - taken, default=None)

    def _in_flight(self, model: ModelPlan, phase: Phase) -> list[Order]:
        orders = (order for order, _ in self._running.values())
        return [order for order in orders if (order.model, order.phase) == (model.name, phase)]

    def _order(
        self, model: ModelPlan, phase: Phase, index: int, counts: Mapping[str, sizes.Counts]
    ) -> Order:
        courier, techniques = self.courier, self._crossing.techniques
        terms = courier.admitted[model.name]
        tasks = [
            Task(cell, courier.code(techniques[cell.technique], terms), counts[cell.technique])
            for cell in model.cells
            if cell.technique in counts
        ]
        turns = generator(self.settings.seed, model.name, phase, index).permutation(len(tasks))
        shuffled = tuple(tasks[i] for i in turns)
        parcel = courier.parcel(model.name, self._crossing.models[model.name], terms)
        return Order(self.settings, model.name, parcel, phase, index, shuffled, **_surroundings())

    def _rounds(self, next_order: Callable[[ModelPlan], Order | None]) -> Iterator[Round]:
        return (each for each in self._drive(next_order) if isinstance(each, Round))

    def _drive(self, next_order: Callable[[ModelPlan], Order | None]) -> Iterator[Round | Look]:
        """Keep every slot busy, with the earliest model that has work ready."""
        models = deque(self.run.plan.models)
        try:
            while True:
                self._fill(models, next_order)
                if not self._running:
                    return
                for future in wait(self._running, 1.0, FIRST_COMPLETED).done:
                    order, attempt = self._running.pop(future)
                    if (error := future.exception()) is None:
                        yield future.result()
                    else:  # the back end failed, for a plugin's failure is a record
                        self._submit(order, attempt + 1, error)
        finally:
            for future in self._running:
                future.cancel()

    def _fill(self, models: deque[ModelPlan], ready: Callable[[ModelPlan], Order | None]) -> None:
        position, slots = 0, self.backend.slots()
        while position < len(models) and len(self._running) < slots:
            model = models[position]
            if order := ready(model):
                self._submit(order, 1)
            elif any(order.model == model.name for order, _ in self._running.values()):
                position += 1
            else:
                del models[position]

    def _submit(self, order: Order, attempt: int, error: BaseException | None = None) -> None:
        try:
            if error and attempt > _ATTEMPTS:
                raise error
            self._running[self.backend.submit(order)] = order, attempt
        except Exception as failure:
            raise UsageError(f"the workers cannot be reached: {describe(failure)}") from failure


def _surroundings() -> dict[str, Any]:
    return {"folder": os.getcwd(), "path": tuple(search_path())}
