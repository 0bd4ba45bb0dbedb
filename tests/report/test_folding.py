"""A long table folds its dull rows for a reader, and never in a file."""

import json

import pytest

from synthetic import Estimator, at_rate, compare, hits

IDLE = {f"idle-{k}": Estimator(at_rate(0.5, 1.2)) for k in range(4)}
BLIND = {f"blind-{k}": Estimator(hits(1e-14)) for k in range(3)}
OTHERS = {
    "good": Estimator(at_rate(0.5, 0.1)),
    "slow-starter": Estimator(at_rate(1.0, 1e4)),  # it loses today, and has the higher rate
    "wrong": Estimator(bias=lambda n: 0.1),
}


def rows(text):
    return {line.split()[1] for line in text.splitlines() if line[:2].strip(" -0123456789") == ""}


@pytest.fixture(scope="module")
def results():
    return compare(IDLE | BLIND | OTHERS, 1, whole=True)


def test_those_that_gain_nothing_or_had_no_hits_get_a_line_each(results):
    text = repr(results)
    assert rows(text.split("\n\n")[1]) - {"-" * 12} == {"crude", *OTHERS}
    (no_gain,) = [line for line in text.splitlines() if line.startswith("No gain")]
    assert all(f"{name} (0." in no_gain for name in IDLE)
    assert f"too few to test: {', '.join(BLIND)}." in text
    assert "--all" in text and "every run returned 0" not in text
    assert results._repr_html_().count("<tr>") == 5


@pytest.mark.parametrize("format", ["table", "markdown", "latex", "csv", "html"])
def test_a_rendered_report_keeps_every_cell(results, format):
    text = results.render(format)
    assert all(name in text for name in IDLE | BLIND) and "No gain" not in text


def test_a_short_table_is_left_whole():
    assert "No gain" not in repr(compare(IDLE, 1, whole=True))


def test_the_command_line_folds_unless_told_not_to(results, cli, tmp_path):
    results.save("run.jsonl")
    assert "No gain" in cli("report", "run.jsonl")[1]
    assert cli("report", "run.jsonl", "--all")[1] == results.render()
    cli("report", "run.jsonl", "-o", "table.txt")
    assert (tmp_path / "table.txt").read_text("utf-8") == results.render()
    assert len(json.loads(cli("report", "run.jsonl", "--format", "json")[1])["cells"]) == 11
