"""PSPLIB and Patterson instances.

The `psplib` package parses them, but trusts what it reads. So the numbers that its result stands
for are held against those in the file, which also tells the line of each activity.
"""

import re
from collections.abc import Sequence
from itertools import zip_longest
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from vrbench_models.projects.files.activity import Activity, check_duration


def read_psplib(text: str) -> list[Activity]:
    text, rows, section = text.upper(), [], ""
    for line, content in enumerate(text.split("\n"), 1):
        if heading := re.search("PRECEDENCE RELATIONS|AVAILABILITIES", content):
            section = heading[0]
        elif section.startswith("P") and re.match(r"\s*\d", content):
            rows.append((line, _integers(line, content)))
    jobs = _parse(text, "psplib").activities
    links, needs = [], []
    for number, job in enumerate(jobs, 1):
        if job.num_modes != 1:
            raise ValueError(f"job {number} has {job.num_modes} modes; only single modes are read")
        links.append([number, 1, len(job.successors), *(j + 1 for j in job.successors)])
        needs.append([number, 1, job.modes[0].duration, *job.modes[0].demands])
    for (line, found), expected in zip_longest(rows, links + needs):
        if found != expected:
            raise ValueError(f"line {line}: a job is out of order, or has too few or many numbers")
    lines = [line for line, _ in rows]
    return _activities(jobs, lines, lines[len(jobs) :])


def read_patterson(text: str) -> list[Activity]:
    rows = enumerate(text.split("\n"), 1)
    homes = [line for line, content in rows for _ in _integers(line, content)]
    instance = _parse(text, "patterson")
    lines, position = [], 2 + instance.num_resources
    for job in instance.activities:
        lines.append(homes[position])
        position += 2 + len(job.modes[0].demands) + len(job.successors)
    if position < len(homes):
        raise ValueError(
            f"line {homes[position]}: numbers are left over after the {len(lines)} activities "
            "that the first line announces"
        )
    return _activities(instance.activities, lines, lines)


def _integers(line: int, content: str) -> list[int]:
    for word in content.split():
        if not re.fullmatch(r"[-+]?\d{1,18}", word):
            raise ValueError(f"line {line}: expected a whole number, not {word[:40]!r}")
    return [int(word) for word in content.split()]


def _parse(text: str, style: str) -> Any:
    import psplib

    with TemporaryDirectory() as folder:  # it takes only a path, and only the locale's encoding
        plain = Path(folder, "instance")
        plain.write_text(re.sub(r"[^\S\n]", " ", text), "ascii", "replace")
        try:
            return psplib.parse(plain, style)
        except (ValueError, IndexError, StopIteration):
            last = text.rstrip().count("\n") + 1
            raise ValueError(
                f"line {last}: the file ends without a complete instance in {style!r} format; "
                "it is cut short, or a line or a number is missing"
            ) from None


def _activities(
    jobs: Sequence[Any], lines: Sequence[int], duration_lines: Sequence[int]
) -> list[Activity]:
    before: list[list[int]] = [[] for _ in jobs]
    for i, job in enumerate(jobs):
        check_duration(str(i + 1), duration_lines[i], job.modes[0].duration)
        for j in job.successors:
            if not 0 <= j < len(jobs):
                raise ValueError(f"line {lines[i]}: job {i + 1} has an unknown successor, {j + 1}")
            before[j].append(i)
    return [
        Activity(str(j + 1), lines[j], job.modes[0].duration, before[j])
        for j, job in enumerate(jobs)
    ]
