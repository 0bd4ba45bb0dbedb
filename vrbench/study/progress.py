"""A progress bar on standard error, where that is a terminal or a notebook."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.console import Console

Advance = Callable[[float, float], None]  # done, total


def standard_error() -> "Console":
    from rich.console import Console

    return Console(stderr=True)


def is_watched(console: "Console") -> bool:
    return bool(find_spec("ipywidgets")) if console.is_jupyter else console.is_terminal


@contextmanager
def progress_bar(title: str, show: bool | None) -> Iterator[Advance]:
    """`show=None` shows it to a person, and keeps it out of logs."""
    from rich import progress

    console = standard_error()
    watched = is_watched(console)
    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
    )
    with progress.Progress(
        *columns,
        console=console,
        transient=watched,
        refresh_per_second=4,
        redirect_stdout=False,
        disable=not (watched if show is None else show),
    ) as bar:
        task = bar.add_task(title, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
