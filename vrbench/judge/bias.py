"""The verdict on bias: significant among all the cells of a run, and again on fresh seeds."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from vrbench.judge import vanishing
from vrbench.judge.consensus import Consensus, consult
from vrbench.judge.evidence import Evidence
from vrbench.judge.means import Mean
from vrbench.records import BASELINE

FAMILY_ALPHA = 0.01  # shared among the cells of a run
CONFIRM_ALPHA = 0.01
_MOST_ALPHA = 0.001
_CANTELLI = 1000.0
_NO_SPREAD = "its runs do not vary, so its error cannot be measured"


@dataclass(frozen=True)
class Charge:
    """A significant gap between a cell and its reference."""

    gap: float
    n: int | None = None  # the size, if it shows in small runs only
    disputed_by: str = ""


@dataclass(frozen=True)
class Screen:
    """The tests of one phase of one model."""

    cells: Mapping[str, Evidence]
    references: dict[str, Mean | None]
    charges: dict[str, Charge]

    @property
    def suspects(self) -> list[str]:
        """The cells whose verdict must wait for fresh seeds."""
        return [name for name in self.charges if not self.is_excused(name)]

    def is_excused(self, name: str) -> bool:
        """Whether it claims only a vanishing bias, and has one."""
        return self.vanishes(name) is True

    def vanishes(self, name: str) -> bool | None:
        evidence, reference = self.cells[name], self.references[name]
        if evidence.claims_unbiased:
            return False
        return vanishing.vanishes(evidence, reference) if reference else None


@dataclass(frozen=True)
class Finding:
    verdict: str
    note: str = ""
    detectable: float | None = None


def level(cells: int) -> float:
    """Bonferroni's share of the family's false-alarm rate."""
    return min(FAMILY_ALPHA / cells, _MOST_ALPHA)


def screen(cells: Mapping[str, Evidence], truth: Mean | None, alpha: float) -> Screen:
    peers = Consensus({}, {}, {}) if truth else consult(cells, alpha)
    references, charges = {}, {}
    for name, evidence in cells.items():
        reference = truth or peers.reference(name)
        charge = None
        if rival := peers.blamed.get(name) or peers.disputed.get(name):
            gap = evidence.mean - cells[rival].mean
            charge = Charge(gap.value, disputed_by=peers.disputed.get(name, ""))
            reference = reference if name in peers.blamed and reference else cells[rival].mean
        elif reference and name not in peers.witnesses and (truth or name != BASELINE):
            charge = _overall(evidence, reference, alpha)
        references[name] = reference
        if charge := charge or _small_runs(evidence, truth, alpha):
            charges[name] = charge
    return Screen(cells, references, charges)


def decide(
    name: str, first: Screen, fresh: Screen | None, alpha: float, is_chance: bool
) -> Finding:
    """`is_chance` says that the answer is a probability, which gives a scale for a test's power."""
    evidence, charge, note = first.cells[name], first.charges.get(name), ""
    if charge and first.is_excused(name):
        note = f"its bias, {charge.gap:.2g} at n = {evidence.sample.top.n}, shrinks with n"
    elif charge:
        if fresh is None or name not in fresh.cells:
            return Finding("inconclusive", "it looks biased, but has not yet run on fresh seeds")
        again = fresh.charges.get(name)
        recurs = again is not None and (again.gap > 0) == (charge.gap > 0)
        if recurs or fresh.is_excused(name):
            return _confirmed(name, charge, first, fresh, alpha)
        note = "an apparent bias did not recur on fresh seeds"
    if obstacle := evidence.obstacle or _constant_obstacle(evidence, first.references[name], alpha):
        return Finding("inconclusive", obstacle)
    if first.references[name] is None:
        if name == BASELINE and len(first.cells) > 1:
            return Finding(evidence.sample.cell.claims, "right by construction; not tested")
        return Finding(
            "inconclusive",
            "there is no known value, and no other cell to test it against; give the model a truth",
        )
    if is_chance and _is_powerless(evidence, first.references[name], alpha):
        return Finding(
            "inconclusive",
            "too few hits to tell this probability from 0 or its double; raise the budget",
        )
    return Finding(evidence.sample.cell.claims, note, _detectable(name, first, alpha))


def _is_powerless(evidence: Evidence, reference: Mean | None, alpha: float) -> bool:
    """Judged on the cell's own error: a vague reference is no fault of a precise cell."""
    size = max(evidence.mean.value, reference.value if reference else 0)
    return evidence.mean.detectable(alpha / 2) > size > 0


def _overall(evidence: Evidence, reference: Mean, alpha: float) -> Charge | None:
    gap = evidence.mean - reference
    if not evidence.sign(gap, alpha / 2):
        return None
    if evidence.is_constant and evidence.sample.used_rng:
        is_beyond_doubt = evidence.mean.value != 0 and 0 < _unseen(evidence) < abs(gap.value)
        return Charge(gap.value) if is_beyond_doubt else None  # no hits at all prove nothing
    return Charge(gap.value)


def _unseen(evidence: Evidence) -> float:
    """How much of the mean could lie in outcomes that none of a cell's equal runs met.

    By Cantelli's inequality, more than this would take a variance far beyond crude's.
    """
    top = evidence.sample.top
    return evidence.scale.deviation * math.sqrt(_CANTELLI / top.n / top.runs)


def _small_runs(evidence: Evidence, truth: Mean | None, alpha: float) -> Charge | None:
    if evidence.smallest is None or evidence.obstacle:
        return None
    gap = evidence.smallest - (truth or evidence.sample.top.mean)
    return Charge(gap.value, evidence.sample.rungs[0].n) if evidence.sign(gap, alpha / 2) else None


def _confirmed(name: str, charge: Charge, first: Screen, fresh: Screen, alpha: float) -> Finding:
    evidence, vanishes = first.cells[name], fresh.vanishes(name)
    detectable = (
        None if evidence.obstacle else _detectable(name, fresh if vanishes else first, alpha)
    )
    where = f" at n = {charge.n or evidence.sample.top.n}"
    if vanishes is True:
        if evidence.obstacle or evidence.is_constant:
            return Finding("inconclusive", evidence.obstacle or _NO_SPREAD)
        return Finding(
            "consistent", f"its bias, {charge.gap:.2g}{where}, shrinks with n", detectable
        )
    if rival := charge.disputed_by and fresh.charges[name].disputed_by:
        return Finding(
            "inconclusive",
            f"it differs from {rival} by {charge.gap:.2g}, and no third cell is precise enough to "
            "say which is wrong; give the model a truth, or add a technique",
        )
    if vanishes is None:
        return Finding(
            "inconclusive",
            f"it is off by {charge.gap:.2g}{where}, and these sizes cannot show whether that "
            "vanishes; raise the budget",
        )
    note = f"off by {charge.gap:.2g}{where if charge.n else ''}, and again on fresh seeds"
    if not evidence.claims_unbiased:
        note += "; the bias does not shrink with n"
    elif charge.n:
        note += '; if the bias shrinks with n, declare claims="consistent"'
    if name == BASELINE:
        note += "; plain sampling cannot be biased, so check the model and its truth"
    return Finding("biased", note, detectable)


def _constant_obstacle(evidence: Evidence, reference: Mean | None, alpha: float) -> str:
    """No spread means exact only if the value is right."""
    if not evidence.is_constant:
        return ""
    value, used_rng = evidence.mean.value, evidence.sample.used_rng
    # An uncertain reference would also pass a rare event that crude never hit either.
    telling = reference and (not reference.stderr or evidence.scale.deviation or not used_rng)
    slack = evidence.scale.slack(value)
    if reference and telling and not (evidence.mean - reference).sign(alpha, slack):
        return ""
    if not used_rng:
        return _NO_SPREAD
    what = "no hits: every run returned 0" if value == 0 else f"every run returned {value:.6g}"
    return f"{what}, as when a rare event is never hit; raise the budget, or sample the event more"


def _detectable(name: str, first: Screen, alpha: float) -> float | None:
    evidence, reference = first.cells[name], first.references[name]
    if reference is None:
        return None
    smallest = (evidence.mean - reference).detectable(alpha / 2)
    if not evidence.claims_unbiased and not evidence.is_constant:
        smallest = max(smallest, vanishing.detectable(evidence, reference))
    if evidence.is_constant and evidence.sample.used_rng:
        smallest = max(smallest, _unseen(evidence))
    return smallest + evidence.scale.slack(reference.value)
