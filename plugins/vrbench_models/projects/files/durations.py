"""A column of durations, with its decimal mark and its unit."""

import re
from collections.abc import Mapping

_UNITS = "d|days?|w|wks?|weeks?|h|hrs?|hours?|mins?|minutes?|mos?|mons?|months?"
_CELL = re.compile(rf"'?([-+]?[\d.,' ]*\d[.,]?(?:e[-+]?\d+)?) ?({_UNITS})?\??")
_GROUPED = r"[-+]?[1-9]\d{0,2}([%s]\d{3})+"
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_USUAL_MARK = {",": ".", ";": ","}  # by separator


def read_durations(cells: Mapping[int, str], separator: str) -> dict[int, float]:
    """The number in each line's cell. Whether 1.250 is above 1000 is settled by the others."""
    numbers, units = {}, {}
    for line, cell in cells.items():
        plain = " ".join(cell.lower().replace("\u2212", "-").replace("\u2019", "'").split())
        if not (found := _CELL.fullmatch(plain)):
            raise ValueError(f"line {line}: the duration {cell!r} is not a number")
        numbers[line] = found[1]
        if unit := found[2]:
            units[unit[:2] if unit[0] == "m" else unit[0]] = cell
        if len(units) > 1:
            both = " and ".join(map(repr, units.values()))
            raise ValueError(f"line {line}: the durations {both} have different units; use one")
    shown = {_mark(each) for each in numbers.values() if not _AMBIGUOUS.fullmatch(each)} - {""}
    return {line: _value(line, number, shown, separator) for line, number in numbers.items()}


def _mark(number: str) -> str:
    """The decimal mark that a number shows: the last, unless it repeats."""
    marks = re.findall("[.,]", number)
    return "" if not marks or marks.count(marks[-1]) > 1 else marks[-1]


def _value(line: int, number: str, shown: set[str], separator: str) -> float:
    mark = _mark(number)
    if _AMBIGUOUS.fullmatch(number):
        if len(shown) == 1:
            (mark,) = shown
        elif mark != _USUAL_MARK.get(separator):
            raise ValueError(
                f"line {line}: the duration {number!r} is ambiguous; write "
                f"{number.replace(mark, '')} or {number}0"
            )
    whole, _, fraction = number.partition(mark) if mark else (number, "", "")
    if re.fullmatch(_GROUPED % ".,' ", whole):
        whole = re.sub("[.,' ]", "", whole)
    try:
        return float(f"{whole}.{fraction}" if fraction else whole)
    except ValueError:
        raise ValueError(f"line {line}: the duration {number!r} is not a number") from None
