"""PRISM's explicit files: transitions in a .tra, and labels in a .lab."""

from __future__ import annotations

import codecs
import math
import re
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from vrbench_models.markov.graph import Mask

if TYPE_CHECKING:
    from scipy.sparse import csr_array

KINDS = ("dtmc", "ctmc")
MOST_STATES = 5_000_000

_MOST_BYTES = 2**30
_ONLY_CHAINS = "only discrete- and continuous-time Markov chains (DTMC, CTMC) can be read"
_KIND = re.compile(r"^\s*#\s*Transitions\s*\(\s*([^)\n]*?)\s*\)", re.IGNORECASE | re.MULTILINE)
_LABEL = re.compile(r'\s*([0-9]{1,9})\s*=\s*"([^"]+)"')
_EQUAL, _CLOSE = 1e-5, 1e-3  # how near to 1 a sum of printed probabilities is


def read_transitions(path: Path, kind: str = "") -> tuple[csr_array, bool]:
    """The rates between distinct states, and whether time is discrete.

    The kind is the one given, else the one in the file's comment, else `dtmc` if rows sum to 1.
    """
    from scipy import sparse

    text = _text(path)
    declared = found[1].lower() if (found := _KIND.search(text, 0, 10_000)) else ""
    if declared not in ("", *KINDS):
        raise ValueError(f"{path} holds a model of kind {declared.upper()}; {_ONLY_CHAINS}")
    lines = _lines(text, path)
    size, count = _header(path, *next(lines))
    sources, targets, weights = [], [], []
    for number, line in lines:
        try:
            source, target, weight, *action = line.split()
            row, column, value = int(source), int(target), _number(weight)
            if action and (len(action) > 1 or action[0][0] in "0123456789."):
                raise ValueError
        except (ValueError, ZeroDivisionError):
            expected = "'source target value [action]', with a value like 0.25 or 1/4"
            raise _bad(path, number, line, f"expected {expected}") from None
        if not (0 <= row < size and 0 <= column < size):
            raise _bad(path, number, line, f"states are numbered from 0 to {size - 1}")
        if not 0 <= value <= 1e100:
            raise _bad(path, number, line, "a rate or probability must be from 0 to 1e100")
        sources.append(row)
        targets.append(column)
        weights.append(value)
    if len(weights) != count:
        raise ValueError(f"{path} promises {count:,} transitions, but holds {len(weights):,}")

    rows, columns = np.array(sources, np.int32), np.array(targets, np.int32)
    values = np.array(weights)
    sums = np.bincount(rows, values, size)
    sums[sums == 0] = 1  # a deadlock
    if discrete := _is_discrete(path, kind or declared, sums):
        values /= sums[rows]
    kept = (rows != columns) & (values > 0)
    return sparse.csr_array((values[kept], (rows[kept], columns[kept])), (size, size)), discrete


def read_labels(path: Path, size: int) -> dict[str, list[int]]:
    """For each label, the states that have it."""
    lines = _lines(_text(path), path)
    number, line = next(lines)
    if _LABEL.sub("", line).strip():
        raise _bad(path, number, line, 'expected the labels, as in 0="init" 1="deadlock"')
    declared = _LABEL.findall(line)
    names = {int(index): name for index, name in declared}
    labels: dict[str, list[int]] = {name: [] for name in names.values()}
    if len(labels) != len(declared):
        raise _bad(path, number, line, "two labels have the same number or name")
    for number, line in lines:
        try:
            head, indices = line.split(":")
            state = int(head)
            for index in indices.split():
                labels[names[int(index)]].append(state)
        except ValueError:
            raise _bad(path, number, line, "expected 'state: label numbers'") from None
        except KeyError as error:
            raise _bad(path, number, line, f"no label has the number {error}") from None
        if not 0 <= state < size:
            raise _bad(path, number, line, f"states are numbered from 0 to {size - 1}")
    return labels


def mask(states: list[int], size: int) -> Mask:
    return np.bincount(np.array(states, int), minlength=size) > 0


def _text(path: Path) -> str:
    """Everything that matters is ASCII, so only a byte-order mark can change the reading."""
    if not path.is_file():
        raise ValueError(f"there is no file {str(path)!r}")
    if path.stat().st_size > _MOST_BYTES:
        raise ValueError(f"{path} is over the limit of {_MOST_BYTES >> 30} GB")
    try:
        data = path.read_bytes()
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from None
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = data.decode("utf-16" if wide else "utf-8-sig", errors="replace")
    if "\0" in text:
        raise ValueError(f"{path} is not plain text; unpack it, or save it as UTF-8")
    return text.rstrip("\x1a")


def _lines(text: str, path: Path) -> Iterator[tuple[int, str]]:
    """The lines that hold data, with their numbers; there is at least one."""
    empty = True
    for number, line in enumerate(text.splitlines(), 1):
        if data := line.partition("#")[0].strip():
            empty = False
            yield number, data
    if empty:
        raise ValueError(f"{path} is empty")


def _header(path: Path, number: int, line: str) -> tuple[int, int]:
    fields = line.split()
    counts = all(re.fullmatch("[0-9]{1,30}", field) for field in fields)
    if counts and len(fields) > 2:
        problem = "a header with a count of choices is an MDP's or a game's, unless it is missing"
        raise _bad(path, number, line, f"{problem}; {_ONLY_CHAINS}")
    if not counts or len(fields) != 2:
        problem = "expected the header of a PRISM DTMC or CTMC, 'states transitions'"
        raise _bad(path, number, line, problem)
    size, count = map(int, fields)
    if not 1 <= size <= MOST_STATES:
        raise _bad(path, number, line, f"a chain may have from 1 to {MOST_STATES:,} states")
    return size, count


@lru_cache(maxsize=4096)
def _number(text: str) -> float:
    above, slash, below = text.partition("/")
    try:
        return int(above) / int(below) if slash else float(text)
    except OverflowError:
        return math.inf


def _is_discrete(path: Path, kind: str, sums: np.ndarray) -> bool:
    worst = int(np.abs(sums - 1).argmax())
    gap, row = abs(sums[worst] - 1), f"the values out of state {worst} sum to {sums[worst]:.9g}"
    if kind == "dtmc" and gap > _CLOSE:
        raise ValueError(f"{path}: {row}, not 1; if they are rates, set kind=ctmc")
    if not kind and _EQUAL < gap <= _CLOSE:
        raise ValueError(f"{path}: {row}, which is nearly 1; set kind=dtmc or kind=ctmc")
    return kind == "dtmc" if kind else bool(gap <= _EQUAL)


def _bad(path: Path, number: int, line: str, problem: str) -> ValueError:
    shown = line if len(line) <= 60 else f"{line[:57]}..."
    return ValueError(f"{path}, line {number} ({shown!r}): {problem}")
