"""What is asked of an estimate, and what comes back."""

from dataclasses import dataclass, field, fields, replace
from typing import Any

from vrbench.errors import UsageError
from vrbench.judge.means import Mean
from vrbench.plan.settings import positive
from vrbench.report import numbers
from vrbench.report.text import paragraph
from vrbench.study.results import Results


@dataclass(frozen=True)
class Target:
    """The half-width wanted. With both errors given, meeting either is enough."""

    rel_error: float | None
    abs_error: float | None
    confidence: float

    def __post_init__(self) -> None:
        errors = {"the relative error": self.rel_error, "the absolute error": self.abs_error}
        if not [positive(name, error) for name, error in errors.items() if error is not None]:
            raise UsageError("say how precise the answer must be, with --rel-error or --abs-error")
        if positive("confidence", self.confidence) >= 1:
            raise UsageError(f"confidence lies below 1, as 0.95 does; not {self.confidence!r}")

    def half_width(self, mean: Mean) -> float:
        """That of a t interval, widened on both sides by Hall's allowance for the skewness seen."""
        plain = replace(mean, skew=abs(mean.skew) / 2)  # `threshold` doubles it
        return plain.threshold(1 - self.confidence, -1)

    def shortfall(self, mean: Mean) -> float:
        """How many times too wide the interval is."""
        wanted = max((self.rel_error or 0) * abs(mean.value), self.abs_error or 0, 1e-300)
        return min(self.half_width(mean) / wanted, 1e100)


@dataclass(frozen=True, repr=False)
class Answer:
    """An estimate with its interval, which is None if too few runs or hits support one."""

    model: str
    technique: str
    estimate: float
    stderr: float | None
    low: float | None
    high: float | None
    confidence: float
    reached: bool
    cpu_seconds: float  # the comparison included
    crude_seconds: float | None  # what crude would need for the same interval
    n: int
    runs: int
    seed: int
    note: str
    comparison: Results = field(compare=False)

    def as_dict(self) -> dict[str, Any]:
        return {f.name: getattr(self, f.name) for f in fields(self) if f.compare}

    def __repr__(self) -> str:
        lines = [f"{self.model}: {numbers.with_error(self.estimate, self.stderr)}"]
        if self.stderr:
            ends = (numbers.with_error(x, self.stderr).split()[0] for x in (self.low, self.high))
            lines[0] += (
                f" (standard error); {100 * self.confidence:g}% interval {' to '.join(ends)}"
            )
        effort = f"{self.runs:,} runs of size {numbers.size(self.n)}"
        cost = f"{numbers.duration(self.cpu_seconds)} of CPU time, the comparison included"
        lines.append(f"By {self.technique}: {effort}; {cost}.")
        if self.crude_seconds is not None:
            saved = self.crude_seconds - self.cpu_seconds
            gain = f"{numbers.duration(saved)} saved" if saved > 0 else "no time saved"
            lines.append(f"Crude would need {numbers.duration(self.crude_seconds)}: {gain}.")
        return "\n".join(paragraph(line, rest="  ") for line in [*lines, self.note] if line)
