"""Each peer finds the known value, follows its seed, and applies only where it should."""

import subprocess
import sys
from dataclasses import dataclass

import numpy as np
import pytest
import vrbench as vb

import vrbench_peers

Z = 4.4  # a false alarm about once in 10,000 times, with 40 runs
LIBRARIES = {"quantlib": "QuantLib"}
CASES = [
    ("scipy-qmc-quad", "asian-call", 256),
    ("scipy-qmc-quad[estimates=8]", "smooth-integral", 16),
    ("scipy-sobol", "smooth-integral", 16),
    ("qmcpy-sobol", "asian-call", 256),
    ("vegas", "product-form", 2048),
    ("qmcpy-sobol-pca", "asian-call[sigma=0.5,fixings=5]", 256),
    ("quantlib-asian", "asian-call", 1024),
    ("quantlib-asian", "asian-call[maturity=2.5,fixings=7,strike=90,rate=-0.01]", 1024),
    ("openturns-subset", "four-branch", 2048),
    ("openturns-cross-entropy", "normal-sum[dim=3,threshold=4]", 4096),
    ("simpy-mm1", "mm1[arrival=1.5,service=2,customers=10]", 32),
    ("simpy-central-server", "central-server[events=500]", 2),
    ("simpy-central-server", "central-server[network=6,center=5,within=20,events=500]", 2),
    ("simpy-central-server", "central-server[network=4,center=2,moment=2,events=500]", 2),
]


def peer(name):
    library = name.partition("-")[0]
    pytest.importorskip(LIBRARIES.get(library, library))
    return vb.get_technique(name)


def run(name, model, n=4096, seed=0):
    technique, model = peer(name), vb.get_model(model)
    assert not technique.obstacle(model)
    return technique(model, n, np.random.default_rng(seed))


@pytest.mark.parametrize(("name", "model", "n"), CASES)
def test_it_finds_the_known_value(name, model, n):
    values = np.array([run(name, model, n, seed).value for seed in range(40)])
    truth = vb.get_model(model).truth()
    gap = values.mean() - getattr(truth, "value", truth)
    assert abs(gap) <= Z * values.std(ddof=1) / np.sqrt(len(values))


@pytest.mark.parametrize(("name", "model", "n"), CASES)
def test_the_generator_fixes_the_estimate(name, model, n):
    first, other, again = (run(name, model, n, seed).value for seed in (1, 2, 1))
    assert first == again != other


def test_a_formula_stands_in_for_the_margin():
    @vb.model
    @dataclass(frozen=True)
    class Written(type(vb.get_model("normal-sum"))):
        margin_formula = "5 - (x0 + x1) / sqrt(2)"

        def margin(self, z):
            raise AssertionError("the formula should have been used")

    written, called = (
        run("openturns-cross-entropy", model) for model in (Written(dim=2), "normal-sum[dim=2]")
    )
    assert written.value == pytest.approx(called.value, rel=1e-9, abs=0)


def test_quantlib_refuses_another_payoff_on_the_same_terms():
    @vb.model
    @dataclass(frozen=True)
    class Doubled(type(vb.get_model("asian-call"))):
        def from_gaussian(self, w):
            return 2 * super().from_gaussian(w)

    with pytest.raises(vb.NotApplicable, match="payoff"):
        run("quantlib-asian", Doubled())


def test_simpy_refuses_other_service_laws():
    with pytest.raises(vb.NotApplicable, match="exponential"):
        run("simpy-central-server", "central-server[scv=2]")


@pytest.mark.parametrize(
    "name",
    [
        "scipy-qmc-quad[estimates=3]",
        "openturns-cross-entropy[quantile=1]",
        "openturns-cross-entropy[pilot=100]",
    ],
)
def test_bad_parameters_are_named(name):
    with pytest.raises(vb.UsageError, match=name.partition("[")[2].partition("=")[0]):
        run(name, "four-branch")


def test_a_missing_library_is_not_registered(monkeypatch):
    monkeypatch.setattr(vrbench_peers, "find_spec", lambda library: library == "scipy")
    assert vrbench_peers.vrbench_modules() == ["vrbench_peers.scipy_quad"]


def test_loading_imports_no_peer():
    code = (
        "import sys, vrbench; vrbench.get_technique('scipy-qmc-quad');"
        "assert not {'openturns', 'qmcpy', 'QuantLib', 'simpy'} & sys.modules.keys()"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
