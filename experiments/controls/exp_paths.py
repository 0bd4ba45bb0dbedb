"""The lengths of a network's paths as controls for its longest path."""

import pytest

SIZE = {"n": 1024, "runs": 1000}


@pytest.fixture
def plan(tmp_path):
    """A model of a project whose activities are rows of name, predecessors and duration."""

    def write(name, rows):
        (tmp_path / name).write_text("\n".join(["activity,predecessors,duration", *rows]))
        return f"project-network[file={tmp_path / name}]"

    return write


def exp_two_paths_leave_a_tenth_of_the_variance(bench, plan):
    """For two like exponentials, max = (sum + |difference|) / 2.

    The maximum has variance 5/4, and covariance 3/2 with the sum, whose variance is 2. The paths
    leave 5/4 - 9/8 = 1/8 of it, a tenth.
    """
    model = plan("pair.csv", ["A,,1", "B,,1"])
    results = bench.compare(model, "control-variates", **SIZE)
    results[model, "control-variates"].assert_agrees("variance_ratio", 10, rel=0.02)


def exp_paths_explain_little_of_a_wide_project(bench, plan):
    """Of m like activities side by side, each explains (H_m / m)^2 of a variance of sum 1 / k^2.

    So eight paths of 40 remove under 6% of the variance.
    """
    model = plan("wide.csv", [f"A{k},,1" for k in range(40)])
    harmonic, variance = (sum(k**-power for k in range(1, 41)) for power in (1, 2))
    gain = 1 / (1 - 8 * (harmonic / 40) ** 2 / variance)
    results = bench.compare(model, "control-variates", **SIZE)
    results[model, "control-variates"].assert_agrees("variance_ratio", gain, rel=0.02)


def exp_paths_help_a_deadline_less_than_conditioning_does(bench):
    """An indicator is far from linear in the path lengths: they gain, but not half of 4.08."""
    model, technique = "activity-network", "unbiased-controls"
    cell = bench.compare(model, technique, n=2048, runs=2500)[model, technique]
    bench.table(["paths", "variance ratio"], [[6, cell.variance_ratio]])
    assert 1 < cell.variance_ratio_low < cell.variance_ratio_high < 4.08 / 2
