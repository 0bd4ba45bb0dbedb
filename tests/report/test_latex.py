import shutil
import subprocess

import pytest

from synthetic import Estimator, compare
from vrbench.report import latex

GREEK = "".join(map(chr, [*range(0x391, 0x3A2), *range(0x3A3, 0x3AA), *range(0x3B1, 0x3CA)]))
LATIN = "".join(map(chr, range(0xA1, 0x180)))


def render(*names):
    return compare(dict.fromkeys(names, Estimator()), 1, whole=True).render("latex")


def test_greek_accents_and_signs_need_no_other_engine():
    text = render("λ≤Ω-µ²-é-č")
    assert r"$\lambda$$\leq$$\Omega$-$\mu$${}^{2}$-\'{e}-\v{c}" in text
    assert text.isascii() and "lualatex" not in text


def test_other_scripts_name_their_engine_and_keep_their_text():
    with pytest.warns(UserWarning, match="lualatex"):
        text = render("大阪")
    assert "% Some names here need lualatex or xelatex" in text
    assert r"\vrbenchchar{大}{5927}" in text


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
@pytest.mark.filterwarnings("ignore:some names need")
def test_any_name_compiles_under_pdflatex(tmp_path):
    signs = "".join([*latex._MATHS, *latex._ESCAPES, latex._SAFE])
    names = [GREEK, LATIN[:110], LATIN[110:], signs, "大阪 Ж ά ϕ 🎲 x₁"]
    (tmp_path / "table.tex").write_text(render(*names), "utf-8")
    preamble = r"\documentclass{article}\usepackage{booktabs,graphicx}"
    (tmp_path / "paper.tex").write_text(preamble + r"\begin{document}\input{table}\end{document}")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stdout.decode(errors="replace")[-1500:]
