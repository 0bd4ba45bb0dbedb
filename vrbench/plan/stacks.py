"""The combinations of techniques that might serve a model.

What a rewritten model can do shows only in a run, so some of these will be skipped.
"""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from vrbench.interface.techniques import Kind, Stage, Technique
from vrbench.records import BASELINE

Stages = tuple[Stage, ...]

_MOST_REWRITES = 4


@dataclass(frozen=True)
class Parts:
    """The single stages that stacks are made of, in the order in which to try them."""

    stages: Stages

    @staticmethod
    def of(techniques: Iterable[Technique], model: object) -> "Parts":
        """A design or a statistic that does not fit the model may fit it once it is rewritten."""
        singles = [t.stages[0] for t in techniques if len(t.stages) == 1 and t.name != BASELINE]
        return Parts(
            tuple(s for s in singles if s.kind in ("design", "statistic") or not s.obstacle(model))
        )

    def __getitem__(self, kind: Kind) -> Stages:
        return _of_kind(kind, self.stages)


def stacks(techniques: Iterable[Technique], model: object) -> list[Technique]:
    """One rewrite and any ending, or two rewrites and a design; simplest first."""
    pool = [each for each in techniques if each.name != BASELINE]
    parts = Parts.of(pool, model)
    designs, statistics = _optional(parts["design"]), _optional(parts["statistic"])
    endings = [a + b for a in designs for b in statistics] + _optional(parts["procedure"])[1:]
    short = itertools.product(_optional(parts["rewrite"]), endings)
    long = itertools.product(itertools.permutations(parts["rewrite"], 2), designs)
    joined = (Technique(head + tail) for head, tail in (*short, *long) if head + tail)
    found = {each.name: each for each in (*joined, *pool) if not each.obstacle(model)}
    return sorted(found.values(), key=lambda each: len(each.stages))


def neighbours(stack: Technique, parts: Parts, model: object) -> list[Technique]:
    """The stacks that differ from this one in one stage, the likeliest gains first."""
    found = (Technique(stages) for stages in _moves(stack.stages, parts) if stages)
    return [each for each in found if each.name != stack.name and not each.obstacle(model)]


def _moves(stages: Stages, parts: Parts) -> Iterator[Stages]:
    rewrites = _of_kind("rewrite", stages)
    design, statistic = _of_kind("design", stages), _of_kind("statistic", stages)
    ending = stages[len(rewrites) :]
    unused = [each for each in parts["rewrite"] if each not in rewrites]
    unused = unused if len(rewrites) < _MOST_REWRITES else []
    other_designs = [(*rewrites, each, *statistic) for each in parts["design"]]
    if not design:
        yield from other_designs
    for each in parts.stages:
        if each in unused:
            yield (*rewrites, each, *ending)
        elif each.kind == "statistic":
            yield (*rewrites, *design, each)
    if design:
        yield from other_designs
    yield from (stages[:i] + stages[i + 1 :] for i in range(len(stages)))
    for place in range(len(rewrites)):
        yield from ((*stages[:place], each, *stages[place:]) for each in unused)
    yield from ((*rewrites, each) for each in parts["procedure"])


def _of_kind(kind: Kind, stages: Iterable[Stage]) -> Stages:
    return tuple(stage for stage in stages if stage.kind == kind)


def _optional(stages: Stages) -> list[Stages]:
    """None of them, or any one."""
    return [(), *((stage,) for stage in stages)]
