"""Limit states in hundreds of evaluations, beside Pystra and OpenTURNS on the same formulas."""

import numpy as np
import pytest

import vrbench as vb
from costly_problems import EXACT, rp14

PROBLEMS = {model.__name__: model for model in EXACT}
PEER_REPEATS = 10


@pytest.mark.parametrize("name", PROBLEMS)
def exp_ten_percent(bench, name):
    """A median of at most 500 evaluations, or 1,000 on RP14; at least 45 of 50 intervals hold."""
    model, options = PROBLEMS[name], {"rel_error": 0.1, "cost": "evaluations", "progress": False}
    answers = [vb.estimate(model, seed=bench.seed * 100 + k, jobs=1, **options) for k in range(50)]
    held = sum(each.reached and each.low <= EXACT[model] <= each.high for each in answers)
    counts = [each.evaluations for each in answers]
    row = (
        name,
        float(np.median(counts)),
        max(counts),
        held,
        _rms([a.estimate for a in answers], model),
    )
    bench.table(("model", "median evaluations", "most", "held of 50", "rms error"), [row])
    assert np.median(counts) <= (1000 if model is rp14 else 500) and held >= 45


def _rms(estimates, model):
    return float(np.sqrt(np.mean((np.array(estimates) / EXACT[model] - 1) ** 2)))


class Counted:
    """The margin on standard normals, which spares a peer the transformation."""

    def __init__(self, model):
        self.model, self.count = model, 0

    def __call__(self, z):
        z = np.asarray(z, float).reshape(-1, self.model.dim).clip(-9, 9)
        self.count += len(z)
        return self.model.margin(z)


def by_pystra(margin, seed):
    """Its default Kriging, with a pool large enough for a 3% sampling error."""
    pystra = pytest.importorskip("pystra", minversion="2.0")
    from pystra.active_learning import ActiveLearning

    inputs, names = pystra.StochasticModel(), [f"z{j}" for j in range(margin.model.dim)]
    for each in names:
        inputs.add_variable(pystra.Normal(each, 0, 1))
    state = pystra.LimitState(lambda **z: margin(np.column_stack([z[each] for each in names])))
    sizes = {"n_candidates": int(50 / EXACT[margin.model]) + 10_000}
    sizes["n_estimation"] = int(1000 / EXACT[margin.model])
    return ActiveLearning(inputs, state, rng=seed, **sizes).run().estimate.failure_probability


def by_openturns(margin, seed):
    """FORM, then importance sampling about its design point to the same 10% half-width."""
    ot = pytest.importorskip("openturns")
    ot.RandomGenerator.SetSeed(seed)
    dim = margin.model.dim
    function = ot.PythonFunction(dim, 1, func_sample=lambda z: margin(z)[:, None])
    function.setGradient(
        ot.NonCenteredFiniteDifferenceGradient([1e-5] * dim, function.getEvaluation())
    )
    output = ot.CompositeRandomVector(function, ot.RandomVector(ot.Normal(dim)))
    event, solver = ot.ThresholdEvent(output, ot.LessOrEqual(), 0.0), ot.AbdoRackwitz()
    solver.setStartingPoint([0.1] * dim)
    for tolerance in ("Absolute", "Relative", "Residual", "Constraint"):
        getattr(solver, f"setMaximum{tolerance}Error")(1e-2)
    form = ot.FORM(solver, event)
    form.run()
    sampler = ot.PostAnalyticalImportanceSampling(form.getResult())
    sampler.setBlockSize(10)
    sampler.setMaximumOuterSampling(10_000)
    sampler.setMaximumCoefficientOfVariation(0.1 / 1.96)
    sampler.run()
    return sampler.getResult().getProbabilityEstimate()


@pytest.mark.parametrize("peer", [by_pystra, by_openturns])
@pytest.mark.parametrize("name", PROBLEMS)
def exp_peers(bench, name, peer):
    """Their counts and errors. Being within a factor of 3 shows that a peer was set up right."""
    margins = [Counted(PROBLEMS[name]) for _ in range(PEER_REPEATS)]
    estimates = [peer(margin, bench.seed * 100 + k) for k, margin in enumerate(margins)]
    count = float(np.median([margin.count for margin in margins]))
    bench.table(
        ("model", "median evaluations", "rms error"),
        [(name, count, _rms(estimates, PROBLEMS[name]))],
    )
    assert 1 / 3 < np.median(estimates) / EXACT[PROBLEMS[name]] < 3
