"""Longest paths, their exact values, and the controls and cuts found from a graph."""

import itertools
import math
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import vrbench as vb
from statistical import assert_mean, assert_unbiased, truth, values
from vrbench_models.projects.laws import PERT
from vrbench_models.projects.network import Network
from vrbench_models.projects.project_network import ProjectNetwork

BRIDGE = [([], 0), ([0], 4), ([0], 6), ([1], 1.5), ([1], 5), ([2, 3], 0), ([5], 3), ([], 7)]
SSJ_PATHS = [(1, 5, 10), (0, 2, 5, 10), (0, 4, 10), (0, 3, 7, 9, 10), (0, 3, 7, 8, 12)]
SSJ_PATHS += [(0, 3, 6, 11, 12)]


@pytest.fixture
def project(tmp_path):
    def build(activities, **parameters):
        rows = [f"{j},{' '.join(map(str, pred))},{d}\n" for j, (pred, d) in enumerate(activities)]
        (tmp_path / "plan.csv").write_text("activity,predecessors,duration\n" + "".join(rows))
        return ProjectNetwork(tmp_path / "plan.csv", **parameters)

    return build


def points(model, n):
    return vb.uniforms(np.random.default_rng(0), n, model.dim)


def test_ssj_network_is_the_longest_of_its_six_paths():
    model = vb.get_model("activity-network")
    u = points(model, 5000)
    means = np.array([13, 5.5, 7, 5.2, 16.5, 14.7, 10.3, 6, 4, 20, 3.2, 3.2, 16.5])
    normal = np.isin(np.arange(13), [0, 1, 3, 10, 11])
    arcs = means * np.where(normal, stats.norm(1, 0.25).isf(u).clip(0), stats.expon.isf(u))
    lengths = np.array([arcs[:, path].sum(axis=1) for path in SSJ_PATHS])
    late, controls = model.controlled(u)
    assert (late == (lengths.max(axis=0) > 90)).all()
    assert np.sort(controls) == pytest.approx(np.sort(lengths.T), rel=1e-12)


def test_ssj_network_meets_the_published_figures():
    model, p = vb.get_model("activity-network"), truth("activity-network")
    assert p == pytest.approx(0.11298, abs=2 * 3e-5)
    smooth = model.conditional().sample(2**19, np.random.default_rng(0))
    assert_mean(smooth, p)
    assert_mean((smooth - p) ** 2, p * (1 - p) / 4.08, stderr=1e-4)


def test_exponential_values_match_closed_forms(project):
    wide, chain = [([], 2)] * 6, [([j - 1] * (j > 0), 2) for j in range(6)]
    assert truth(project(wide)) == pytest.approx(2 * sum(1 / k for k in range(1, 7)), rel=1e-13)
    assert truth(project(wide, deadline=5)) == pytest.approx(1 - (1 - math.exp(-2.5)) ** 6)
    assert truth(project(chain)) == 12
    for deadline in (0, 10, 300):
        expected = stats.gamma(6, scale=2).sf(deadline)
        assert truth(project(chain, deadline=deadline)) == pytest.approx(expected, 1e-11, 0)


@pytest.mark.parametrize("deadline", [None, 14])
@pytest.mark.parametrize("technique", ["crude", "conditional"])
def test_simulation_meets_the_exact_value(project, technique, deadline):
    assert_unbiased(technique, project(BRIDGE, deadline=deadline), n=4096)


@pytest.mark.parametrize("deadline", [None, 10])
def test_conditioning_on_pert_keeps_the_mean_and_lowers_the_variance(project, deadline):
    model, rng = project(BRIDGE, durations="pert", deadline=deadline), np.random.default_rng(0)
    plain, smooth = model.sample(2**18, rng), model.conditional().sample(2**18, rng)
    assert_mean(plain - smooth, 0)
    assert smooth.var() < 0.9 * plain.var()


def test_a_cut_of_everything_is_exact(project):
    model = project([([], 1), ([], 2), ([], 5)])
    assert values("conditional", model, 16, 2) == pytest.approx(truth(model), rel=1e-13)
    rare = project([([], 1)] * 50, deadline=400)
    assert values("conditional", rare, 16, 2) == pytest.approx(50 * math.exp(-400), 1e-12, 0)


@pytest.mark.parametrize("durations", ["exponential", "pert"])
def test_controls_have_their_stated_means(project, durations):
    for model in (project(BRIDGE, durations=durations), vb.get_model("activity-network")):
        for each in (model, model.conditional()):
            controls = each.controlled(points(each, 2**15))[1]
            assert np.linalg.matrix_rank(controls[:99] - each.control_means) == controls.shape[1]
            for column, mean in zip(controls.T, each.control_means, strict=True):
                assert_mean(column, mean)


def test_pert_is_the_beta_from_half_to_three_halves():
    beta, u = stats.beta(3, 3, loc=0.5), np.linspace(1e-9, 1 - 1e-9, 1001)[None]
    assert PERT.draw(u) == pytest.approx(beta.isf(u), abs=1e-14)
    assert PERT.survival(2 * u) == pytest.approx(beta.sf(2 * u), abs=1e-14)
    for gap in (0.2, 0.9, 1.6):
        expected = 3 * integrate.quad(beta.sf, gap, 2, points=[0.5, 1.5])[0]
        assert PERT.excess(np.array([[gap]]), np.array([3.0])) == pytest.approx(expected)


@pytest.mark.parametrize("technique", ["crude", "conditional", "control-variates", "sobol"])
@pytest.mark.parametrize(("deadline", "expected"), [(None, 0.3), (0.3, 0), (0.29, 1)])
def test_fixed_durations_are_exact(project, technique, deadline, expected):
    model = project([([], 0.1), ([0], 0.2), ([], 0.25)], durations="fixed", deadline=deadline)
    assert truth(model) == expected
    assert (values(technique, model, 64, 2) == expected).all()


@pytest.mark.parametrize("technique", ["crude", "conditional", "control-variates"])
def test_a_project_that_takes_no_time(project, technique):
    assert (values(technique, project([([], 0), ([0], 0)]), 64, 2) == 0).all()


@pytest.mark.parametrize("width", [1, 2, 3000])
def test_large_networks_stay_small_in_memory(project, width):
    starts = (j // width * width for j in range(3000))
    model = project([(range(max(k - width, 0), k), 1) for k in starts], deadline=10)
    model.conditional().sample(1, np.random.default_rng(0))
    tracemalloc.start()
    model.conditional().sample(1024, np.random.default_rng(0))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1024 * model.conditional().dim * 8 + 2e7


@pytest.mark.parametrize("bad", [{"durations": "normal"}, {"deadline": -1}, {"deadline": "soon"}])
def test_bad_parameters(project, bad):
    with pytest.raises(ValueError, match=f"{next(iter(bad))} must be"):
        project(BRIDGE, **bad)


@settings(deadline=None, max_examples=50)
@given(st.tuples(*(st.sets(st.sampled_from(range(j))) for j in range(1, 7))), st.randoms())
def test_paths_and_cuts_against_enumeration(links, random):
    before = [[], *map(sorted, links)]
    paths = [[j] for j in range(7)]
    for path in paths:
        paths += [[*path, j] for j in range(7) if path[-1] in before[j]]
    network, ranking = Network(before), random.sample(range(7), 7)
    durations = np.array([random.randint(1, 9) for _ in range(7)], float)
    longest = max(durations[path].sum() for path in paths if ranking[0] in path)
    assert network.paths(durations, ranking, 1)[0] @ durations == longest
    linked = {pair for path in paths for pair in itertools.permutations(path, 2)}
    cut = network.cut(ranking)
    for j in range(7):
        assert (j in cut) != any((i, j) in linked for i in cut)
