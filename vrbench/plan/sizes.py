"""The ladder of sizes, and how many runs each rung gets.

Both follow from timings taken before the runs that they govern; nothing stops on the clock.
"""

import math
from collections.abc import Iterable, Mapping

from vrbench.records import Batch, CellPlan, Settings, Slice

Counts = tuple[tuple[int, int], ...]  # (n, runs), by increasing n

FEWEST_RUNS = 16  # a budget that cannot pay for these, at the smallest size, is too small
_TOP_SHARE = 0.6
_PROBE_SHARE = 0.06
_DOUBLINGS = 8  # from the foot of the ladder to its top
_RUNGS = 5
_MOST_RUNS = 2**16  # at one size, however cheap
_PATIENCE = 25  # a technique that mostly waits gets this much wall time for each CPU second


def seconds_per_run(batch: Batch) -> float:
    seconds = max(batch.seconds, batch.wall / _PATIENCE) if batch.charged is None else batch.charged
    return max(seconds, 1e-7) / len(batch.values)


def longest_run(budget: float, smallest: float) -> float:
    """The CPU time to aim for at the top rung, given the time of a run at the smallest size.

    Some 200 runs there at a budget of 1 s; as few as 32 if that is what it takes for the top run
    to dwarf the smallest one, and with it any fixed cost.
    """
    return min(max(0.0034 * math.sqrt(budget), 12 * smallest), _TOP_SHARE * budget / 32)


def ladder(pilot: Slice, budget: float) -> list[int]:
    """The sizes to run, ending at the largest that the pilot found affordable."""
    cost = _costs([pilot])
    sizes = sorted(cost)
    limit = math.sqrt(2) * max(longest_run(budget, cost[sizes[0]]), cost[sizes[0]])
    top = max((i for i, n in enumerate(sizes) if cost[n] <= limit), default=0)
    foot = max(top - _DOUBLINGS, 0)
    steps = {foot + round(k * (top - foot) / (_RUNGS - 1)) for k in range(_RUNGS)}
    lower = [sizes[i] for i in sorted(steps - {top})]
    while lower and cost[lower[-1]] * 24 > (1 - _TOP_SHARE) * budget / len(lower):
        lower.pop()
    return [*lower, sizes[top]]


def allot(
    cell: CellPlan,
    settings: Settings,
    index: int,
    pilot: Slice,
    done: Mapping[int, Slice],
    running: Iterable[Counts],
    is_counted: bool = False,
) -> Counts:
    """The runs of main round `index`: an equal part of what the earlier rounds left unspent.

    `is_counted` says that the seconds are nominal ones, for each evaluation.
    """
    if settings.budget is None:
        assert settings.n and settings.runs
        runs = (settings.runs + settings.rounds - 1 - index) // settings.rounds
        return ((min(max(settings.n, cell.min_n), cell.max_n), runs),)
    budget, running = settings.budget, list(running)
    if is_counted:  # nothing drifts, and the order in which rounds finish must not matter
        done, running = {}, []
    cost = _costs([pilot]) | _costs(done.values())
    spent = min(seconds_spent(pilot), 0.2 * budget) + sum(
        seconds_spent(each) for each in done.values()
    )
    spent += sum(cost[n] * runs for counts in running for n, runs in counts)
    left = (budget - spent) / (settings.rounds - len(done) - len(running))

    *lower, top = ladder(pilot, budget)
    enough = 500 * math.sqrt(budget) / settings.rounds
    least = math.ceil(FEWEST_RUNS / settings.rounds)
    spare = min((1 - _TOP_SHARE) * left, left - least * cost[top])
    wanted = {n: min(enough, spare / len(lower) / cost[n]) for n in lower}
    if cell.claims == "unbiased" and lower and lower[0] > cell.min_n:
        # A bias of order 1/n shows only in small runs.
        wanted[cell.min_n] = min(2 * enough, _PROBE_SHARE * left / cost[cell.min_n])
    counts = {n: max(round(runs), 1) for n, runs in sorted(wanted.items())}
    rest = left - sum(cost[n] * runs for n, runs in counts.items())
    counts[top] = min(max(round(rest / cost[top]), least), _MOST_RUNS // settings.rounds)
    return tuple(counts.items())


def repeat(each: Slice) -> Counts:
    """The runs that a slice held."""
    return tuple((batch.n, len(batch.values)) for batch in each.batches)


def confirm(cell: CellPlan, settings: Settings, main: Slice) -> Counts:
    """The runs that repeat a main slice on fresh seeds.

    One size cannot show whether a bias vanishes, so the fixed-size mode adds a larger one.
    """
    counts = repeat(main)
    n, runs = counts[-1]
    if settings.budget is None and cell.claims == "consistent" and n < cell.max_n:
        return (*counts, (min(16 * n, cell.max_n), runs))
    return counts


def seconds_spent(each: Slice) -> float:
    if charged := sum(batch.charged or 0.0 for batch in each.batches):
        return charged
    return max(each.seconds, sum(batch.wall for batch in each.batches) / _PATIENCE)


def _costs(slices: Iterable[Slice]) -> dict[int, float]:
    """The mean time of a run at each size, with its share of the harness's own."""
    totals: dict[int, tuple[float, int]] = {}
    for each in slices:
        inside = sum(batch.seconds for batch in each.batches)
        runs = sum(len(batch.values) for batch in each.batches)
        overhead = min(max(each.seconds - inside, 0) / max(runs, 1), 5e-5)
        for batch in each.batches:
            seconds, count = totals.get(batch.n, (0.0, 0))
            seconds += (seconds_per_run(batch) + overhead * (batch.charged is None)) * len(
                batch.values
            )
            totals[batch.n] = seconds, count + len(batch.values)
    return {n: seconds / count for n, (seconds, count) in totals.items()}
