"""A compiled model against the same loop in C."""

import ctypes
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

import vrbench as vb
from vrbench_models.queues.central_server_laws import PROCESSOR

_SOURCE = Path(__file__).with_name("central_server.c")


@vb.technique(estimands=True)
def in_c(model, n, rng, library=""):
    plan, size = model._plan, len(model._plan.means)
    out = np.empty((n, 2 + size))
    arguments = (
        *(n, int(rng.integers(2**62)), size, plan.means, plan.routes[PROCESSOR], plan.states),
        *(plan.starts, len(plan.starts), plan.watched, plan.events, out),
    )
    words = (each.ctypes.data if isinstance(each, np.ndarray) else each for each in arguments)
    ctypes.CDLL(library).run(*map(ctypes.c_int64, words))
    return vb.Estimate.from_sample(out[:, :2], model.estimand)


@pytest.mark.parametrize("flags", ["-O3", "-O3 -march=native"])
def exp_central_server_against_c(race, targets, tmp_path, flags):
    """`crude` takes at most 1.2 times as long, and both find the exact mean wait."""
    if not (compiler := shutil.which("cc")):
        pytest.skip("needs a C compiler")
    library = str(tmp_path / "central_server.so")
    command = [compiler, *flags.split(), "-shared", "-fPIC", _SOURCE, "-o", library, "-lm"]
    subprocess.run(command, check=True)
    ours, theirs = race("central-server", [("crude", 512), (in_c(library=library), 512)], 64)
    rates = [2000 * each.n / each.seconds for each in (ours, theirs)]
    targets.add([flags, *rates], ours.time_over(theirs), most=1.2)
    targets.check("C flags", "our events a second", "C's", "time ratio")
