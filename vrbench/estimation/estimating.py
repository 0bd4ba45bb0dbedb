"""One estimate of one model, from the first look to the answer."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from vrbench.capture.discovery import REPLICATIONS
from vrbench.errors import EstimationError, UsageError
from vrbench.estimation import keeping
from vrbench.estimation.answer import Answer, summary
from vrbench.estimation.arms import is_costly
from vrbench.estimation.candidates import candidates, usable_techniques
from vrbench.estimation.conclusion import WAITS, conclude
from vrbench.estimation.evidence import Question
from vrbench.estimation.ledger import Ledger
from vrbench.estimation.loop import Loop
from vrbench.estimation.requests import Decision
from vrbench.estimation.stopping import HOLDS_ZERO, holds_zero
from vrbench.estimation.target import Target
from vrbench.estimation.watching import Show
from vrbench.interface.capabilities import LimitState, has, tail_measure
from vrbench.interface.functions import InputFunction
from vrbench.interface.simulation import Simulation
from vrbench.judge.means import Mean
from vrbench.measure.backends import Backend
from vrbench.measure.courier import Courier, Terms
from vrbench.measure.mistakes import NO_DRAWS
from vrbench.measure.probes import all_agree, systems
from vrbench.measure.schedule import Schedule, Stopwatch
from vrbench.plan.crossing import Crossing
from vrbench.plan.settings import unit_of
from vrbench.plan.stacks import stacks
from vrbench.records import BASELINE, Attempt, EstimatePlan, Facts, Job, Outcome, Run
from vrbench.report.numbers import duration
from vrbench.store import estimates

_SECOND_LOOK = 2000  # times the rows of a probe: by then a thorough look is a small expense
_WITHOUT_DRAWS = 100  # evaluations of a model that seems not to be random; more would only repeat


@dataclass
class _Workforce:
    schedule: Schedule
    stopwatch: Stopwatch

    def slots(self) -> int:
        return self.schedule.backend.slots()

    def elapsed(self) -> float:
        return self.stopwatch.elapsed

    def run(self, jobs: Iterator[Job], until: float) -> Iterator[Outcome]:
        return self.schedule.spend(jobs, lambda: self.elapsed() > until)


class Estimation:
    def __init__(
        self,
        crossing: Crossing,
        courier: Courier,
        attempt: Attempt,
        stopwatch: Stopwatch,
        store: str | Path | None,
        kept: keeping.Kept | None,
    ) -> None:
        ((self._name, self._model),) = crossing.models.items()
        self._crossing, self._courier, self._attempt = crossing, courier, attempt
        self._stopwatch, self._store, self._kept = stopwatch, store, kept
        self._target = Target(attempt.rel_error, attempt.abs_error, attempt.confidence)
        self._loop: Loop | None = None
        self._has_looked_again = False

    def finish(self, backend: Backend, show: Show, announce: Callable[[str], None]) -> Answer:
        self._schedule = Schedule(self._crossing, Run(self._crossing.plan), backend, self._courier)
        self._facts = self._look()
        ledger = self._ledger()
        self._recall(ledger, announce)
        if ledger.unit == "wall" and self._attempt.cost is None:
            announce(WAITS)

        def on_outcome(outcome: Outcome) -> None:
            self._keep(ledger, outcome)
            show(self._stopwatch.elapsed, self._progress)

        capture = REPLICATIONS * sum(isinstance(each, Simulation) for each in systems(self._model))
        most = (self._attempt.max_evaluations or math.inf) - self._facts.evaluations
        if NO_DRAWS in self._facts.warnings:
            most = min(most, ledger.evaluations + _WITHOUT_DRAWS)
        workforce = _Workforce(self._schedule, self._stopwatch)
        self._loop = Loop(ledger, workforce, self._attempt.max_seconds, most, capture, on_outcome)
        self._loop.on_stage = self._look_again
        return self._answer(self._loop.finish())

    def so_far(self) -> Answer | None:
        has_begun = self._loop is not None and self._loop.ledger.has_begun
        return self._answer(self._loop.so_far()) if self._loop and has_begun else None

    def close(self) -> None:
        if self._kept:
            self._kept.journal.close()

    def _look(self) -> Facts:
        terms = self._stored_terms(self._kept) if self._kept else None
        if terms:
            self._courier.admitted[self._name] = terms
        (facts,) = self._schedule.look([self._name])
        if facts.fault and facts.fault.kind == "misuse":
            raise UsageError(facts.fault.message)
        if facts.fault:
            raise EstimationError(f"{self._name} failed: {facts.fault.message}")
        return replace(facts, cost=unit_of(self._crossing.plan.settings, facts))

    def _stored_terms(self, kept: keeping.Kept) -> Terms | None:
        """One probe will do, where all is as it was when the whole look was made."""
        plan = kept.plan
        if not plan.is_plain or not self._courier.is_local or not plan.facts.responses:
            return None
        terms = Terms("import", plan.facts, plan.lasting)
        look = self._schedule.ask(self._name, terms, "respond", count=1)
        facts = replace(plan.facts, evaluations=look.facts.evaluations)
        is_same = not look.fault and kept.is_of(replace(facts, responses=look.responses))
        return replace(terms, facts=facts) if is_same else None

    def _ledger(self) -> Ledger:
        facts, pool, named = self._facts, self._crossing.techniques, self._attempt.techniques
        if not named:
            pool |= {each.name: each for each in stacks(pool.values(), self._model)}
        is_simulation = isinstance(self._model, Simulation)
        has_own_controls = is_simulation and is_costly(facts.cost, facts.wall)
        usable = usable_techniques(pool.values(), named, len(facts.kpis) > 1, has_own_controls)
        question = Question(
            self._target,
            is_indicator=self._crossing.plan.models[0].indicator,
            truth=None if facts.truth is None else Mean(facts.truth, facts.truth_stderr),
            named=frozenset(named),
            trial_seconds=self._attempt.budget,
            kpis=facts.kpis,
            is_simulation=is_simulation,
            tail=tail_measure(self._model),
        )
        estimand = getattr(self._model, "estimand", None)
        return Ledger(question, candidates(usable, self._model), facts.cost, estimand, facts.wall)

    def _recall(self, ledger: Ledger, announce: Callable[[str], None]) -> None:
        kept = self._kept
        if kept and not kept.is_of(self._facts):
            announce(
                f"The model has changed since {kept.journal.path}, so this estimate starts afresh."
            )
            kept.journal.close()
            self._kept = kept = None
        if kept is None:
            return
        attempt = self._attempt_record()
        for outcome in kept.usable(attempt, {k: v.parts for k, v in ledger.candidates.items()}):
            ledger.add(outcome)
        ledger.skip_to(kept.last_number + 1)
        kept.journal.append(attempt)
        earlier = sum(each.evaluations for each in kept.attempts)
        self._facts = replace(self._facts, evaluations=self._facts.evaluations + earlier)
        announce(f"Going on from the {ledger.evaluations:,} evaluations in {kept.journal.path}.")

    def _keep(self, ledger: Ledger, outcome: Outcome) -> None:
        """A quick model's evaluations are made again faster than they are written."""
        if self._kept is None and self._store is not None and len(ledger.outcomes) == 1:
            if not ledger.is_costly or outcome.fault:
                return
            terms, plan = self._courier.admitted[self._name], self._crossing.plan
            stored = EstimatePlan(
                self._facts,
                plan.models[0].fingerprint,
                plan.settings.seed,
                terms.lasting,
                is_plain=terms.route == "import"
                and not terms.refused
                and not self._courier.has_own_techniques,
                files=plan.files,
                folder=plan.folder,
                created=plan.created,
                reference=plan.models[0].reference,
                kpi=plan.settings.kpi,
            )
            self._kept = keeping.Kept(estimates.create(self._store, stored), stored)
            self._kept.journal.append(self._attempt_record())
        if self._kept:
            self._kept.journal.append(outcome)

    def _attempt_record(self) -> Attempt:
        codes = {cell.technique: cell.fingerprint for cell in self._crossing.plan.models[0].cells}
        return replace(self._attempt, fingerprints=codes, evaluations=self._facts.evaluations)

    def _look_again(self) -> None:
        """The first look was as short as can be. A long job can afford a thorough one."""
        assert self._loop
        ledger, terms = self._loop.ledger, self._courier.admitted[self._name]
        rows = len(self._facts.responses[0]) if self._facts.responses else math.inf
        is_due = ledger.evaluations > _SECOND_LOOK * rows and not self._has_looked_again
        if not is_due or self._attempt.max_evaluations or ledger.is_costly:
            return
        self._has_looked_again = True
        look = self._schedule.ask(self._name, terms, "inspect")
        self._facts = replace(
            self._facts, evaluations=self._facts.evaluations + look.facts.evaluations
        )
        if look.fault and look.fault.kind == "misuse":
            raise UsageError(look.fault.message)
        repeats = look.is_repeatable and all_agree(self._facts.responses, look.responses)
        if not (look.fault or look.has_threads or repeats):
            where = f" in {look.state}" if look.state else ""
            raise EstimationError(
                f"{self._name} failed: the same seeds now give other results, so it keeps state "
                f"from one replication to the next{where}, and no interval holds"
            )

    def _progress(self) -> str:
        assert self._loop
        ledger, seconds = self._loop.ledger, duration(self._stopwatch.elapsed)
        spent = f"{ledger.evaluations + self._facts.evaluations:,} evaluations, {seconds}"
        if not ledger.has_begun or ledger.arms[BASELINE].fault:
            return spent
        decision, evidence = self._loop.so_far(), ledger.evidence()
        mean, remark = decision.mean, ""
        if mean is None:  # the usual interval still shows where things stand
            mean, remark = (
                ledger.arms[decision.chosen].judged_mean,
                f"; not to be trusted yet: {decision.reason}",
            )
        elif holds_zero(evidence, mean):
            remark = f"; {HOLDS_ZERO}"
        ends = self._target.interval(mean)
        text = summary(mean.value, mean.stderr or None, *ends, self._target.confidence)
        kpi = f"{self._facts.kpis[0]} is " if self._facts.kpis else ""
        return f"So far {kpi}{text}, by {decision.chosen} ({spent}){remark}"

    def _answer(self, decision: Decision) -> Answer:
        assert self._loop
        ledger, named = self._loop.ledger, self._attempt.techniques
        if named and decision.chosen not in named:
            evidence = ledger.evidence()
            faults = {k: arm.fault.message for k, arm in ledger.arms.items() if arm.fault}
            reasons = {k: v for k, v in (faults | evidence.rejected).items() if k in named}
            why = "; ".join(f"{name}: {reason}" for name, reason in list(reasons.items())[:3])
            if all(name in evidence.rejected or ledger.has_failed(name) for name in named):
                raise EstimationError(f"no technique can be trusted on {self._name} ({why})")
            why = f"the limits were too tight for {' or '.join(named[:3])}, so this is crude's"
            decision = Decision(BASELINE, evidence.readings[BASELINE].answer, reason=why)
        plan = self._crossing.plan
        is_limit_state = has(self._model, LimitState) and not tail_measure(self._model)
        names = self._model._input_names if isinstance(self._model, InputFunction) else []
        return conclude(ledger, decision, plan, self._facts, is_limit_state, names)
