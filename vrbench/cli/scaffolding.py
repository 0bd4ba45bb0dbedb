"""`vrbench new`: an installable plugin package, from the templates in `scaffold/`."""

import keyword
import re
import sys
from argparse import Namespace
from importlib.metadata import packages_distributions
from pathlib import Path
from string import Template

from vrbench.cli import show
from vrbench.errors import UsageError

_TEMPLATES = Path(__file__).with_name("scaffold")


def main(args: Namespace) -> int:
    folder = Path(args.name)
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9]*([-_.][A-Za-z0-9]+)*", folder.name):
        raise UsageError(
            f"{folder.name!r} cannot name a package: start with a letter, and use only letters, "
            "digits and hyphens"
        )
    package = re.sub(r"[-.]", "_", folder.name).lower()
    taken = {*sys.stdlib_module_names, *packages_distributions(), "vrbench"}
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise UsageError(f"{folder} already exists; choose another name")
    if keyword.iskeyword(package) or package in taken:
        raise UsageError(f"Python already uses the name {package!r}; choose another")
    words = {"package": package, "name": package.replace("_", "-")}
    for template in sorted(_TEMPLATES.rglob("*.tmpl")):
        inside = str(template.relative_to(_TEMPLATES).with_suffix(""))
        target = folder / inside.replace("PACKAGE", package)
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            target.write_text(Template(template.read_text("utf-8")).substitute(words), "utf-8")
        except OSError as error:
            raise UsageError(f"cannot write {target}: {error.strerror}") from None
    path, name = folder if folder.is_absolute() else f"./{folder}", words["name"]
    show(
        f"Wrote {folder}, with the model {name}-model and the technique {name}-technique. Next:\n"
        f"  pip install -e {path}\n"
        f"  vrbench check {name}\n"
        f"  vrbench compare {name}-model\n"
    )
    return 0
