"""A user's own chain, from PRISM's explicit files."""

import math
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path

import vrbench as vb
from vrbench_models.markov import prism
from vrbench_models.markov.stopped import Question, Stopped
from vrbench_models.ranges import check_range


@vb.model
@dataclass(frozen=True)
class MarkovChain(Stopped):
    """The chance that the chain in a PRISM .tra file reaches, or leaves, a label by some time.

    Labels come from the .lab file beside it. Give one of `reach` and `leave`. Without `time` the
    question is whether it ever does; in discrete time, `time` counts steps. `kind` (dtmc or ctmc)
    overrides what the file says or its rows suggest, and `start` the state labelled `init`.
    """

    file: str
    reach: str = ""
    leave: str = ""
    time: float = math.inf
    kind: str = ""
    start: int | None = None
    _question: Question = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        check_range(self, "time", 0, math.inf)
        if self.kind.lower() not in ("", *prism.KINDS):
            raise ValueError(f"kind must be dtmc or ctmc, not {self.kind!r}")
        path = Path(str(self.file)).expanduser()
        if path.suffix.lower() in (".lab", ".sta", ".pm", ".sm", ".nm", ".prism"):
            raise ValueError(f"file must be the .tra file that PRISM exports, not {path.name!r}")
        rates, discrete = prism.read_transitions(path, self.kind.lower())
        if discrete and self.time < math.inf and self.time % 1:
            raise ValueError(f"time counts steps in discrete time; it cannot be {self.time!r}")
        size = rates.shape[0]
        labels = prism.read_labels(_beside(path), size)
        target = prism.mask(self._labelled(labels), size) ^ bool(self.leave)
        question = Question(rates, target, self._start(labels, size), self.time, discrete)
        object.__setattr__(self, "_question", question)

    @property
    def question(self) -> Question:
        return self._question

    def _labelled(self, labels: dict[str, list[int]]) -> list[int]:
        offer = f"The labels are: {', '.join(labels)}."
        if bool(self.reach) == bool(self.leave):
            raise ValueError(f"give one of reach=LABEL and leave=LABEL. {offer}")
        name = self.reach or self.leave
        if name not in labels:
            close = get_close_matches(name, labels, n=1) or get_close_matches(name.lower(), labels)
            hint = f" Did you mean {close[0]!r}?" if close else ""
            raise ValueError(f"there is no label {name!r}.{hint} {offer}")
        return labels[name]

    def _start(self, labels: dict[str, list[int]], size: int) -> int:
        if self.start is not None:
            check_range(self, "start", 0, size - 1, whole=True)
            return int(self.start)
        initial = set(labels.get("init", []))
        if len(initial) != 1:
            raise ValueError(
                f"{len(initial)} states have the label 'init'; choose one with start=NUMBER"
            )
        return initial.pop()


def _beside(transitions: Path) -> Path:
    labels = transitions.with_suffix(".LAB" if transitions.suffix.isupper() else ".lab")
    if not labels.is_file():
        raise ValueError(f"the labels of {transitions} must be in {labels}, which is missing")
    return labels
