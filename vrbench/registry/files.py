"""Importing a plugin from a path."""

import sys
import traceback
from contextlib import redirect_stdout
from hashlib import blake2b
from importlib.util import decode_source
from pathlib import Path
from types import ModuleType

from vrbench.errors import UsageError, describe, suggest

FILE_MODULE = "vrbench_file_"


def import_file(given: str | Path) -> ModuleType:
    """Run a file as a module. Its neighbours can be imported, as they can from a script."""
    path = Path(given).expanduser().resolve()
    if not path.is_file():
        near = suggest(path.name, (each.name for each in path.parent.glob("*.py")))
        problem = "is a folder, not a Python file" if path.is_dir() else "does not exist"
        raise UsageError(f"{given} {problem}.{near}")
    module = ModuleType(FILE_MODULE + blake2b(bytes(path), digest_size=6).hexdigest())
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    try:
        with redirect_stdout(sys.stderr):
            exec(compile(_source(path), path, "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        del sys.modules[module.__name__]
        raise UsageError(f"cannot load {given}{_cause(error, path)}") from error
    return module


def _source(path: Path) -> str:
    data = path.read_bytes()
    is_utf16 = data[:2] in (b"\xff\xfe", b"\xfe\xff")  # as Windows PowerShell saves text
    return data.decode("utf-16") if is_utf16 else decode_source(data)


def _cause(error: BaseException, path: Path) -> str:
    if isinstance(error, SyntaxError) and error.filename == str(path):
        return f", line {error.lineno}: {type(error).__name__}: {error.msg}"
    lines = [f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == str(path)]
    return f"{f', line {lines[-1]}' if lines else ''}: {describe(error)}"
