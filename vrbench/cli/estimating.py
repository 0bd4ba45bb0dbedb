"""`vrbench estimate`: an answer to a given precision."""

import json
from argparse import Namespace

from vrbench.cli import say, show
from vrbench.errors import EstimationError
from vrbench.measure.backends import connect
from vrbench.registry.plugins import installed
from vrbench.report.data import FORMAT, strict
from vrbench.study.estimation import estimate
from vrbench.study.estimation.answer import Answer

_OPTIONS = ("rel_error", "abs_error", "confidence", "max_seconds", "budget", "seed", "jobs")


def main(args: Namespace) -> int:
    options = {name: getattr(args, name) for name in _OPTIONS}
    try:
        with connect(args.scheduler, installed().hook) as executor:
            answer = estimate(
                args.model, args.technique, plugins=args.plugin, executor=executor, **options
            )
    except EstimationError as error:
        say(f"error: {error}")
        return 1
    except KeyboardInterrupt as interruption:
        for partial in interruption.args:
            _print(partial, args.format)
        raise
    _print(answer, args.format)
    return int(not answer.reached)


def _print(answer: Answer, format: str) -> None:
    if format == "json":
        show(json.dumps({"format": FORMAT, **strict(answer.as_dict())}, indent=2) + "\n")
        if answer.note:
            say(answer.note)
    else:
        show(f"{answer!r}\n")
