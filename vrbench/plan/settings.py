"""Checking the options of a comparison, and filling in their defaults."""

import math
import numbers
import secrets
from typing import Any

from vrbench.errors import UsageError, suggest
from vrbench.interface.techniques import SMALLEST_N
from vrbench.plan.cores import usable_cores
from vrbench.records import Cost, Facts, Settings

_RUNS = 64
_MOST_RUNS = 10**7
_COSTS = ("cpu", "wall", "evaluations")
_CRITERIA = ("asymptotic", "budget")


def make_settings(
    *,
    budget: float | None = None,
    n: int | None = None,
    runs: int | None = None,
    seed: int | None = None,
    timeout: float | None = None,
    norm: float = 2.0,
    rank_by: Any = "asymptotic",
    cost: Any = None,
    max_evaluations: int | None = None,
    kpi: Any = None,
) -> Settings:
    is_budget_default = budget is None and n is None
    if cost not in (None, *_COSTS):
        hint = suggest(str(cost), _COSTS)
        raise UsageError(f"cost is 'cpu', 'wall' or 'evaluations', not {cost!r}.{hint}")
    if max_evaluations is not None:
        max_evaluations = whole("max evaluations", max_evaluations, 1)
    if n is None:
        if runs is not None:
            raise UsageError("runs goes with n, the size of each run; or give a budget instead")
        budget = positive("budget", 1.0 if budget is None else budget)
        rounds = 4 if budget < 0.25 else min(max(round(8 * math.sqrt(budget)), 8), 256)
    else:
        if budget is not None:
            raise UsageError("give either a budget, or n and runs, not both")
        n, runs = whole("n", n, SMALLEST_N), whole("runs", _RUNS if runs is None else runs, 1)
        if n & (n - 1):
            below = 1 << (n.bit_length() - 1)
            raise UsageError(f"n must be a power of two, not {n}. Try {below} or {2 * below}.")
        if runs > _MOST_RUNS:
            raise UsageError(f"runs can be at most {_MOST_RUNS:,}, not {runs:,}; raise n instead")
        rounds = min(runs, 8)
    if rank_by not in _CRITERIA:
        hint = suggest(str(rank_by), _CRITERIA)
        raise UsageError(f"rank_by is 'asymptotic' or 'budget', not {rank_by!r}.{hint}")
    default_timeout = 300.0 if budget is None else 30 + 10 * budget
    return Settings(
        seed=secrets.randbits(32) if seed is None else whole("seed", seed, 0),
        budget=budget,
        n=n,
        runs=runs,
        rounds=rounds,
        timeout=default_timeout if timeout is None else positive("timeout", timeout),
        norm=positive("norm", norm),
        rank_by=rank_by,
        cost=cost,
        max_evaluations=max_evaluations,
        is_budget_default=is_budget_default,
        kpi=kpi_patterns(kpi),
    )


def kpi_patterns(kpi: Any) -> tuple[str, ...]:
    patterns = [kpi] if isinstance(kpi, str) else [] if kpi is None else kpi
    if not isinstance(patterns, list | tuple) or not all(
        isinstance(p, str) and p for p in patterns
    ):
        raise UsageError(f"kpi is a name or a glob, or a list of them; not {kpi!r}")
    return tuple(patterns)


def unit_of(settings: Settings, facts: Facts) -> Cost:
    return settings.cost or ("wall" if facts.waits else "cpu")


def count_jobs(jobs: int | None) -> int:
    """The number of workers: by default, one for each core that this process may use."""
    return usable_cores() if jobs is None else whole("jobs", jobs, 1)


def positive(name: str, value: Any) -> float:
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and 0 < value < math.inf):
        raise UsageError(f"{name} must be a positive, finite number, not {value!r}")
    return float(value)


def whole(name: str, value: Any, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise UsageError(f"{name} must be a whole number, at least {least}, not {value!r}")
    return int(value)
