"""One HTML file that needs no network; and bare tables, for a notebook."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import jinja2

from vrbench.judge.cells import Table
from vrbench.records import Plan
from vrbench.report import wording
from vrbench.report.sections import sections
from vrbench.report.sweeps import sweeps


def render(plan: Plan, tables: Sequence[Table]) -> str:
    from vrbench.report import plots

    def drawing(panel: plots.Panel) -> str:
        svg = plots.save(plots.compose([panel]), "svg").decode()
        return svg[svg.index("<svg") :]  # Matplotlib has escaped the text within

    look, most = plots.styles(tables), plots.MOST_MODELS
    return _template("report.html").render(
        plan=plan,
        caption=wording.caption(plan.settings, tables),
        sections=sections(plan, tables),
        techniques=sorted(look),
        heat=[{cell.technique: cell for cell in table.cells} for table in tables],
        shade=plots.shade,
        heat_label=plots.heat_label,
        figures=[drawing(plots.model_panel(table, plan, look)) for table in tables[:most]],
        sweeps=[drawing(plots.sweep_panel(sweep, look)) for sweep in sweeps(tables)[:most]],
    )


def render_tables(plan: Plan, tables: Sequence[Table]) -> str:
    caption = wording.caption(plan.settings, tables)
    return _template("tables.html").render(caption=caption, sections=sections(plan, tables))


@cache
def _template(name: str) -> jinja2.Template:
    options: dict[str, Any] = {"autoescape": True, "trim_blocks": True, "lstrip_blocks": True}
    loader = jinja2.PackageLoader("vrbench.report")
    return jinja2.Environment(loader=loader, **options).get_template(name)
