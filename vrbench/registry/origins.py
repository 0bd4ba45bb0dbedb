"""Whose code a module is: a library's, an installed plugin's, or the user's own."""

import site
import sys
import sysconfig
from functools import cache
from importlib.metadata import entry_points
from types import ModuleType

LOADED_BY_PATH = "__vrbench_file__"  # marks a module whose file the user named


def is_own(module: object) -> bool:
    """Whether it is the user's own: a script, a notebook, or a file that is not installed."""
    if type(module) is not ModuleType:
        return False
    return LOADED_BY_PATH in vars(module) or not (is_library(module) or is_plugin(module))


def is_plugin(module: ModuleType) -> bool:
    """Whether it belongs to a package that is installed under the `vrbench` entry point group."""
    return module.__name__.partition(".")[0] in _plugin_packages()


def is_library(module: ModuleType) -> bool:
    """Whether it is Python's, the framework's, or installed without being a plugin."""
    about = vars(module)
    return _is_library(module.__name__, about.get("__file__"), about.get("__spec__") is not None)


@cache
def _is_library(name: str, file: str | None, has_spec: bool) -> bool:
    package = name.partition(".")[0]
    if package == "__main__" or package in _plugin_packages():
        return False
    if file is None:
        return package in sys.stdlib_module_names or has_spec
    return package == "vrbench" or not file.endswith(".py") or is_installed(file)


def is_installed(path: str) -> bool:
    """Whether a file or folder lies among Python's own or the installed packages."""
    return path.startswith(_installed_under())


@cache
def _plugin_packages() -> frozenset[str]:
    return frozenset(point.module.partition(".")[0] for point in entry_points(group="vrbench"))


@cache
def _installed_under() -> tuple[str, ...]:
    folders = [sysconfig.get_path("stdlib"), site.getusersitepackages(), *site.getsitepackages()]
    return (*folders, *(path for path in map(str, sys.path) if path.endswith("-packages")))
