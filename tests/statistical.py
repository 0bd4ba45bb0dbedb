"""Seeded statistical checks that the tests share.

Each check raises a false alarm on correct code about once in 100,000 times (4.4 standard errors).
"""

import numpy as np

import vrbench as vb
from vrbench.interface.models import truth_of

Z = 4.4


def estimates(technique, model, n, runs):
    """The `Estimate` of each of `runs` independent runs; names and objects both serve."""
    technique = vb.get_technique(technique) if isinstance(technique, str) else technique
    model = vb.get_model(model)
    assert not technique.obstacle(model)
    return [technique(model, n, rng) for rng in np.random.default_rng(0).spawn(runs)]


def values(technique, model, n, runs):
    return np.array([each.value for each in estimates(technique, model, n, runs)])


def truth(model):
    return truth_of(vb.get_model(model)).value


def assert_mean(sample, expected, stderr=0.0):
    """The mean of independent observations is `expected`, itself known to within `stderr`."""
    sample = np.asarray(sample, float)
    error = np.hypot(sample.std(ddof=1) / np.sqrt(len(sample)), stderr)
    gap = sample.mean() - expected
    assert abs(gap) <= Z * error + 1e-12 * abs(expected), f"off by {gap:.3g}, error {error:.3g}"


def assert_variance(sample, expected, stderr=0.0):
    sample = np.asarray(sample, float)
    assert_mean((sample - sample.mean()) ** 2 * len(sample) / (len(sample) - 1), expected, stderr)


def assert_unbiased(technique, model, n=1024, runs=100):
    known = truth_of(vb.get_model(model))
    assert_mean(values(technique, model, n, runs), known.value, known.stderr)


def assert_honest_stderr(technique, model, n=1024, runs=200):
    """The squared error that a technique claims is, on average, the one that it makes."""
    found, exact = estimates(technique, model, n, runs), truth(model)
    assert_mean([(each.value - exact) ** 2 - each.stderr**2 for each in found], 0.0)
