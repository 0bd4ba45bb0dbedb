"""One estimate of one model, from the first look to the answer."""

import math
from collections.abc import Collection
from dataclasses import replace
from itertools import islice
from typing import Any

from vrbench.capture.discovery import REPLICATIONS
from vrbench.engine.far_tails import EXAMPLES
from vrbench.engine.probing.mistakes import NO_DRAWS
from vrbench.engine.probing.probes import all_agree, is_one_at_a_time
from vrbench.engine.tasks.looking import Inspect
from vrbench.engine.tasks.sampling import SampleTechnique
from vrbench.errors import EstimationError, UsageError
from vrbench.estimation import wording
from vrbench.estimation.answer import Answer, Kpi
from vrbench.estimation.candidates import candidates
from vrbench.estimation.conclusion import WAITS, conclude, cpu_seconds_of
from vrbench.estimation.details import plain_tail, plotted
from vrbench.estimation.evidence import Evidence, Problem
from vrbench.estimation.examples import plain_examples
from vrbench.estimation.fixed_count import check_room
from vrbench.estimation.history import History
from vrbench.estimation.loop import Loop
from vrbench.estimation.noise import NO_NOISE
from vrbench.estimation.requests import Decision, Request
from vrbench.estimation.splitting import Splitter
from vrbench.estimation.stopping import HOLDS_ZERO, holds_zero
from vrbench.interface.capabilities import declares, has
from vrbench.interface.events import SimulationEvent
from vrbench.interface.simulation import Replicated
from vrbench.interface.systems import systems
from vrbench.numerics.means import Mean
from vrbench.numerics.target import FEWEST_OBSERVATIONS, Target
from vrbench.plan.stacks import stacks
from vrbench.quantities import quantity_of
from vrbench.records import BASELINE
from vrbench.report.answers.document import is_curve
from vrbench.report.answers.words import summary
from vrbench.report.numbers import duration
from vrbench.samples import Details, Sample
from vrbench.sequential.details import (
    OUT_OF_EVALUATIONS,
    OUT_OF_TIME,
    PROBABILITY,
    how_to_repeat,
    where_and_when,
)
from vrbench.sequential.session import Session
from vrbench.sequential.table import ReplicationTable

_SECOND_LOOK = 2000  # times the rows of a probe: by then a thorough look is a small expense
_WITHOUT_DRAWS = 100  # evaluations of a model that seems not to be random; more would only repeat


class Estimation:
    def __init__(
        self,
        session: Session,
        target: Target,
        named: Collection[str],
        trial_seconds: float | None,
        wants_noise: bool = False,
    ) -> None:
        """Look at the model, and take up any stored samples. Only `named` techniques may answer."""
        self._session, self._runner = session, session.runner
        session.begin(_repeat)
        ((name, self._facts),) = session.facts.items()
        self._model, budget = self._runner.crossing.models[name], self._runner.budget
        self._history = history = self._new_history(target, named, trial_seconds, wants_noise)
        self.notes: list[str] = []  # "..., because ...", which come before its own
        recalled = session.checkpoint.recall(history.candidates)
        for sample in (each for each in recalled if not each.spec.is_splitting):
            room = target.replications - history.rows
            if not target.replications or sample.rows <= room:
                history.add(sample)
            elif room and sample.spec.size == 1 and history.problem.quantity.is_smooth:
                history.add(sample.part(0, room))
        self._stored_seconds = cpu_seconds_of(history.samples)
        if NO_DRAWS in self._facts.warnings:
            budget.max_evaluations = min(budget.max_evaluations, budget.spent + _WITHOUT_DRAWS)
        stored = session.checkpoint.stored
        specs = [sample.spec for _, sample in stored.samples] if stored else []
        # Seeding the global generators takes some 15 microseconds, in every replication.
        can_afford = history.is_costly or target.replications or math.isinf(session.most_kept)
        seeds_globals = self._facts.repeated_by == "globals" and bool(can_afford)
        splitter = Splitter(name, history, budget, specs, session.most_kept, seeds_globals)
        inner = [each for each in systems(self._model) if each is not self._model]
        capture = REPLICATIONS * sum(has(each, Replicated) for each in inner)
        self._loop = Loop(history, splitter, self._runner, capture, self._store, self._end_stage)
        self._has_looked_again, self._is_screening = False, True
        self._shown: tuple[Decision, Evidence] | None = None

    def finish(self) -> Answer:
        self._is_screening = False
        if self._history.unit == "wall" and self._runner.crossing.plan.settings.cost is None:
            self._runner.progress.say(WAITS)
        return self._session.deliver(self._answer(self._loop.run()))

    def is_common(self, hits: float, rows: int) -> bool:
        """Make plain replications of an event, until they have so many hits, or so many rows."""
        history = self._history
        while sum(x.output.values.sum() * x.spec.size for x in history.tabled) < hits - 0.5:
            count = min(max(history.rows // 2, FEWEST_OBSERVATIONS), rows - history.rows)
            if count <= 0:
                return False
            made = self._loop.make(Request(history.candidates[BASELINE], 1, count))
            if not made or history.has_failed(BASELINE):
                break
        return True

    @property
    def plain_seconds(self) -> float:
        """The CPU time of a plain replication."""
        plain = self._history.arms.get(BASELINE)
        return plain.loop_cost("cpu") if plain and plain.measured else self._facts.seconds

    def so_far(self) -> Answer | None:
        answer = self.undelivered()
        return answer and self._session.deliver(answer)

    def undelivered(self) -> Answer | None:
        """The answer so far, which is not stored."""
        return self._answer(self._loop.so_far()) if self._history.has_begun else None

    def _new_history(
        self, target: Target, asked: Collection[str], trial_seconds: float | None, wants_noise: bool
    ) -> History:
        facts, pool, (plan,) = (
            self._facts,
            self._runner.techniques,
            self._runner.crossing.plan.models,
        )
        self._named = [
            name for name in asked if name in {BASELINE, *(c.technique for c in plan.cells)}
        ]
        others = [name for name in self._named if name != BASELINE]
        if others and facts.curves:
            raise UsageError(f"a curve is estimated by plain sampling, so leave out -t {others[0]}")
        is_plain = target.replications or isinstance(self._model, SimulationEvent)
        if facts.curves or (is_plain and not others):
            pool = {BASELINE: pool[BASELINE]}
        elif not self._named:
            pool |= {each.name: each for each in stacks(pool.values(), self._model)}
        problem = Problem(
            target,
            is_indicator=plan.indicator,
            truth=None if facts.truth is None else Mean(facts.truth, facts.truth_stderr),
            named=frozenset(self._named),
            trial_seconds=trial_seconds,
            kpis=facts.kpis,
            is_simulation=has(self._model, Replicated),
            holds_simulation=is_one_at_a_time(self._model),
            quantity=quantity_of(self._model),
            curves=facts.curves,
            wants_noise=wants_noise
            and has(self._model, Replicated)
            and len(facts.curves) < max(len(facts.kpis), 1),
        )
        usable = candidates(pool.values(), self._model, self._named, len(facts.kpis) > 1)
        check_room(target.replications, [each for each in usable if each.name in others])
        return History(problem, usable, facts.cost, facts.wall)

    def _store(self, sample: Sample) -> None:
        """The first sample shows whether the model is slow enough to have a file."""
        history, checkpoint = self._history, self._session.checkpoint
        if len(history.samples) == 1 and history.is_worth_storing and not sample.fault:
            checkpoint.start(self._session.facts, self._session.checks)
        checkpoint.add(sample)
        self._runner.progress.update(self._describe)

    def _end_stage(self) -> None:
        """The first look was as short as can be. A long job can afford a thorough one."""
        self._shown = None
        rows = len(self._facts.responses[0]) if self._facts.responses else math.inf
        is_due = self._history.evaluations > _SECOND_LOOK * rows and not self._has_looked_again
        if (
            not is_due
            or self._runner.crossing.plan.settings.max_evaluations
            or self._history.is_costly
        ):
            return
        self._has_looked_again = True
        look = self._session.ask(self._facts.model, Inspect())
        if look.fault and look.fault.kind == "misuse":
            raise look.fault.error(self._facts.model, is_first_look=True)
        repeats = look.is_repeatable and all_agree(self._facts.responses, look.responses)
        if not (look.fault or look.has_threads or repeats):
            where = f" in {look.state}" if look.state else ""
            raise EstimationError(
                f"{self._facts.model} failed: the same seeds now give other results, so it keeps "
                f"state from one replication to the next{where}, and no interval holds"
            )

    def _describe(self) -> str:
        """The estimate so far. A simulation's controls are fitted only once a stage."""
        history, budget, target = self._history, self._runner.budget, self._history.problem.target
        spent = f"{budget.spent:,} evaluations, {duration(budget.stopwatch.elapsed)}"
        has_no_number = history.outputs[0] in self._facts.curves
        has_no_number |= self._is_screening
        if not history.has_begun or history.arms[BASELINE].fault or has_no_number:
            return spent
        decision, evidence = self._shown or (self._loop.so_far(), history.evidence())
        self._shown = (decision, evidence) if history.samples[-1].watched else None
        mean, remark = decision.mean, ""
        if mean is None:  # the usual interval still shows where things stand
            mean = evidence.arms[decision.chosen].judged_summary.mean
            remark = f"; not to be trusted yet: {decision.reason}"
        elif holds_zero(evidence, mean) and not target.replications:
            remark = f"; {HOLDS_ZERO}"
        low, high = target.interval(mean)
        if history.problem.is_indicator:
            low, high = max(low, 0), min(high, 1)
        text = summary(mean.value, mean.stderr or None, low, high, target.confidence)
        kpi = f"{self._facts.kpis[0]} is " if self._facts.kpis else ""
        by = f", by {decision.chosen}" * (decision.chosen != BASELINE)
        return f"So far {kpi}{text}{by} ({spent}){remark}"

    def _answer(self, decision: Decision) -> Answer:
        history, named, runner = self._history, self._named, self._runner
        if named and decision.chosen not in named:
            evidence = history.evidence()
            faults = {k: arm.fault.message for k, arm in history.arms.items() if arm.fault}
            reasons = {k: v for k, v in (faults | evidence.rejected).items() if k in named}
            why = "; ".join(f"{name}: {reason}" for name, reason in list(reasons.items())[:3])
            if all(name in evidence.rejected or history.has_failed(name) for name in named):
                raise EstimationError(f"no technique can be trusted on {self._facts.model} ({why})")
            why = f"the limits were too tight for {' or '.join(named[:3])}, so this is crude's"
            decision = Decision(BASELINE, evidence.readings[BASELINE].answer, reason=why)
        facts = replace(self._facts, evaluations=runner.budget.spent - history.evaluations)
        answer = conclude(history, decision, runner.crossing.plan, facts, self._model)
        own = runner.budget.stopwatch.cpu  # which covers local workers, but no others
        seconds = own + (self._stored_seconds if runner.serializer.is_local else answer.cpu_seconds)
        answer = replace(answer, cpu_seconds=max(seconds, answer.cpu_seconds))
        unchecked = self._session.unchecked
        answer = _without_intervals(answer, unchecked) if unchecked else answer
        return self._with_details(answer)

    def _with_details(self, answer: Answer) -> Answer:
        history, plan = self._history, self._runner.crossing.plan
        survey, in_units = history.survey, {k: v.in_units for k, v in history.candidates.items()}

        def task(sample: Sample) -> SampleTechnique:
            spec = replace(sample.spec, count=sample.count, limit=math.inf)
            streams = None if spec.technique == BASELINE else survey
            return replace(
                _repeat(sample), spec=spec, in_units=in_units[spec.technique], survey=streams
            )

        table = ReplicationTable(history.tabled, self._session.repeater(task))
        provenance = {
            "Model": plan.models[0].reference or answer.model,
            "Target": str(history.problem.target),
            "Method": answer.method,
            "Replications": f"{history.rows:,}",
            "Cost": wording.cost(answer),
            **how_to_repeat(self._model, self._facts),
            **where_and_when(plan),
        }
        plots = plotted(history, wording.entries(answer), table)
        causes = tuple(each.partition(", because ")[2] for each in self.notes)
        notes = [*self.notes, *(x for x in answer._details.notes if not x.endswith(causes))]
        is_capped = plan.settings.max_evaluations and self._runner.budget.free < 1
        limit = [OUT_OF_EVALUATIONS] if is_capped else [OUT_OF_TIME] * self._session.is_out_of_time
        notes += limit * (not answer.reached)
        notes += [NO_NOISE] * (history.problem.wants_noise and not answer.noise)
        quantity, stopped = answer._details.quantity, answer._details.stopped
        has_target = not history.problem.target.replications
        details = Details(quantity, tuple(notes), *plots, provenance, has_target, stopped=stopped)
        answer = replace(answer, note=" ".join(notes), _details=details, _table=table)
        return self._with_event(answer) if declares(self._model, "event") else answer

    def _with_event(self, answer: Answer) -> Answer:
        model: Any = self._model
        details = replace(answer._details, quantity=PROBABILITY, event=str(model.event))
        (name,) = wording.entries(replace(answer, _details=details))
        details = replace(details, narrowing=tuple(replace(x, kpi=name) for x in details.narrowing))
        if isinstance(model, SimulationEvent):
            examples = tuple(islice(plain_examples(model, self._history.tabled), EXAMPLES))
            tail = answer._table and plain_tail(model, answer._table, answer.confidence)
            tails = (tail,) if tail else ()
            details = replace(details, examples=examples, seed_arg=model.seed_arg, tail_plots=tails)
        return replace(answer, _details=details, _model=model)


def _repeat(sample: Sample) -> SampleTechnique:
    """The task that makes a plain sample's responses again, with no draw watched."""
    spec = replace(sample.spec, count=sample.count, limit=sample.usage.evaluations)
    kpis = tuple(filter(None, sample.outputs))
    return SampleTechnique(spec, has_controls=sample.controls is not None, kpis=kpis)


def _without_intervals(answer: Answer, why: str) -> Answer:
    blank: dict[str, Any] = {"stderr": None, "low": None, "high": None, "reached": False}
    kpis = {name: Kpi(each | blank) for name, each in answer.kpis.items()}
    for each in filter(is_curve, kpis.values()):
        each |= {
            key: [None] * len(each.x) for key in ("stderr", "low", "high", "band_low", "band_high")
        }
    blank |= {"crude_seconds": None, "crude_evaluations": None}
    details = replace(answer._details, notes=(why,), stopped="")
    return replace(answer, **blank, kpis=kpis, note=why, _details=details)
