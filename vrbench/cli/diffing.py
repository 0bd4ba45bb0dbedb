"""`vrbench diff`: what changed between two stored runs."""

from argparse import Namespace

from vrbench.cli import say, show
from vrbench.judge.changes import Change, changes
from vrbench.report.numbers import figure
from vrbench.report.text import paragraph
from vrbench.store import files
from vrbench.study.results import Results


def main(args: Namespace) -> int:
    old, new = (Results.load(files.find(name, args.store)) for name in (args.old, args.new))
    if not (old.complete and new.complete):
        say("warning: one of these runs is unfinished")
    found = changes(old.cells, new.cells)
    regressions = sum(change.is_regression for change in found)
    shared = len(old) - sum(change.new is None for change in found)
    lines = [paragraph(_describe(change), rest="    ") for change in found]
    outcome = f"{len(found)} changed, {regressions} for the worse" if found else "no change"
    show("\n".join([*lines, f"{shared} cells in both runs: {outcome} beyond noise."]) + "\n")
    return int(regressions > 0)


def _describe(change: Change) -> str:
    old, new = change.old, change.new
    cell = new or old
    assert cell
    if old is None or new is None:
        what = f"only in the {'later' if new else 'earlier'} run ({cell.verdict})"
    elif change.factor is None:
        what = f"{old.verdict} -> {new.verdict}{f' ({new.note})' if new.note else ''}"
    else:
        what = f"efficiency {figure(old.efficiency)} -> {figure(new.efficiency)}"
        what += f" (x {figure(change.factor)} at equal size)"
    return f"{'REGRESSION ' * change.is_regression}{cell.technique} on {cell.model}: {what}"
