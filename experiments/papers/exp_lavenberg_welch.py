"""Lavenberg and Welch, "Using Conditional Expectation to Reduce Variance in Discrete Event
Simulation".
"""

import numpy as np
import pytest

import vrbench as vb

# Variance with conditioning over variance without, for networks 1 to 8 and centres from 2 on.
TABLE_2 = [
    (0.81, 0.72, 0.44),
    (0.79, 0.80, 0.59),
    (0.74, 0.57, 0.33),
    (0.91, 0.67, 0.37),
    (0.71, 0.53, 0.54, 0.46, 0.37),
    (0.78, 0.68, 0.68, 0.66, 0.68),
    (0.84, 0.48, 0.43, 0.28, 0.22),
    (0.86, 0.43, 0.51, 0.37, 0.43),
]
TABLE_3 = [
    (0.67, 0.57, 0.33),
    (0.68, 0.73, 0.53),
    (0.53, 0.34, 0.20),
    (0.87, 0.47, 0.31),
    (0.51, 0.43, 0.42, 0.37, 0.27),
    (0.61, 0.52, 0.53, 0.66, 0.62),
    (0.73, 0.31, 0.33, 0.14, 0.15),
    (0.81, 0.29, 0.37, 0.26, 0.32),
]
# Table 2 from a separate program, with 3,000 runs of 20,000 events after a warm-up.
REPEATED = [
    (0.77, 0.72, 0.46),
    (0.81, 0.80, 0.61),
    (0.85, 0.63, 0.32),
    (0.88, 0.60, 0.38),
    (0.71, 0.56, 0.56, 0.38, 0.38),
    (0.80, 0.69, 0.69, 0.55, 0.55),
    (0.82, 0.47, 0.47, 0.27, 0.27),
    (0.87, 0.48, 0.48, 0.36, 0.36),
]
OUTLIER = (3, 2, 2)  # network, centre, moment
RUNS = 1500
Z = 4.4  # over some 100 comparisons, one false alarm in 1,000


def exp_simons_example(bench):
    """Conditioning on Y divides the variance by 2.2742, and saves drawing X as well."""
    results = bench.compare("beta-poisson", "conditional", n=4096, runs=4000)
    results["beta-poisson", "conditional"].assert_agrees("variance_ratio", 2.2742)
    results["beta-poisson", "conditional"].assert_more_efficient_than()


def exp_both_estimators_find_the_exact_waits(bench):
    """In all eight networks, at the processor and at a device."""
    models = "central-server[network=1|2|3|4|5|6|7|8,center=2|4]"
    results = bench.compare(models, "conditional", n=32, runs=64, show=False)
    assert len(results) == 32
    assert all(abs(cell.estimate - cell.truth) < 5 * cell.stderr for cell in results)


@pytest.mark.parametrize(("moment", "table"), [(1, TABLE_2), (2, TABLE_3)], ids=["2", "3"])
def exp_table(bench, moment, table):
    """Every entry but one agrees with ours, given the noise of the paper's 100 replications.

    Conditioning always helps, and helps more at the slowest device than at the processor. The
    exception has an experiment of its own below.
    """
    rng = np.random.default_rng([bench.seed, moment])
    ours = {
        (network, center): variance_ratio(network, center, moment, rng)
        for network, row in enumerate(table, 1)
        for center in range(2, 2 + len(row))
    }
    rows, scores = [], {}
    for (network, center), (ratio, noise) in ours.items():
        theirs = table[network - 1][center - 2]
        scores[network, center, moment] = score(ratio, noise, theirs, 100)
        rows.append((network, center, f"{ratio:.3f} ± {ratio * noise / RUNS**0.5:.3f}", theirs))
    bench.table(
        ["network", "centre", f"ours, moment {moment}", "paper", "standard errors apart"],
        [(*row, f"{z:+.1f}") for row, z in zip(rows, scores.values(), strict=True)],
    )
    assert {entry for entry, z in scores.items() if abs(z) > Z} <= {OUTLIER}
    drift = np.mean(list(scores.values()))
    assert abs(drift) < Z / np.sqrt(len(table))  # the entries of a network share their runs
    for (network, center), (ratio, noise) in ours.items():
        assert ratio < 1
        assert center < 4 or ratio < ours[network, 2][0] * (1 + Z * noise / RUNS**0.5)
        assert moment == 2 or abs(score(ratio, noise, REPEATED[network - 1][center - 2], 3000)) < Z


def exp_the_outlier_of_table_3(bench):
    """For the processor of network 3 the paper has 0.53, and we find about 0.73 at any run length.

    The paper does not say how long its runs were. If they had 20,000 events, its figure is over
    four standard errors out. Shorter runs are noisier, and at 1,000 events chance can explain it.
    """
    rng = np.random.default_rng(bench.seed)
    found = {events: variance_ratio(*OUTLIER, rng, events) for events in (1000, 20_000)}
    scores = {events: score(*each, 0.53, 100) for events, each in found.items()}
    bench.table(
        ["events", "ours", "standard errors from 0.53"],
        [(events, ratio, scores[events]) for events, (ratio, _) in found.items()],
    )
    assert scores[1000] < Z
    assert scores[20_000] > 3


def variance_ratio(network, center, moment, rng, events=20_000):
    """The ratio of the two sample variances over the same runs, as the paper takes it.

    Also the noise of its logarithm, by the delta method, times the root of the number of runs.
    """
    model = vb.get_model(
        f"central-server[network={network},center={center},moment={moment},events={events}]"
    )
    streams = vb.Streams.from_uniforms(model.streams, vb.uniforms(rng, RUNS, 1))
    averages = [np.divide(*each.simulate(streams).T) for each in (model, model.conditional())]
    usual, conditional = ((x - x.mean()) ** 2 for x in averages)
    influence = conditional / conditional.mean() - usual / usual.mean()
    return conditional.mean() / usual.mean(), influence.std()


def score(ratio, noise, figure, runs):
    """Standard errors from a two-digit figure, itself from `runs` runs, to our ratio."""
    rounding = 0.01 / np.sqrt(12) / figure
    return np.log(ratio / figure) / np.hypot(noise * np.sqrt(1 / RUNS + 1 / runs), rounding)
