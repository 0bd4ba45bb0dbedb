"""Columns of durations, with their decimal mark and their unit."""

import re
from collections.abc import Iterable, Mapping, Sequence

# They are only told apart, for a week's length in days depends on the calendar.
_UNITS = {
    "seconds": "s|secs?|seconds?",
    "minutes": "mins?|minutes?|minuten|minutos?",
    "hours": "h|hrs?|hours?|std|stunden?|heures?|horas?",
    "shifts": "shifts?",
    "days": "d|dys?|(work(ing)? ?|business )?days?|t|tage?|j|jrs?|jours?|d[ií]as?",
    "elapsed days": "ed|edays?|(elapsed|calendar) days?",
    "weeks": "w|wks?|weeks?|wo|wochen?|sem|semaines?|semanas?",
    "sprints": "sprints?",
    "months": "mos?|mons?|months?|monate?|mois|mes(es)?",
    "years": "y|yrs?|years?|jahre?",
}
_CELL = re.compile(
    rf"'?([-+]?[\d.,' ]*\d[.,]?(?:e[-+]?\d+)?) ?({'|'.join(_UNITS.values())})?\.?\??"
)
_GROUPED = r"[-+]?[1-9]\d{0,2}([%s]\d{3})+"
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_USUAL_MARK = {",": ".", ";": ","}  # by separator


def unit_of(word: str) -> str | None:
    word = word.lower().rstrip(".").replace("(s)", "")
    return next((unit for unit, spelt in _UNITS.items() if re.fullmatch(spelt, word)), None)


def is_duration(cell: str) -> bool:
    return bool(_CELL.fullmatch(_tidied(cell)))


def read_durations(columns: Sequence[Mapping[int, str]], separator: str) -> list[dict[int, float]]:
    """The number in each cell. Whether 1.250 is above 1000 is settled by the others."""
    numbers = [{line: _parts(line, cell)[0] for line, cell in each.items()} for each in columns]
    clear = (x for each in numbers for x in each.values() if not _AMBIGUOUS.fullmatch(x))
    shown = set(map(_mark, clear)) - {""}
    return [{n: _value(n, x, shown, separator) for n, x in each.items()} for each in numbers]


def check_units(cells: Iterable[tuple[int, str]], stated: Mapping[int, str], header: str) -> None:
    """All must be one. `stated` are those in a column of their own, under that header."""
    first_uses: dict[str, str] = {}
    for line, cell in cells:
        number, own = _parts(line, cell)
        if not re.search("[1-9]", number):  # a milestone takes no time in any unit
            continue
        for word in filter(None, [own, stated.get(line)]):
            first_uses.setdefault(
                unit_of(word) or word.lower(), cell if word is own else f"{cell} {word}"
            )
        if len(first_uses) > 1:
            both = " and ".join(map(repr, first_uses.values()))
            where = f" (see the column {header!r})" if stated else ""
            raise ValueError(
                f"line {line}: the durations {both} have different units{where}; use one"
            )


def _tidied(cell: str) -> str:
    return " ".join(cell.lower().replace("\u2212", "-").replace("\u2019", "'").split())


def _parts(line: int, cell: str) -> tuple[str, str | None]:
    """The number, and its unit if it has one."""
    found = _CELL.fullmatch(_tidied(cell))
    if not found:
        raise ValueError(f"line {line}: the duration {cell!r} is not a number")
    return found[1], found[2]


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
