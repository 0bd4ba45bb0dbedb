"""From a ranking to an answer: the best trusted technique, run until the interval is narrow."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from vrbench.errors import EstimationError, UsageError
from vrbench.interface.techniques import Technique
from vrbench.judge.cells import Cell
from vrbench.judge.means import Mean
from vrbench.judge.performance import interval
from vrbench.judge.samples import gather
from vrbench.measure.backends import keep_workers, open_backend
from vrbench.measure.schedule import Deadline, Schedule
from vrbench.plan.crossing import choose_models, choose_techniques, cross_chosen, listed
from vrbench.plan.settings import count_jobs, make_settings, positive
from vrbench.plan.sizes import Counts
from vrbench.records import BASELINE, Run
from vrbench.report import numbers
from vrbench.report.text import paragraph
from vrbench.study.comparison import registry_for
from vrbench.study.progress import progress_bar
from vrbench.study.results import Results
from vrbench.study.search import Search

_FEWEST_RUNS = 40  # before any interval is believed
_LONGEST_RUN = 1.0  # seconds
_ORDER_SECONDS = 0.25


@dataclass(frozen=True)
class Answer:
    """An estimate with its interval. `cpu_seconds` includes the comparison."""

    model: str
    technique: str
    estimate: float
    stderr: float | None
    low: float | None
    high: float | None
    confidence: float
    reached: bool
    cpu_seconds: float
    crude_seconds: float | None  # what crude would need for the same interval
    n: int
    runs: int
    seed: int
    note: str = ""
    comparison: Results | None = field(default=None, compare=False)

    def as_dict(self) -> dict[str, Any]:
        fields = asdict(replace(self, comparison=None))
        return {key: value for key, value in fields.items() if key != "comparison"}

    def __repr__(self) -> str:
        lines = [f"{self.model}: {numbers.with_error(self.estimate, self.stderr)}"]
        if self.low is not None and self.high is not None and self.stderr:
            ends = (numbers.with_error(x, self.stderr).split()[0] for x in (self.low, self.high))
            lines.append(f"{100 * self.confidence:g}% interval: {' to '.join(ends)}")
        cost = f"{numbers.duration(self.cpu_seconds)} of CPU time, the comparison included"
        lines.append(
            f"By {self.technique}: {self.runs} runs of size {numbers.size(self.n)}; {cost}."
        )
        if self.crude_seconds is not None:
            saved = self.crude_seconds - self.cpu_seconds
            gain = f"{numbers.duration(saved)} saved" if saved > 0 else "no time saved"
            lines.append(f"Crude would need {numbers.duration(self.crude_seconds)}: {gain}.")
        return "\n".join(paragraph(line, rest="  ") for line in [*lines, self.note] if line)


@dataclass(frozen=True)
class _Target:
    rel_error: float | None
    abs_error: float | None
    confidence: float

    def half_width(self, value: float) -> float:
        """With both errors given, meeting either is enough."""
        return max((self.rel_error or 0) * abs(value), self.abs_error or 0)

    def shortfall(self, mean: Mean) -> float:
        """How many times too wide the interval is."""
        half = interval(replace(mean, value=0.0), self.confidence)[2]
        return min(half / max(self.half_width(mean.value), 1e-300), 1e100)


def estimate(
    model: Any,
    techniques: Any = None,
    *,
    rel_error: float | None = None,
    abs_error: float | None = None,
    confidence: float = 0.95,
    max_seconds: float = 600.0,
    budget: float | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    plugins: Iterable[str | Path] = (),
    executor: Any = None,
    progress: bool | None = None,
) -> Answer:
    """Estimate a model's answer to a given half-width, with the best technique that is trusted.

    A short comparison chooses among `techniques`, or by default among all combinations; `budget` is
    its CPU seconds for each finalist. The winner then runs on fresh seeds until the target is met,
    or `max_seconds` have passed on the wall clock, in which case `reached` is false.
    """
    if rel_error is None and abs_error is None:
        raise UsageError("say how precise the answer must be, with a relative or absolute error")
    if positive("confidence", confidence) >= 1:
        raise UsageError(f"confidence lies between 0 and 1, such as 0.95, not {confidence!r}")
    target = _Target(
        None if rel_error is None else positive("relative error", rel_error),
        None if abs_error is None else positive("absolute error", abs_error),
        confidence,
    )
    deadline = Deadline(positive("max seconds", max_seconds))
    settings = make_settings(budget=budget, seed=seed)
    count_jobs(jobs)
    registry = registry_for([model], plugins)
    named, *others = choose_models(registry, [model]).values()
    if others:
        raise UsageError(
            f"{model} holds several models ({named.name}, {others[0].name}); name one of them"
            + (f", with -p {model}" if str(model).endswith(".py") else "")
        )
    search = Search(registry, named, settings, jobs, executor)
    with keep_workers():
        with progress_bar("comparing", progress):
            technique, cell, comparison = _choose(search, techniques, target, budget, deadline)
        return _produce(search, technique, cell, comparison, target, deadline, progress)


def _choose(
    search: Search, techniques: Any, target: _Target, budget: float | None, deadline: Deadline
) -> tuple[Technique, Cell, Results]:
    """The trusted technique that should meet the target soonest; failing that, crude."""
    asked, registry, named = listed(techniques), search.registry, search.named
    pool = choose_techniques(registry, asked)
    cross_chosen(registry, {named.name: named}, pool, search.settings, asked=bool(asked))
    first = search.trial([], n=16, runs=1)
    if first.failures:
        raise EstimationError(f"{named.name} failed: {first.failures[0].note}")
    affordable = deadline.left / 40
    if budget is None:
        budget = min(max(0.2, 64 * (first.cells[0].run_seconds or 0)), max(affordable, 0.02))
    finalists = list(pool.values())
    if not asked and 16 * (first.cells[0].run_seconds or 0) < budget:
        finalists = search.finalists(finalists, 10 * budget)
    allowed = {each.name: each for each in (*finalists, pool[BASELINE])}
    if asked and len(pool) > 1 and BASELINE not in asked:
        del allowed[BASELINE]
    for growth in (1, 4, 16):
        results = search.trial(finalists, budget=budget * growth)
        cells = [cell for cell in results if cell.technique in allowed]
        if trusted := [cell for cell in cells if cell.trusted]:
            best = min(trusted, key=lambda cell: (_is_off(cell), _forecast(cell, target)[1]))
            return allowed[best.technique], best, results
        if len(results) == 1 or all(c.failed for c in cells) or 4 * growth * budget > affordable:
            break
    if hopeful := [
        cell for cell in cells if not cell.failed and (asked or cell.technique == BASELINE)
    ]:
        return allowed[hopeful[0].technique], hopeful[0], results
    why = "; ".join(f"{cell.technique}: {cell.verdict}, {cell.note}" for cell in cells[:3])
    raise EstimationError(f"no technique can be trusted on {named.name} ({why or 'none applies'})")


def _is_off(cell: Cell) -> bool:
    """Whether its bias, though vanishing, still shows; averaging runs would not remove it."""
    return cell.detail.bias != 0


def _forecast(cell: Cell, target: _Target) -> tuple[int, float]:
    """The size at which some 40 to 80 runs meet the target, and the CPU time that they take."""
    if not (cell.n and cell.run_seconds and cell.rmse and cell.estimate is not None):
        return cell.n or 0, 0.0
    n, seconds, spread = cell.n, cell.run_seconds, cell.rmse
    rate = max(cell.rate_low or 0.5, 0.5)
    while (runs := target.shortfall(Mean(cell.estimate, spread)) ** 2) > 2 * _FEWEST_RUNS:
        if 2 * seconds > _LONGEST_RUN or 2 * n > cell.detail.max_n:
            break
        n, seconds, spread = 2 * n, 2 * seconds, spread / 2 ** min(rate, 1.5)
    # Among techniques that all meet the target at once, the least error decides.
    return n, seconds * runs


def _produce(
    search: Search,
    technique: Technique,
    cell: Cell,
    comparison: Results,
    target: _Target,
    deadline: Deadline,
    progress: bool | None,
) -> Answer:
    """Run in stages. Each stage's size is fixed before it starts, and all of its runs count."""
    named, name = search.named, technique.name
    n = _forecast(cell, target)[0] or technique.min_n
    each = (cell.run_seconds or _ORDER_SECONDS) * n / (cell.n or n)
    while each * _FEWEST_RUNS > deadline.left / 2 and n > (cell.n or n):
        n, each = n // 2, each / 2
    crossing = cross_chosen(
        search.registry, {named.name: named}, {name: technique}, search.settings
    )
    run, plan = Run(crossing.plan), crossing.plan.models[0]
    done, wanted, reached, interrupted = 0, _FEWEST_RUNS, False, False
    try:
        with (
            open_backend(search.jobs, search.executor) as backend,
            progress_bar(name, progress) as bar,
        ):
            schedule = Schedule(crossing, run, backend)
            while not reached and (deadline.left > 0 or not done):
                stage = _orders(n, wanted - done, each, backend.slots(), deadline)
                for record in schedule.extra(plan, stage):
                    run.add(record)
                    if fault := record.slices[0].fault:
                        raise EstimationError(f"{name} failed on {named.name}: {fault.message}")
                    done += len(record.slices[0].batches[0].values)
                    bar(done, wanted)
                sample = gather(plan.cells[0], run.slices(named.name, "main")[name])
                assert sample
                mean, each = sample.top.mean, max(sample.top.seconds, 1e-6)
                telling = done >= _FEWEST_RUNS and not mean.is_lopsided
                telling &= bool(mean.stderr) or cell.rmse == 0
                reached = telling and target.shortfall(mean) <= 1
                growth = 1.05 * target.shortfall(mean) ** 2 if telling else 2
                wanted = math.ceil(done * min(max(growth, 1.1), 1000))
    except KeyboardInterrupt:
        if not done:
            raise
        interrupted = True
    slices = run.slices(named.name, "main")[name]
    sample = gather(plan.cells[0], slices)
    assert sample
    mean = sample.top.mean
    known = bool(mean.stderr) or reached
    _, low, high = interval(mean, target.confidence)
    answer = Answer(
        named.name,
        name,
        mean.value,
        *((mean.stderr, low, high) if known else (None, None, None)),
        confidence=target.confidence,
        reached=reached,
        cpu_seconds=search.seconds + sum(each.seconds for each in slices.values()),
        crude_seconds=_crude_seconds(comparison[named.name, BASELINE], mean.stderr),
        n=n,
        runs=sample.top.runs,
        seed=search.settings.seed,
        note=_note(cell, mean, target, reached),
        comparison=comparison,
    )
    if interrupted:
        raise KeyboardInterrupt(answer)
    return answer


def _orders(n: int, runs: int, each: float, slots: int, deadline: Deadline) -> Iterator[Counts]:
    step = max(min(int(_ORDER_SECONDS / each), math.ceil(runs / slots), 2048), 1)
    for start in range(0, runs, step):
        yield ((n, min(step, runs - start)),)
        if deadline.left <= 0:
            return


def _crude_seconds(crude: Cell, stderr: float) -> float | None:
    if not (crude.rmse and crude.run_seconds and stderr) or crude.failed:
        return None
    return crude.run_seconds * min(crude.rmse / stderr, 1e100) ** 2


def _note(cell: Cell, mean: Mean, target: _Target, reached: bool) -> str:
    notes = []
    if not reached and (not mean.stderr or mean.is_lopsided):
        notes.append("The target was not reached: too few runs or hits for an interval to hold.")
    elif not reached:
        excess = numbers.figure(target.shortfall(mean))
        notes.append(
            f"The target was not reached: the interval is {excess} times as wide as asked."
        )
    if not cell.trusted or _is_off(cell):
        notes.append(f"The interval leaves out any bias, and in the comparison: {cell.note}.")
    return " ".join(notes)
