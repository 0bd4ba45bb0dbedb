"""Samples, recorders and a simulation built by hand, for tests of the parts behind an estimate."""

import numpy as np

from vrbench.interface.simulation.observers import Recorder
from vrbench.registry.plugins import installed
from vrbench.samples import Controls, Diagnostics, Output, Sample, SampleSpec, Usage


def sample(values, technique="t", size=1, is_trial=False, controls=None, usage=None, **diagnostics):
    """One unnamed output. If its responses are single numbers, its extremes are kept."""
    x = np.array(values, float).reshape(len(values), -1)
    ordered = np.sort(x[:, 0]) if x.shape[1] == 1 else np.empty(0)
    return Sample(
        SampleSpec("model", 0, technique, size, len(x), is_trial=is_trial),
        usage or Usage(len(x), wall=len(x)),
        {"": Output(x, highs=ordered[-1024:], lows=ordered[:1024])},
        controls=None if controls is None else Controls(controls),
        diagnostics=Diagnostics(**diagnostics),
    )


def recorder_for(model, n, captured=None, controls=None):
    """For `n` replications of a simulation, by default with the installed controls."""
    spec, rng = SampleSpec("model", 0, "crude", 1, n), np.random.default_rng(1)
    captured, controls = captured or model._captured, controls or installed().controls()
    return Recorder(captured, model.conventions.scope, controls, spec, rng)


def hidden(seed):
    """A uniform number, from no generator that can be watched."""
    return (seed * 6364136223846793005 % 2**64) / 2**64
