"""Markdown and LaTeX. Users' text is escaped, so that it stays text."""

import re
from collections.abc import Sequence

from tabulate import tabulate

from vrbench.judge.cells import Table
from vrbench.records import Plan
from vrbench.report import wording
from vrbench.report.sections import sections
from vrbench.report.text import printable

_MARKDOWN = re.compile(r"[\\`*_|~$#]|(?<=\])[(\[:]")
_LATEX = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "±": r"$\pm$"}
    | {"`": r"\textasciigrave{}"}
)


def render_markdown(plan: Plan, tables: Sequence[Table]) -> str:
    parts = [_markdown(wording.caption(plan.settings, tables))]
    for section in sections(plan, tables):
        rows = [[_markdown(text) for text in row] for row in section.rows]
        parts += [
            f"## {_markdown(section.title)}",
            _markdown(section.subtitle[:1].upper() + section.subtitle[1:]),
            tabulate(rows, section.headers, "pipe", disable_numparse=True),
            "\n".join(f"- {_markdown(note)}" for note in section.notes),
            _markdown(section.closing),
        ]
    return "\n\n".join(filter(None, parts)) + "\n"


def render_latex(plan: Plan, tables: Sequence[Table]) -> str:
    lines = [r"% Needs \usepackage{booktabs,graphicx}."]
    for section in sections(plan, tables):
        head, *body = (" & ".join(map(_entry, row)) for row in (section.headers, *section.rows))
        notes = [f"{note.rstrip('.')}." for note in section.notes]
        remarks = [*notes, section.closing, wording.caption(plan.settings, tables)]
        lines += [
            r"\begin{table}[htbp]",
            r"\centering\small",
            rf"\caption{{{_latex(section.heading)}}}",
            r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
            rf"\begin{{tabular}}{{{'l' * len(section.headers)}}}",
            r"\toprule",
            rf"{head} \\",
            r"\midrule",
            *(rf"{'{}' * row.startswith(('[', '*'))}{row} \\" for row in body),
            r"\bottomrule",
            r"\end{tabular}}",
            rf"\par\smallskip\parbox{{\linewidth}}{{\footnotesize {_latex(' '.join(remarks))}}}",
            r"\end{table}",
            r"\clearpage" if len(tables) > 12 else "",  # LaTeX holds only so many floats
        ]
    return "\n".join(lines)


def _markdown(text: str) -> str:
    escaped = _MARKDOWN.sub(r"\\\g<0>", printable(text))
    return escaped.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def _latex(text: str) -> str:
    return printable(text).translate(_LATEX).replace("--", "-{}-")


def _entry(text: str) -> str:
    power = re.fullmatch(r"2\^(\d+)", text)
    return f"$2^{{{power[1]}}}$" if power else _latex(text)
