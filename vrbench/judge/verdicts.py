"""Judging a run: one table of cells for each model."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

from vrbench.judge import bias, ranks
from vrbench.judge.cells import TRUSTED, Cell, Detail, Table
from vrbench.judge.evidence import Evidence, scale_of, weigh
from vrbench.judge.means import Mean
from vrbench.judge.performance import (
    Performance,
    assess,
    coverage,
    efficiency,
    interval,
    variance_ratio,
)
from vrbench.judge.samples import Sample, gather
from vrbench.records import BASELINE, Fault, ModelPlan, Phase, Run

_VERDICTS = {"error": "error", "misuse": "error", "timeout": "timeout", "slow": "inconclusive"}
_HEAVY_WEIGHTS = 0.7


def judge(run: Run) -> list[Table]:
    """A table for each model that has anything to show."""
    alpha = bias.level(run.plan.size)
    started = [m for m in run.plan.models if run.rounds(m.name, "main") or run.is_measured(m)]
    return [_Case(run, model, alpha).table() for model in started]


def suspects(run: Run) -> dict[str, list[str]]:
    """For each model, the cells to run again on fresh seeds."""
    alpha = bias.level(run.plan.size)
    return {model.name: _Case(run, model, alpha).to_confirm for model in run.plan.models}


class _Case:
    """One model before the judge."""

    def __init__(self, run: Run, model: ModelPlan, alpha: float) -> None:
        self.run, self.model, self.alpha = run, model, alpha
        self.settings, self.facts = run.settings_for(model.name), run.facts[model.name]
        self.faults = run.faults(model)
        self.slices = {
            phase: run.slices(model.name, phase) for phase in ("pilot", "main", "confirm")
        }
        known = self.facts.truth
        self.truth = None if known is None else Mean(known, self.facts.truth_stderr)
        main = self._samples("main")
        self.scale = scale_of(main)
        self.first = bias.screen(weigh(main, self.scale), self.truth, alpha)

    @cached_property
    def to_confirm(self) -> list[str]:
        """With no known value, the cells that a suspect is held to must run again too."""
        names = self.first.suspects
        return list(self.first.cells) if names and self.truth is None else names

    def table(self) -> Table:
        confirmed = len(self.run.rounds(self.model.name, "confirm")) >= self.settings.rounds
        fresh = None
        if confirmed:
            again = weigh(self._samples("confirm"), self.scale)
            fresh = bias.screen(again, self.truth, bias.CONFIRM_ALPHA)
        cells, references = self.first.cells, self.first.references
        findings = {
            name: bias.decide(name, self.first, fresh, self.alpha, self.model.indicator)
            for name in cells
        }
        known, norm = self.truth is not None, self.settings.norm
        measured = {name: assess(cells[name], references[name], known, norm) for name in cells}
        trusted = {name: measured[name] for name in cells if findings[name].verdict in TRUSTED}
        if bernoulli := self._bernoulli(measured, trusted):
            measured[BASELINE] = bernoulli
            remark = "its variance is taken as p(1-p)"
            note = "; ".join(filter(None, [findings[BASELINE].note, remark]))
            findings[BASELINE] = replace(findings[BASELINE], note=note)

        spent = [each.top.cost * each.top.runs for each in trusted.values()]
        is_timed = self.facts.cost != "evaluations" and not self.facts.evaluation_seconds
        budget = (is_timed and self.settings.budget) or max([1e-9, *spent])
        orders = {
            "asymptotic": ranks.asymptotic(trusted),
            "budget": ranks.within_budget(trusted, budget),
        }
        rank = orders[self.settings.rank_by]
        rows = [
            self._cell(name, findings[name], measured, rank.get(name))
            for name in [*rank, *(name for name in cells if name not in rank)]
        ]
        skipped = dict(self.model.skipped)
        for name, fault in self.faults.items():
            if fault.kind == "skip":
                skipped[name] = fault.message
            else:
                rows.append(self._stopped(name, fault))
        in_the_end, for_now = (
            tuple(k for k, place in order.items() if place == 1) for order in orders.values()
        )
        is_race = in_the_end and for_now and set(in_the_end).isdisjoint(for_now)
        overtaking = (
            ranks.overtaking(trusted[in_the_end[0]], trusted[for_now[0]]) if is_race else None
        )
        complete = self.run.is_measured(self.model) and (confirmed or not self.to_confirm)
        return Table(
            self.model, self.facts, tuple(rows), skipped, in_the_end, for_now, complete, overtaking
        )

    def _samples(self, phase: Phase) -> dict[str, Sample]:
        slices = self.slices[phase]
        healthy = (cell for cell in self.model.cells if cell.technique not in self.faults)
        found = (gather(cell, slices.get(cell.technique, {}), self.facts.cost) for cell in healthy)
        return {sample.cell.technique: sample for sample in found if sample}

    def _bernoulli(
        self, measured: dict[str, Performance], trusted: dict[str, Performance]
    ) -> Performance | None:
        """Crude's performance from theory, where it had too few hits to measure."""
        if not self.model.indicator or BASELINE in trusted or BASELINE not in measured:
            return None
        estimates = [self.first.cells[name].mean for name in trusted]
        p = self.truth or min(estimates, key=lambda mean: mean.stderr, default=None)
        if p is None or not 0 < p.value < 1 or not self.first.cells[BASELINE].mean.value < 1:
            return None
        crude = measured[BASELINE]
        if crude.bias and not self.first.cells[BASELINE].is_constant:
            return None
        variance = math.log(p.value) + math.log1p(-p.value) - math.log(crude.top.n)
        error = Mean(variance / 2, p.stderr / p.value / 2)
        return replace(crude, rmse=error, deviation=error, curve=None, rate=None, is_exact=False)

    def _cell(
        self, name: str, finding: bias.Finding, measured: dict[str, Performance], rank: int | None
    ) -> Cell:
        evidence, own, crude = self.first.cells[name], measured[name], measured.get(BASELINE)
        exact = own.is_exact and finding.verdict in TRUSTED
        held, under_covers = coverage(evidence, own.centre)
        fields: dict[str, Any] = _triple("rate", interval(own.rate) if own.rate else None)
        for key, ratio in (("efficiency", efficiency), ("variance_ratio", variance_ratio)):
            logs = ratio(crude, own) if crude else None
            if name == BASELINE:
                fields |= _triple(key, (1.0, 1.0, 1.0) if logs or exact else None)
            elif exact and crude and crude.rmse:
                fields |= _triple(key, (math.inf,) * 3)
            else:
                fields |= _triple(key, tuple(map(_exp, interval(logs))) if logs else None)
        notes = ["exact, to within rounding"] * exact + [finding.note]
        if under_covers and finding.verdict in TRUSTED:
            notes.append(f"its own 95% intervals under-cover: {held:.0%} held the value")
        if own.rate and not own.cost_grows and finding.verdict in TRUSTED and not exact:
            notes.append("its cost hardly grows with n, so the rate shown is against n")
        notes += self._remarks(evidence, exact)
        silent = evidence.is_constant and finding.verdict == "inconclusive"
        return Cell(
            self.model.name,
            name,
            finding.verdict,
            "; ".join(filter(None, notes)),
            rank,
            estimate=evidence.mean.value,
            stderr=None if silent or own.top.runs < 2 else evidence.mean.stderr,
            truth=self.facts.truth,
            detectable_bias=finding.detectable,
            coverage=held,
            n=own.top.n,
            runs=own.top.runs,
            rmse=0.0 if exact else _unlog(own.rmse),
            lp_error=0.0 if exact else _unlog(own.error),
            run_seconds=own.top.seconds,
            ess=own.top.median("ess"),
            weight_tail=own.top.median("weight_tail"),
            detail=_detail(evidence, own),
            **fields,
            **self._seconds(name),
        )

    def _remarks(self, evidence: Evidence, exact: bool) -> list[str]:
        sample = evidence.sample
        slices = self.slices["main"][sample.cell.technique].values()
        drew = any(each.global_rng for each in slices)
        remarks = list(dict.fromkeys(each.remark for each in slices if each.remark))
        if not sample.used_rng and not exact and not self.facts.global_rng:
            remarks.append("it ignores its rng, so a seed does not govern its runs")
        if drew:
            who = "the model" if self.facts.global_rng else "it"
            remarks.append(
                f"{who} draws from the global `random` or `np.random`; use the rng given"
            )
        if ((tail := sample.top.median("weight_tail")) or 0) > _HEAVY_WEIGHTS:
            remarks.append(f"its weights have a heavy tail (Pareto shape {tail:.2f})")
        if sample.undefined and not evidence.obstacle:
            remarks.append(
                f"the margin is NaN with a probability of about {sample.undefined:.1g}, "
                "which counts as safe"
            )
        remarks += [self._missing] * bool(self._missing)
        if self.settings.n not in (None, sample.top.n):
            remarks.append(f"run at n = {sample.top.n}, the nearest size that it accepts")
        return [*remarks, *self.facts.warnings]

    @cached_property
    def _missing(self) -> str:
        """Over all the cells, so that they share one note."""
        slices = [each for rounds in self.slices["main"].values() for each in rounds.values()]
        batches = [batch for each in slices for batch in each.batches]
        missing = sum(batch.missing for batch in batches)
        made = sum(batch.n * len(batch.values) for batch in batches) + missing
        return describe_missing(missing, made) if missing else ""

    def _stopped(self, name: str, fault: Fault) -> Cell:
        return Cell(
            self.model.name,
            name,
            _VERDICTS[fault.kind],
            fault.message,
            truth=self.facts.truth,
            detail=Detail(traceback=fault.traceback),
            **self._seconds(name),
        )

    def _seconds(self, name: str) -> dict[str, Any]:
        slices = [each for phase in self.slices.values() for each in phase.get(name, {}).values()]
        counts = [each.evaluations for each in slices if each.evaluations is not None]
        return {
            "evaluations": sum(counts) if counts else None,
            "cpu_seconds": float(sum(each.seconds for each in slices)),
            "technique_seconds": float(sum(b.seconds for each in slices for b in each.batches)),
        }


def describe_missing(missing: int, made: int) -> str:
    return (
        f"{missing:,} of {made:,} replications ({100 * missing / made:.2g}%) gave NaN, so the "
        "estimate is the mean over those that have a value"
    )


def _triple(key: str, values: tuple[float, ...] | None) -> dict[str, Any]:
    return dict(zip((key, f"{key}_low", f"{key}_high"), values or (), strict=False))


def _unlog(log: Mean | None) -> float | None:
    return _exp(log.value) if log else None


def _exp(x: float) -> float:
    return math.exp(min(x, 709.0))


def _detail(evidence: Evidence, own: Performance) -> Detail:
    points = own.curve.points if own.curve else ()
    seconds = {rung.n: rung.cost for rung in evidence.sample.rungs}
    errors = (tuple(_exp(p.log_error + z * p.variance**0.5) for p in points) for z in (0, -2, 2))
    times, largest = tuple(seconds[p.n] for p in points), evidence.sample.cell.max_n
    return Detail(
        times, next(errors), next(errors), next(errors), own.bias, largest, run_cost=own.top.cost
    )
