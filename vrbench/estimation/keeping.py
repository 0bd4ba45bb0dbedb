"""Storing a costly model's evaluations as they finish, and finding them again."""

from dataclasses import dataclass, field
from pathlib import Path

from vrbench.errors import UsageError
from vrbench.measure.probes import all_agree
from vrbench.plan.fingerprint import digest_file
from vrbench.records import Attempt, EstimatePlan, Facts, Outcome
from vrbench.store import estimates
from vrbench.store.files import Journal


@dataclass
class Kept:
    """One stored estimate, open for more."""

    journal: Journal
    plan: EstimatePlan
    attempts: list[Attempt] = field(default_factory=list)
    outcomes: list[tuple[Attempt, Outcome]] = field(default_factory=list)

    def is_of(self, now: Facts) -> bool:
        """Whether a new look at the model agrees with the stored one."""
        then = self.plan.facts
        has_same_data = all(digest_file(path) == d for path, d in then.data_files.items())
        is_comparable = bool(then.responses) == bool(now.responses)
        is_same = has_same_data and is_comparable and then.kpis == now.kpis
        return is_same and all_agree(then.responses, now.responses)

    def usable(self, now: Attempt, parts: dict[str, tuple[str, ...]]) -> list[Outcome]:
        """Those of techniques that may still be used, and have not changed."""

        def is_usable(then: Attempt, name: str) -> bool:
            codes = ((then.fingerprints.get(p), now.fingerprints.get(p)) for p in parts[name])
            return all(old == new for old, new in codes)

        return [
            outcome
            for then, outcome in self.outcomes
            if outcome.technique in parts and is_usable(then, outcome.technique)
            if not outcome.fault  # a failed job is made again, in case its cause has been mended
        ]

    @property
    def last_number(self) -> int:
        return max((outcome.number for _, outcome in self.outcomes), default=-1)


def find(
    folder: str | Path, model: str, fingerprint: str, kpi: tuple[str, ...], seed: int | None
) -> Kept | None:
    """The latest idle estimate of this very model and these KPIs, on this seed if one is given."""
    for path in estimates.newest_first(folder):
        try:
            plan = estimates.plan_of(path)
            is_same = (plan.facts.model, plan.fingerprint, plan.kpi) == (model, fingerprint, kpi)
            if is_same and seed in (None, plan.seed):
                return reopen(path)
        except UsageError:  # it is damaged, or being written; this estimate does without it
            continue
    return None


def reopen(path: Path) -> Kept:
    journal, plan, records = estimates.reopen(path)
    kept = Kept(journal, plan)
    for record in records:
        if isinstance(record, Attempt):
            kept.attempts.append(record)
        elif kept.attempts:
            kept.outcomes.append((kept.attempts[-1], record))
    return kept
