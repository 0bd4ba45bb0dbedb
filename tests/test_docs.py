"""The manual's examples run, and its reference pages name everything public."""

import re
import runpy
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest

import vrbench as vb
from vrbench.cli.arguments import COMMANDS, parser_for
from vrbench.judge.cells import FIELDS
from vrbench.registry import hooks

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```(\w+)(?: file=(\S+))?\n(.*?)^```", re.MULTILINE | re.DOTALL)


def read(name):
    return (ROOT / "docs" / name).read_text("utf-8")


def hurried(words):
    """The same command, on a budget that suits a test.

    An experiment keeps its own: it may assert a precision that a busy machine then cannot reach.
    """
    unhurried = words[0] == "compare" and not {"--budget", "--n"} & set(words)
    return [*words, *["--budget", "0.15"] * unhurried]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_links_resolve(page, cli, tmp_path):
    text, namespace = page.read_text("utf-8"), {"__name__": "example"}
    for language, file, body in BLOCK.findall(text):
        if file:
            (tmp_path / file).write_text(body, "utf-8")
        elif language == "python":
            exec(compile(body, page.name, "exec"), namespace)
        elif language == "sh":
            for line in (line for line in body.splitlines() if line.startswith("cc ")):
                if not shutil.which("cc"):
                    pytest.skip("the page needs a C compiler")
                subprocess.run(shlex.split(line), cwd=tmp_path, check=True)
            for line in (line for line in body.splitlines() if line.startswith("vrbench ")):
                status, out, err = cli(*hurried(shlex.split(line, comments=True)[1:]))
                assert status == 0, f"{line}\n{out}{err}"
    for target in re.findall(r"\]\((?!http|#)([^)#]+)", BLOCK.sub("", text)):
        assert (page.parent / target).exists(), target


def test_the_catalogue_matches_the_registry():
    assert read("catalogue.md") == runpy.run_path(ROOT / "docs" / "catalogue.py")["page"]()


def test_the_references_are_complete():
    flags = [flag for name in COMMANDS for flag in parser_for(name)._option_string_actions]
    words = [*(f"vrbench {name}" for name in COMMANDS), *flags, *(f"`{f}`" for f in FIELDS)]
    assert [word for word in words if word not in read("command-line.md")] == []
    names = [
        *(f"vb.{n}" for n in vb.__all__),
        *(n for n in vars(hooks) if n.startswith("vrbench_")),
    ]
    assert [name for name in names if name not in read("python.md")] == []
