"""Running the chosen technique on fresh seeds until its interval is narrow enough.

The interval comes from the spread of independent runs, never from the technique's own claim. Runs
come in stages whose sizes are fixed before they start, and every run that starts is counted.
"""

import math
from collections.abc import Iterator

from vrbench.errors import EstimationError
from vrbench.judge.means import Mean
from vrbench.judge.samples import Rung, gather
from vrbench.measure.backends import Backend
from vrbench.measure.schedule import Deadline, Schedule
from vrbench.plan.crossing import cross_chosen
from vrbench.plan.sizes import Counts
from vrbench.records import BASELINE, Run
from vrbench.report.numbers import figure
from vrbench.study.estimation.answer import Answer, Target
from vrbench.study.estimation.choice import FEWEST_RUNS, LONGEST_RUN, Choice, forecast
from vrbench.study.progress import Advance
from vrbench.study.search import Search

_ORDER_SECONDS = 0.25


class Production:
    def __init__(self, search: Search, choice: Choice, target: Target, deadline: Deadline) -> None:
        self.search, self.choice, self.target, self.deadline = search, choice, target, deadline
        named, cell, technique = search.named, choice.cell, choice.technique
        pair = {named.name: named}, {technique.name: technique}
        self.crossing = cross_chosen(search.registry, *pair, search.settings)
        self.run, self.plan = Run(self.crossing.plan), self.crossing.plan.models[0]
        self.done = 0
        longest = min(LONGEST_RUN, deadline.left / FEWEST_RUNS / 2)
        n, runs, _ = forecast(cell, target, longest)
        self.n = n or technique.min_n
        # Looking before the runs that should be needed would favour stopping on a low variance.
        self.first = min(max(math.ceil(1.15 * runs), FEWEST_RUNS), 4 * FEWEST_RUNS)
        self.seconds = (cell.run_seconds or _ORDER_SECONDS) * self.n / (cell.n or self.n)

    def finish(self, backend: Backend, bar: Advance) -> None:
        assert self.search.courier
        schedule = Schedule(self.crossing, self.run, backend, self.search.courier)
        wanted = self.first
        while not self.done or (self.deadline.left > 0 and not self._is_reached(self._rung())):
            for record in schedule.extra(self.plan, self._orders(wanted - self.done, backend)):
                (piece,) = record.slices
                if piece.fault:
                    raise EstimationError(f"{piece.technique} failed: {piece.fault.message}")
                self.run.add(record)
                self.done += len(piece.batches[0].values)
                bar(self.done, wanted)
            rung = self._rung()
            growth = 1.05 * self.target.shortfall(rung.mean) ** 2 if self._tells(rung) else 2
            wanted = math.ceil(self.done * min(max(growth, 1.1), 1000))
            self.seconds = max(rung.seconds, 1e-6)

    def answer(self) -> Answer:
        rung, cell = self._rung(), self.choice.cell
        mean, reached = rung.mean, self._is_reached(rung)
        known = reached or (bool(mean.stderr) and not mean.is_lopsided)
        half = self.target.half_width(mean)
        assert self.search.courier
        facts = self.search.courier.admitted[self.plan.name].facts
        notes = [f"Warning: {each}." for each in facts.warnings]
        if not reached:
            excess = f"the interval is {figure(self.target.shortfall(mean))} times as wide as asked"
            why = excess if self._tells(rung) else "too few runs or hits for an interval to hold"
            notes.append(f"The target was not reached: {why}.")
        if not cell.trusted or cell.detail.bias:
            notes.append(f"The interval leaves out any bias. In the comparison: {cell.note}.")
        spent = sum(r.slices[0].seconds for r in self.run.rounds(self.plan.name, "main").values())
        return Answer(
            model=self.plan.name,
            technique=cell.technique,
            estimate=mean.value,
            stderr=mean.stderr if known else None,
            low=mean.value - half if known else None,
            high=mean.value + half if known else None,
            confidence=self.target.confidence,
            reached=reached,
            cpu_seconds=self.search.seconds + spent,
            crude_seconds=self._crude_seconds(mean) if known else None,
            n=self.n,
            runs=rung.runs,
            seed=self.search.settings.seed,
            note=" ".join(notes),
            comparison=self.choice.comparison,
        )

    def _orders(self, runs: int, backend: Backend) -> Iterator[Counts]:
        share = math.ceil(runs / backend.slots())
        step = max(min(int(_ORDER_SECONDS / self.seconds), share, 2048), 1)
        for start in range(0, runs, step):
            yield ((self.n, min(step, runs - start)),)
            if self.deadline.left <= 0:
                return

    def _rung(self) -> Rung:
        (slices,) = self.run.slices(self.plan.name, "main").values()
        sample = gather(self.plan.cells[0], slices)
        assert sample
        return sample.top

    def _tells(self, rung: Rung) -> bool:
        """Whether the runs support an interval. No spread does so only for an exact technique."""
        if rung.runs < FEWEST_RUNS:
            return False
        return self.choice.cell.rmse == 0 or (bool(rung.spread) and not rung.mean.is_lopsided)

    def _is_reached(self, rung: Rung) -> bool:
        exact = self.choice.cell.rmse == 0 and not rung.spread
        return self._tells(rung) and (exact or self.target.shortfall(rung.mean) <= 1)

    def _crude_seconds(self, mean: Mean) -> float | None:
        crude = self.choice.comparison[self.plan.name, BASELINE]
        if not (crude.rmse and crude.run_seconds and mean.stderr) or crude.failed:
            return None
        return crude.run_seconds * min(crude.rmse / mean.stderr, 1e100) ** 2
