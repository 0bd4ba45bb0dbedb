"""Finding the best stacks of techniques by successive halving.

The search only chooses. Its runs use seeds of their own and are then thrown away, so that having
been chosen does not flatter a finalist.
"""

import math
import statistics
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from vrbench.errors import UsageError
from vrbench.interface.techniques import SMALLEST_N, Technique
from vrbench.judge.cells import Cell
from vrbench.measure.seeds import generator
from vrbench.plan.crossing import Crossing, choose_models, choose_techniques, cross_chosen, listed
from vrbench.plan.settings import make_settings, positive
from vrbench.plan.stacks import stacks
from vrbench.records import BASELINE, Run, Settings
from vrbench.registry.lookup import Named
from vrbench.registry.plugins import Registry
from vrbench.study.results import Results
from vrbench.study.session import Session

FINALISTS = 4
_RUNS_TO_TELL = 32  # of the smallest size: with fewer, a stage of the search sees only noise


@dataclass
class Search:
    """Short comparisons on one model. `seconds` adds up what they spend."""

    registry: Registry
    named: Named
    settings: Settings  # only the seed, the timeout and the norm matter
    jobs: int | None = None
    executor: Any = None
    seconds: float = 0.0
    _trials: int = 0

    def trial(self, techniques: list[Technique], **effort: Any) -> Results:
        """A comparison on seeds that no other uses."""
        self._trials += 1
        seed = int(generator(self.settings.seed, "search", self._trials).integers(2**62))
        timeout, norm = self.settings.timeout, self.settings.norm
        settings = make_settings(seed=seed, timeout=timeout, norm=norm, **effort)
        pool = choose_techniques(self.registry, [BASELINE, *techniques])
        crossing = cross_chosen(self.registry, {self.named.name: self.named}, pool, settings)
        session = Session(self.registry, crossing, Run(crossing.plan), observed=False)
        results = session.finish(self.jobs, self.executor, progress=False)
        self.seconds += sum(cell.cpu_seconds for cell in results)
        return results

    def probe(self, techniques: list[Technique]) -> dict[str, float]:
        """The time of the smallest run of each technique that runs at all."""
        results = self.trial(techniques, n=SMALLEST_N, runs=1)
        return {
            cell.technique: cell.run_seconds for cell in results if cell.run_seconds is not None
        }

    def finalists(self, pool: list[Technique], budget: float) -> list[Technique]:
        """The best few stacks, and the best single technique to hold them against."""
        limit = self.seconds + budget
        singles = [each for each in pool if not each.obstacle(self.named.model)]
        costs = self.probe(singles)
        usable = [each for each in pool if each.name in costs or each not in singles]
        alive = stacks(usable, self.named.model)
        typical = statistics.median([*costs.values()] or [budget])
        alive = alive[: max(int(budget / (8 * typical + 1e-9)), len(costs))]
        costs |= self.probe([each for each in alive if each.name not in costs])
        alive = [each for each in alive if each.name in costs]
        single = None
        while len(alive) > FINALISTS:
            left = max(limit - self.seconds, 0.1 * budget)
            need = _RUNS_TO_TELL * statistics.median(costs[each.name] for each in alive) + 1e-9
            alive = alive[: max(int(left / need), FINALISTS + 1)]
            halvings = math.ceil(math.log2(len(alive) / FINALISTS))
            stages = max(min(halvings, int(left / need / len(alive))), 1)
            share = max(left / stages / (len(alive) + 1), need * 0.75)
            keep = round(len(alive) * (FINALISTS / len(alive)) ** (1 / stages))
            ordered = _by_promise(alive, self.trial(alive, budget=share), keep)
            single = next((each for each in ordered if len(each.stages) == 1), single)
            alive = ordered[:keep]
        return [*alive, *([single] if single and single not in alive else [])]


@dataclass(frozen=True)
class Searcher:
    """Plans a comparison of each model's finalists, in place of a plain crossing."""

    budget: float | None  # CPU seconds for each model's search
    jobs: int | None
    executor: Any
    announce: Callable[[str], None] = lambda _: None

    def cross(
        self, registry: Registry, models: Any, techniques: Any, settings: Settings
    ) -> Crossing:
        if settings.budget is None:
            raise UsageError("a search for combinations needs a budget, not n and runs")
        budget = 10 * settings.budget if self.budget is None else self.budget
        budget = positive("search budget", budget)
        chosen = choose_models(registry, models)
        pool = choose_techniques(registry, listed(techniques))
        winners, candidates = {}, list(pool.values())
        for name, named in chosen.items():
            self.announce(f"Searching combinations for {name}, within {budget:g} CPU s.")
            search = Search(registry, named, settings, self.jobs, self.executor)
            found = {each.name: each for each in search.finalists(candidates, budget)}
            winners[name] = {BASELINE, *found}
            pool |= found
        crossing = cross_chosen(registry, chosen, pool, settings)
        plans = [
            replace(each, cells=tuple(c for c in each.cells if c.technique in winners[each.name]))
            for each in crossing.plan.models
        ]
        return replace(crossing, plan=replace(crossing.plan, models=tuple(plans)))


def _by_promise(alive: list[Technique], results: Results, keep: int) -> list[Technique]:
    """Best first, by the better of a cell's two places: on error x cost, and on Glynn's rank.

    Cells too slow for this stage have shown nothing, and go behind only the better half.
    """
    cells = {cell.technique: cell for cell in results if not cell.failed}
    measured = sorted((cell for cell in cells.values() if cell.rmse is not None), key=_work)
    place = {cell.technique: float(i) for i, cell in enumerate(measured)}
    by_rank = sorted((cell for cell in measured if cell.rank), key=lambda cell: cell.rank or 0)
    for i, cell in enumerate(by_rank):
        place[cell.technique] = min(place[cell.technique], i + 0.5)
    place |= {name: keep / 2 for name, cell in cells.items() if cell.n is None}
    running = [each for each in alive if each.name in cells]
    return sorted(running, key=lambda each: place.get(each.name, math.inf))


def _work(cell: Cell) -> tuple[bool, float]:
    return not cell.trusted, (cell.rmse or 0) * math.sqrt(cell.run_seconds or 0)
