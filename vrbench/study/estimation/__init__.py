"""From a ranking to an answer: the best trusted technique, run until the interval is narrow."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from vrbench.errors import UsageError
from vrbench.measure.backends import keep_workers, open_backend
from vrbench.measure.schedule import Deadline
from vrbench.plan.crossing import choose_models, choose_techniques, listed
from vrbench.plan.settings import count_jobs, make_settings, positive
from vrbench.registry.lookup import is_file
from vrbench.study.comparison import registry_for
from vrbench.study.estimation.answer import Answer, Target
from vrbench.study.estimation.choice import choose
from vrbench.study.estimation.production import Production
from vrbench.study.progress import progress_bar
from vrbench.study.search import Search
from vrbench.study.session import courier_for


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
    or `max_seconds` have passed on the wall clock, in which case `reached` is false. After Ctrl-C,
    the KeyboardInterrupt carries the answer so far, if there is one.
    """
    target = Target(rel_error, abs_error, confidence)
    deadline = Deadline(positive("max seconds", max_seconds))
    settings = make_settings(budget=budget, seed=seed, timeout=max(max_seconds, 40))
    count_jobs(jobs)
    registry = registry_for([model], plugins)
    named, *others = choose_models(registry, [model]).values()
    if others:
        advice = f"write {named.name} -p {model}" if is_file(model) else "name one"
        raise UsageError(f"{model} holds {len(others) + 1} models; to estimate one, {advice}")
    pool = choose_techniques(registry, listed(techniques))
    courier = courier_for(registry, pool.values(), executor)
    search = Search(registry, named, settings, jobs, executor, courier)
    with keep_workers():
        with progress_bar("comparing", progress):
            choice = choose(search, listed(techniques), target, budget, deadline)
        production = Production(search, choice, target, deadline)
        try:
            with (
                open_backend(jobs, executor) as backend,
                progress_bar(choice.technique.name, progress) as bar,
            ):
                production.finish(backend, bar)
        except KeyboardInterrupt as interruption:
            interruption.args = (production.answer(),) if production.done else ()
            raise
    return production.answer()
