"""The built-in formats. Each loads on first use, for some bring a plotting library."""

from collections.abc import Callable, Sequence
from importlib import import_module

from vrbench.judge.cells import Table
from vrbench.records import Plan

Renderer = Callable[[Plan, Sequence[Table]], str | bytes]

# name: (module, function, file endings)
FORMATS = {
    "table": ("text", "render", (".txt",)),
    "json": ("data", "render_json", (".json",)),
}


def renderer(name: str) -> Renderer:
    module, function, _ = FORMATS[name]
    found: Renderer = getattr(import_module(f"vrbench.report.{module}"), function)
    return found
