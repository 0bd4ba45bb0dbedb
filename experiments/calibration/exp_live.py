"""The judge and the harness together, on real code and a real clock."""

import subprocess
import sys

import numpy as np
import pytest

import vrbench as vb

REPEATS = 15


@vb.model(dim=2, truth=(np.e - 1) ** 2)
def smooth(u):
    return np.exp(u.sum(axis=1))


def repeating(name, times, used):
    """Crude's own code, run `times` times; the answer averages `used` of those runs."""

    @vb.statistic(name=name)
    def technique(model, n, rng, design):
        return np.mean([design.estimate(model, n, rng).value for _ in range(times)][:used])

    return technique


def at_rate(rate, power):
    """A normal error of order (cost)^-rate, at a cost of order n^power."""

    @vb.technique(name=f"rate-{rate}-cost-{power}", max_n=vb.UNLIMITED)
    def technique(model, n, rng):
        work = int(n**power)
        for rows in vb.blocks(work):
            model.sample(rows, rng)
        return (np.e - 1) ** 2 + rng.standard_normal() / work**rate

    return technique


EFFICIENCIES = {
    repeating("copy", 1, 1): 1,
    repeating("twin", 1, 1): 1,
    repeating("dear", 8, 2): 0.25,
}
RATES = {at_rate(rate, power): rate for rate, power in ((0.25, 1), (0.5, 2), (1, 0.5), (1.5, 1))}


@pytest.fixture(params=["idle", "loaded"])
def machine(request):
    """When loaded, another process takes a core and its cache, on and off."""
    burn = (
        "import psutil, time, numpy as np\n"
        "x, experiment = np.ones(2**23), psutil.Process().parent()\n"
        "while experiment.is_running():\n"
        "    x.sum() if time.time() % 1.7 < 1.1 else time.sleep(0.01)"
    )
    other = subprocess.Popen([sys.executable, "-c", burn]) if request.param == "loaded" else None
    yield request.param
    if other:
        other.kill()
        other.wait()


def exp_intervals_cover(bench, machine):
    """At the default budget: coverage, rates within 0.1, ties, and the time that a cell spends."""
    tally = {
        key: []
        for key in (
            "rate covered",
            "efficiency covered",
            "rate within 0.1",
            "copies tie",
            "dear below crude",
            "trusted",
            "spent 0.8 to 1.2 s",
        )
    }
    for repeat in range(REPEATS):
        seed = bench.seed * 1000 + repeat
        results = bench.compare(smooth, [*EFFICIENCIES, *RATES], budget=1, seed=seed, show=False)
        cells = {cell.technique: cell for cell in results}
        for name, cell in cells.items():
            rate = next((v for k, v in RATES.items() if k.name == name), 0.5)
            tally["rate covered"].append(cell.rate_low <= rate <= cell.rate_high)
            tally["rate within 0.1"].append(abs(cell.rate - rate) <= 0.1)
            tally["trusted"].append(cell.trusted)
            tally["spent 0.8 to 1.2 s"].append(0.8 <= cell.cpu_seconds <= 1.2)
        for technique, exact in EFFICIENCIES.items():
            cell = cells[technique.name]
            tally["efficiency covered"].append(cell.efficiency_low <= exact <= cell.efficiency_high)
        tally["copies tie"].append(cells["copy"].rank == cells["twin"].rank)
        tally["dear below crude"].append(cells["dear"].rank > cells["crude"].rank)
    bench.table((machine, "held", "of"), [(k, sum(v), len(v)) for k, v in tally.items()])
    assert all(np.mean(held) >= 0.9 for held in tally.values())


@vb.technique(needs=vb.UnitCube)
def wrong_control_mean(model, n, rng):
    u = vb.uniforms(rng, n, model.dim)
    return (model.response(u) - 3 * (u[:, 0] - 0.501)).mean()


@vb.technique(needs=vb.UnitCube)
def dropped_likelihood_ratio(model, n, rng):
    return model.response(vb.uniforms(rng, n, model.dim) ** 0.99).mean()


@vb.technique(needs=vb.UnitCube)
def missing_stratum(model, n, rng):
    return model.response(vb.uniforms(rng, n, model.dim) * [0.999, 1]).mean()


@vb.technique()
def divides_by_n_plus_one(model, n, rng):
    return model.sample(n, rng).sum() / (n + 1)


@vb.technique(claims="consistent")
def fixed_bias(model, n, rng):
    return model.sample(n, rng).mean() + 0.003


@pytest.mark.parametrize("known", [True, False])
def exp_real_mistakes(bench, known):
    """Each mistake is caught, and no right technique with it, with or without a known value."""
    wrong = [
        wrong_control_mean,
        dropped_likelihood_ratio,
        missing_stratum,
        divides_by_n_plus_one,
        fixed_bias,
    ]
    model = smooth if known else vb.model(dim=2, name="unknown")(smooth.function)
    right = ["antithetic", "sobol", "control-variates"]
    results = bench.compare(model, [*wrong, *right], expect=dict.fromkeys(wrong, "biased"))
    for name in right:
        results[model, name].assert_unbiased()


@vb.model(dim=1, truth=lambda sigma: np.exp(sigma**2 / 2))
def lognormal(u, sigma=2.0):
    return np.exp(sigma * vb.normal_quantile(u[:, 0]))


@vb.model(dim=1, truth=lambda alpha: alpha / (alpha - 1))
def pareto(u, alpha=1.5):
    return u[:, 0] ** (-1 / alpha)


@vb.model(dim=2, truth=lambda p: p)
def rare(u, p=1e-6):
    return u.max(axis=1) < p**0.5


@pytest.mark.parametrize(
    "effort", [{"n": 16, "runs": 32}, {"budget": 0.03}], ids=["fixed", "budget"]
)
def exp_false_alarms(bench, effort):
    """Correct techniques on skewed, heavy-tailed and rarely-hit models, 12 cells a comparison."""
    models, alarms = [smooth, lognormal, pareto, rare], 0
    for repeat in range(200):
        seed = bench.seed * 1000 + repeat
        results = vb.compare(models, ["antithetic", "sobol"], seed=seed, progress=False, **effort)
        alarms += bool(results.failures)
    bench.table(("comparisons", "with a biased cell"), [(200, alarms)])
    assert alarms <= 2
