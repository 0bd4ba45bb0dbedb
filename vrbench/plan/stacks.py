"""The combinations of techniques that might serve a model."""

import itertools
from collections.abc import Iterable
from functools import reduce
from operator import add

from vrbench.interface.techniques import Technique
from vrbench.records import BASELINE


def stacks(techniques: Iterable[Technique], model: object) -> list[Technique]:
    """Up to two rewrites, then a design and a statistic or else a procedure; simplest first.

    What a rewritten model can do shows only in a run, so some of these will be skipped.
    """
    pool = [each for each in techniques if each.name != BASELINE]
    singles = [each for each in pool if len(each.stages) == 1]
    fitting = [each for each in singles if not each.obstacle(model)]

    def of(kind: str, among: list[Technique]) -> list[tuple[Technique, ...]]:
        return [(each,) for each in among if each.stages[0].kind == kind]

    rewrites = [each for (each,) in of("rewrite", fitting)]
    heads = [part for size in range(3) for part in itertools.permutations(rewrites, size)]
    designs, statistics = [(), *of("design", singles)], [(), *of("statistic", singles)]
    tails = [a + b for a in designs for b in statistics] + of("procedure", fitting)
    joined = (reduce(add, head + tail) for head in heads for tail in tails if head + tail)
    found = {each.name: each for each in (*joined, *pool) if not each.obstacle(model)}
    return sorted(found.values(), key=lambda each: len(each.stages))
