"""Choosing the reader for a file."""

import re
from pathlib import Path

from vrbench_models.projects.files.activity import Activities, check_order
from vrbench_models.projects.files.instances import read_patterson, read_psplib
from vrbench_models.projects.files.sheets import read_sheet
from vrbench_models.projects.files.text import read_text


def read_project(path: Path) -> Activities:
    """The activities of a project file, or a ValueError that names the file and the fault."""
    activities: Activities
    try:
        text, suffix = read_text(path), path.suffix.lower()
        if suffix == ".sm" or "REQUESTS/DURATIONS" in text:
            activities = read_psplib(text)
        elif suffix == ".rcp" or re.fullmatch(r"[\d\s]+", text):
            activities = read_patterson(text)
        else:
            activities = read_sheet(text)
        check_order(activities)
    except ValueError as error:
        raise ValueError(f"{path} {error}") from None
    return activities
