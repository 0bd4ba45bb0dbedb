"""A table of activities, their predecessors and their durations.

A summary and an inactive row stay in the network, but take no time. So whatever waits for a summary
waits for all of its parts, and links run on through an inactive row.
"""

from vrbench_models.projects.files import meaning, outline, totals
from vrbench_models.projects.files.activity import (
    Activities,
    Activity,
    EstimatedActivity,
    ThreePoints,
    check_duration,
)
from vrbench_models.projects.files.durations import (
    check_units,
    is_duration,
    read_durations,
    unit_of,
)
from vrbench_models.projects.files.links import ONLY_PLAIN_LINKS, Names, naming
from vrbench_models.projects.files.table import Cells, Table, read_table

Links = dict[int, set[int]]  # the lines of each row's predecessors


def read_sheet(text: str) -> Activities:
    table = read_table(text)
    table = table.without(_totals(table))
    meaning.refuse_unsupported(table)
    names = naming(table)
    labels = _labels(table, names)
    links = _links(table, names, labels)
    parents = outline.read_outline(table, links, _readable_durations(table))
    untimed = _summaries(table, parents, links) | _inactive(table, parents)
    durations, points = _durations(table.without(untimed), labels)
    links = _through_summaries(links, parents)

    positions = {line: j for j, line in enumerate(table.rows)}
    activities: list[Activity | EstimatedActivity] = []
    for line, name in labels.items():
        before = sorted(positions[other] for other in links[line])
        activity = Activity(name, line, durations.get(line, 0.0), before)
        activities.append(
            EstimatedActivity(*activity, points[line]) if line in points else activity
        )
    return activities


def _totals(table: Table) -> set[int]:
    suspects = totals.named_like_totals(table)
    if not suspects:
        return set()
    names, cells = naming(table), table.joined("predecessors")
    links = {line: {link.line for link in names.find(cell)} for line, cell in cells.items()}
    return totals.total_rows(suspects, links, _readable_durations(table))


def _labels(table: Table, names: Names) -> Cells:
    """What messages call each row. Row numbers give way to names."""
    for line, name in names.by_line.items():
        if not name:
            raise ValueError(f"line {line}: the activity has no name")
        first = names.lines[names.key(name)]
        if first != line:
            raise ValueError(f"line {line}: activity {name!r} is a duplicate of line {first}")
    columns = [cells for _, cells in table.playing("activity")]
    return names.by_line if names.by_line in columns else columns[0]


def _links(table: Table, names: Names, labels: Cells) -> Links:
    links: Links = {line: set() for line in table.rows}
    for line, cell in table.joined("predecessors").items():
        for link in names.find(cell):
            where = f"line {line}: {labels[line]!r} has"
            if not link.line:
                raise ValueError(f"{where} an unknown predecessor, {link.text!r}")
            if not link.is_plain:
                raise ValueError(f"{where} the predecessor {link.text!r}; {ONLY_PLAIN_LINKS}")
            links[line].add(link.line)
    for line, cell in table.joined("successors").items():
        for link in names.find(cell):  # one that is unknown lies outside this schedule
            if not link.is_plain:
                where = f"line {line}: {labels[line]!r} has the successor {link.text!r}"
                raise ValueError(f"{where}; {ONLY_PLAIN_LINKS}")
            if link.line:
                links[link.line].add(line)
    return links


def _summaries(table: Table, parents: outline.Parents, links: Links) -> set[int]:
    summaries, awaited = set(parents.values()), set[int]().union(*links.values())
    for line, header in meaning.marked_summaries(table).items():
        if line not in summaries and (links[line] or line in awaited):
            raise ValueError(
                f"line {line}: the column {header!r} makes this a summary, and it has links, but "
                "nothing shows which rows it spans; add a column Outline Level"
            )
        summaries.add(line)
    return summaries


def _inactive(table: Table, parents: outline.Parents) -> set[int]:
    marked = meaning.inactive_rows(table)
    return {n for n in table.rows if marked.intersection([n, *outline.ancestors(n, parents)])}


def _through_summaries(links: Links, parents: outline.Parents) -> Links:
    """A part waits for whatever its summaries wait for, and a summary for its parts."""
    full = {line: set(before) for line, before in links.items()}
    for line, parent in parents.items():
        full[line].update(*(links[summary] for summary in outline.ancestors(line, parents)))
        full[parent].add(line)
    return full


def _duration_cells(table: Table) -> Cells:
    own, *rivals = table.columns["duration"]
    if rivals:
        both = f"{table.header[own]!r} and {table.header[rivals[0]]!r}"
        raise ValueError(f"has two columns of durations, {both}; rename one")
    return table.column(own)


def _readable_durations(table: Table) -> dict[int, float]:
    """A first reading, before it is known which rows need one."""
    cells = {line: cell for line, cell in _duration_cells(table).items() if is_duration(cell)}
    return read_durations([cells], table.separator)[0]


def _durations(table: Table, labels: Cells) -> tuple[dict[int, float], dict[int, ThreePoints]]:
    cells = _duration_cells(table)
    for line, cell in cells.items():
        if not cell:
            raise ValueError(f"line {line}: the duration of activity {labels[line]!r} is missing")
    columns = [cells, *_three_point_cells(table, cells)]
    header, units = _stated_units(table)
    check_units((each for column in columns for each in column.items()), units, header)
    durations, *estimates = read_durations(columns, table.separator)
    for numbers in (durations, *estimates):
        for line, duration in numbers.items():
            check_duration(labels[line], line, duration)
    lines = estimates[0] if estimates else {}
    points = {line: ThreePoints(*(each[line] for each in estimates)) for line in lines}
    points = {line: each for line, each in points.items() if each.greatest}  # 0 means not filled in
    for line, each in points.items():
        if not each.least <= each.likeliest <= each.greatest:
            raise ValueError(
                f"line {line}: the three estimates of {labels[line]!r} must rise from the "
                f"optimistic to the pessimistic, not run {', '.join(f'{x:g}' for x in each)}"
            )
    return durations, points


def _three_point_cells(table: Table, durations: Cells) -> list[Cells]:
    """Of the rows that have both ends. The likeliest value defaults to the duration."""
    least, likeliest, greatest = (
        next((cells for _, cells in table.playing(role)), {}) for role in ThreePoints._fields
    )
    if not (least and greatest):
        return []
    for line in table.rows:
        if bool(least[line]) != bool(greatest[line]):
            raise ValueError(f"line {line}: give both the optimistic and the pessimistic time")
    lines = [line for line in table.rows if least[line]]
    columns = least, {n: likeliest.get(n) or durations[n] for n in lines}, greatest
    return [{line: cells[line] for line in lines} for cells in columns]


def _stated_units(table: Table) -> tuple[str, Cells]:
    """A column of units is of something else, such as material, if it names none of time."""
    for header, cells in table.playing("unit"):
        if any(map(unit_of, (cell for cell in cells.values() if cell.lower() != "t"))):  # or tonnes
            return header, cells
    return "", {}
