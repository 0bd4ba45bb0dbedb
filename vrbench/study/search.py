"""Finding the best stacks of techniques by successive halving.

The search only chooses. Its runs use seeds of their own and are then thrown away, so that having
been chosen does not flatter a finalist.
"""

import math
import statistics
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from vrbench.errors import UsageError
from vrbench.interface.techniques import SMALLEST_N, Technique
from vrbench.judge.cells import Cell
from vrbench.measure.courier import Courier
from vrbench.measure.seeds import generator
from vrbench.plan.crossing import Crossing, choose_models, choose_techniques, cross_chosen, listed
from vrbench.plan.settings import make_settings, positive
from vrbench.plan.sizes import longest_run
from vrbench.plan.stacks import stacks
from vrbench.records import BASELINE, Run, Settings
from vrbench.registry.lookup import Named
from vrbench.registry.plugins import Registry
from vrbench.study.results import Results
from vrbench.study.session import Session, courier_for

FINALISTS = 4
_FIRST_STAGE = 0.1  # of the budget, to try each technique alone
_LEAST_SHARE = 0.03  # CPU seconds for a cell; fewer, steeper stages are better than going below
_RUNS_TO_TELL = 32  # of the smallest size: with fewer, a stage of the search sees only noise


@dataclass
class Search:
    """Short comparisons on one model. `seconds` adds up what they spend."""

    registry: Registry
    named: Named
    settings: Settings  # only the seed, the timeout, the norm and the KPI matter
    jobs: int | None = None
    executor: Any = None
    courier: Courier | None = None  # with one, the model is looked at once for all trials
    seconds: float = 0.0
    _trials: int = 0

    def trial(self, techniques: list[Technique], **effort: Any) -> Results:
        """A comparison on seeds that no other uses."""
        self._trials += 1
        seed = int(generator(self.settings.seed, "search", self._trials).integers(2**62))
        timeout, norm = self.settings.timeout, self.settings.norm
        settings = make_settings(
            seed=seed, timeout=timeout, norm=norm, kpi=self.settings.kpi, **effort
        )
        pool = choose_techniques(self.registry, [BASELINE, *techniques])
        crossing = cross_chosen(self.registry, {self.named.name: self.named}, pool, settings)
        session = Session(self.registry, crossing, Run(crossing.plan), observed=False)
        session.courier = self.courier
        results = session.finish(self.jobs, self.executor, progress=False)
        self.seconds += sum(cell.cpu_seconds for cell in results)
        return results

    def probe(self, techniques: list[Technique]) -> dict[str, float]:
        """The time of the smallest run of each technique that runs at all."""
        results = self.trial(techniques, n=SMALLEST_N, runs=1)
        return {
            cell.technique: cell.run_seconds for cell in results if cell.run_seconds is not None
        }

    def finalists(self, pool: list[Technique], budget: float, final: float) -> list[Technique]:
        """The best few stacks, and the best single technique to hold them against.

        The search spends `budget`; the finalists will have `final` each.
        """
        limit = self.seconds + budget
        singles = [each for each in pool if not each.obstacle(self.named.model)]
        costs = self.probe(singles)
        failing = [each for each in singles if each.name not in costs]
        singles = [each for each in singles if each.name in costs and each.name != BASELINE]
        if not singles:
            return []
        need = _RUNS_TO_TELL * statistics.median(costs.values())
        share = max(
            _FIRST_STAGE * budget / len(singles), min(_RUNS_TO_TELL * max(costs.values()), final)
        )
        alone = _works(self.trial(singles, budget=max(share, need)), costs, final)
        alive = stacks([each for each in pool if each not in failing], self.named.model)
        alive.sort(key=lambda stack: _promise(stack, alone))
        alive = alive[: max(int((limit - self.seconds) / max(need, _LEAST_SHARE)), FINALISTS)]
        costs |= self.probe([each for each in alive if each.name not in costs])
        alive = [each for each in alive if each.name in costs]
        while len(alive) > FINALISTS:
            left = limit - self.seconds
            need = max(
                _RUNS_TO_TELL * statistics.median(costs[t.name] for t in alive), _LEAST_SHARE
            )
            alive = alive[: max(int(left / need), FINALISTS)]
            if len(alive) == FINALISTS:
                break
            halvings = math.ceil(math.log2(len(alive) / FINALISTS))
            stages = max(min(halvings, int(left / need / len(alive))), 1)
            keep = round(len(alive) * (FINALISTS / len(alive)) ** (1 / stages))
            works = _works(self.trial(alive, budget=left / stages / (len(alive) + 1)), costs, final)
            alive = sorted(alive, key=lambda each: works.get(each.name, math.inf))[:keep]
        single = min(singles, key=lambda each: alone.get(each.name, math.inf))
        return [*alive, *([single] if single not in alive else [])]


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
            courier = courier_for(registry, candidates, self.executor)
            search = Search(registry, named, settings, self.jobs, self.executor, courier)
            found = {
                each.name: each for each in search.finalists(candidates, budget, settings.budget)
            }
            winners[name] = {BASELINE, *found}
            pool |= found
        crossing = cross_chosen(registry, chosen, pool, settings)
        plans = [
            replace(each, cells=tuple(c for c in each.cells if c.technique in winners[each.name]))
            for each in crossing.plan.models
        ]
        return replace(crossing, plan=replace(crossing.plan, models=tuple(plans)))


def _promise(stack: Technique, alone: Mapping[str, float]) -> float:
    """Less is better: as if the gains of its parts multiplied, and each part cost a little."""
    usual = alone.get(BASELINE) or max(alone.values(), default=0.0) or 1.0
    parts = (alone.get(Technique((stage,)).name, usual) for stage in stack.stages)
    return sum(math.log(min(max(work / usual, 1e-30), 1)) + 0.1 for work in parts)


def _works(results: Results, costs: Mapping[str, float], budget: float) -> dict[str, float]:
    measured = (cell for cell in results if cell.rmse is not None and not cell.failed)
    return {cell.technique: _work(cell, costs[cell.technique], budget) for cell in measured}


def _work(cell: Cell, fixed: float, budget: float) -> float:
    """The root of error^2 x cost, carried from a stage's short runs to those of the final `budget`.

    Short runs overstate a fixed cost and understate a high rate. They also leave sound cells
    inconclusive, which therefore counts against one without ruling it out.
    """
    assert cell.rmse is not None and cell.run_seconds is not None
    now = max(cell.run_seconds, 1e-9)
    fixed, then = min(fixed, 0.9 * now), max(longest_run(budget, fixed), now)
    rate = min(max(cell.rate_low or 0.5, 0.5), 1.5)
    error: float = cell.rmse * ((now - fixed) / (then - fixed)) ** rate
    return error * math.sqrt(then) * (1 if cell.trusted else 2)
