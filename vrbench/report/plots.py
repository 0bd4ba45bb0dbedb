"""Pictures of a run, for the HTML report and for papers."""

import io
import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure

from vrbench.judge.cells import Cell, Table
from vrbench.records import Plan
from vrbench.report import numbers
from vrbench.report.sweeps import Sweep, sweeps
from vrbench.report.text import printable

_COSTS = {"cpu": "CPU seconds", "wall": "wall seconds", "evaluations": "evaluations"}
MOST_MODELS = 60  # drawing takes a third of a second for each
_MOST_STACKED = 12  # in one picture
_WIDTH = 11.0
_COLOURS = (*mpl.color_sequences["tab10"], *mpl.color_sequences["Dark2"])
_MARKERS = "osD^vPX"
_STYLE: Any = {"font.size": 9, "svg.fonttype": "none", "pdf.fonttype": 42, "svg.hashsalt": "v"}
_STYLE |= {"axes.spines.top": False, "axes.spines.right": False}

Styles = dict[str, dict[str, Any]]


@dataclass(frozen=True)
class Panel:
    height: float  # inches
    draw: Callable[[Any], None]  # onto a figure or subfigure


def styles(tables: Sequence[Table]) -> Styles:
    """One colour and marker for each technique, throughout a report."""
    names = dict.fromkeys(cell.technique for table in tables for cell in table.cells)
    return {
        name: {"color": _COLOURS[i % len(_COLOURS)], "marker": _MARKERS[i % len(_MARKERS)]}
        for i, name in enumerate(names)
    }


def shade(cell: Cell) -> str:
    """Blue for a gain and red for a loss, deepest at a factor of 10,000; grey if untrusted."""
    if not cell.trusted or not cell.efficiency:
        return "#e4e4e4"
    gain = max(min(math.log10(cell.efficiency) / 4, 1), -1)
    return mpl.colors.to_hex(
        mpl.colormaps["RdBu"](0.5 + 0.3 * math.copysign(abs(gain) ** 0.5, gain))
    )


def heat_label(cell: Cell) -> str:
    if not cell.trusted:
        return "?" if cell.verdict == "inconclusive" else cell.verdict
    return "exact" if cell.rmse == 0 else numbers.figure(cell.efficiency) or "ok"


def model_panel(table: Table, plan: Plan, look: Styles) -> Panel:
    def draw(figure: Any) -> None:
        left, right = figure.subplots(1, 2)
        figure.suptitle(plain(table.plan.name), fontweight="bold")
        ranked = [cell for cell in table.cells if cell.rank]
        _ranking(left, ranked, look)
        _convergence(right, ranked, look, plan.settings.norm, table.facts.cost)

    return Panel(max(3.4, 1.2 + 0.24 * sum(bool(cell.rank) for cell in table.cells)), draw)


def sweep_panel(sweep: Sweep, look: Styles) -> Panel:
    def draw(figure: Any) -> None:
        axes, lines = figure.subplots(), {}
        for name, points in sweep.series.items():
            x, cells = [at for at, _ in points], [cell for _, cell in points]
            y, error = _efficiencies(cells)
            lines[plain(name)] = axes.errorbar(x, y, error, ms=4, lw=1.2, **look[name])
        if sweep.labels:
            axes.set_xticks(range(len(sweep.labels)), map(plain, sweep.labels))
        elif sweep.is_wide:
            axes.set_xscale("log")
        axes.axhline(1, color="0.6", lw=0.8, zorder=0)
        axes.set(xlabel=plain(sweep.parameter), ylabel="efficiency against crude", yscale="log")
        axes.set_title(plain(sweep.title), fontweight="bold")
        _legend(axes, lines)

    return Panel(max(3.4, 0.8 + 0.2 * len(sweep.series)), draw)


def heat_panel(tables: Sequence[Table], look: Styles) -> Panel:
    def draw(figure: Any) -> None:
        axes, columns = figure.subplots(), {name: i for i, name in enumerate(look)}
        colours = np.ones((len(tables), len(columns), 3))
        for y, table in enumerate(tables):
            for cell in table.cells:
                x, size = columns[cell.technique], min(8, 150 / len(columns))
                colours[y, x] = mpl.colors.to_rgb(shade(cell))
                weight = "bold" if cell.rank == 1 else None
                axes.text(
                    x, y, heat_label(cell), ha="center", va="center", size=size, weight=weight
                )
        axes.imshow(colours, aspect="auto", interpolation="none")
        axes.set_xticks(range(len(columns)), map(plain, columns), rotation=40, ha="right")
        axes.set_yticks(range(len(tables)), [plain(table.plan.name) for table in tables])
        axes.set_title("Efficiency against crude (bold: ranked first)", fontweight="bold")

    return Panel(1.8 + 0.26 * len(tables), draw)


def compose(panels: Sequence[Panel]) -> Figure:
    """Panels one above another."""
    heights = [panel.height for panel in panels] or [1.0]
    with mpl.rc_context(_STYLE):
        figure = Figure((_WIDTH, sum(heights)), layout="constrained")
        parts = figure.subfigures(len(heights), squeeze=False, height_ratios=heights)
        for panel, part in zip(panels, parts.flat, strict=False):
            panel.draw(part)
    return figure


def save(figure: Figure, format: str, target: Any = None) -> bytes:
    buffer = io.BytesIO()
    bare = dict.fromkeys(("Creator", "Date", "Format", "Type")) if format == "svg" else None
    with mpl.rc_context(_STYLE), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of glyphs that the font lacks, and of cramped layouts
        figure.savefig(target or buffer, format=format, dpi=150, metadata=bare)
    return buffer.getvalue()


def render_pdf(plan: Plan, tables: Sequence[Table]) -> bytes:
    """One page for each panel."""
    buffer = io.BytesIO()
    with mpl.rc_context(_STYLE), PdfPages(buffer) as pages:
        for panel in _panels(plan, tables, MOST_MODELS):
            save(compose([panel]), "pdf", pages)
    return buffer.getvalue()


def _render_stacked(format: str, plan: Plan, tables: Sequence[Table]) -> bytes:
    return save(compose(list(_panels(plan, tables, _MOST_STACKED))), format)


render_png = partial(_render_stacked, "png")


def render_svg(plan: Plan, tables: Sequence[Table]) -> str:
    return _render_stacked("svg", plan, tables).decode()


def _panels(plan: Plan, tables: Sequence[Table], most: int) -> Iterator[Panel]:
    look = styles(tables[:MOST_MODELS])
    if len(tables) > most:
        message = f"only the first {most} of {len(tables)} models get a plot of their own"
        warnings.warn(message, stacklevel=2)
    if len(tables) > 1:
        yield heat_panel(tables[:MOST_MODELS], look)
    yield from (sweep_panel(sweep, styles(tables)) for sweep in sweeps(tables)[:most])
    yield from (model_panel(table, plan, look) for table in tables[:most])


def _ranking(axes: Any, cells: list[Cell], look: Styles) -> None:
    for y, cell in enumerate(cells):
        if cell.efficiency and math.isfinite(cell.efficiency):
            value, error = _efficiencies([cell])
            axes.errorbar(value, [y], xerr=error, ms=4, capsize=3, **look[cell.technique])
        else:
            words = "exact" if cell.rmse == 0 else "crude's error is unknown"
            axes.text(0.98, y, words, ha="right", va="center", transform=axes.get_yaxis_transform())
    axes.axvline(1, color="0.6", lw=0.8, zorder=0)
    axes.set_yticks(range(len(cells)), [f"{plain(c.technique)}  #{c.rank}" for c in cells])
    axes.set(xscale="log", xlabel="efficiency against crude, with 95% interval")
    low, high = axes.get_xlim()
    axes.set(xlim=(min(low, 0.09), max(high, 11)), ylim=(max(len(cells), 1) - 0.5, -0.5))
    axes.grid(color="0.92")


def _convergence(axes: Any, cells: list[Cell], look: Styles, norm: float, cost: str) -> None:
    lines = {}
    for cell in (cell for cell in cells if cell.detail.seconds and cell.lp_error):
        detail, style = cell.detail, look[cell.technique]
        x, y = np.array(detail.seconds), np.array(detail.errors)
        error = (y - detail.errors_low, detail.errors_high - y)
        rate = "" if cell.rate is None else f" (rate {cell.rate:.2f})"
        lines[plain(cell.technique) + rate] = axes.errorbar(x, y, error, ms=3.5, ls="", **style)
        if cell.rate is not None and detail.run_cost:
            fitted = cell.lp_error * (x / detail.run_cost) ** -cell.rate
            axes.plot(x, fitted, lw=1, color=style["color"])
    error_name = "root mean square error" if norm == 2 else f"L{norm:g} error"
    axes.set(
        xlabel=f"{_COSTS[cost]} for one run (lines: fitted rate, fixed cost aside)",
        ylabel=error_name,
    )
    if lines:
        axes.set(xscale="log", yscale="log")
        axes.grid(color="0.92")
        _legend(axes, lines)
    else:
        axes.text(0.5, 0.5, "no error to plot", ha="center", transform=axes.transAxes)


def _efficiencies(cells: Sequence[Cell]) -> tuple[Any, Any]:
    value, low, high = np.array(
        [(cell.efficiency, cell.efficiency_low, cell.efficiency_high) for cell in cells], float
    ).T
    return value, (value - low, high - value)


def _legend(axes: Any, lines: dict[str, Any]) -> None:
    axes.legend(lines.values(), lines, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def plain(text: str) -> str:
    """Short enough for a label, and never read as mathematics."""
    return printable(text if len(text) <= 60 else f"{text[:28]}...{text[-28:]}").replace("$", r"\$")
