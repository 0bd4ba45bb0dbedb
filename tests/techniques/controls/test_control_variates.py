from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import vrbench as vb
from statistical import assert_mean, assert_variance

FITTED = "control-variates[coefficients=fitted]"
JACKKNIFED = "control-variates[coefficients=jackknifed]"
UNBIASED = ["unbiased-controls", "unbiased-controls[coefficients=pilot]"]
ALL = ["control-variates", FITTED, JACKKNIFED, *UNBIASED]


def model_of(dim, controlled, means, **members):
    return vb.derive(
        dim=dim,
        response=lambda u: controlled(u)[0],
        controlled=controlled,
        control_means=means,
        **members,
    )


def run(name, model, n=64, seed=0):
    return vb.get_technique(name)(model, n, np.random.default_rng(seed))


def values(name, model, n, runs):
    technique, rng = vb.get_technique(name), np.random.default_rng(0)
    return np.array([technique(model, n, rng).value for _ in range(runs)])


def curved(u):
    return np.exp(u.sum(axis=1)), u


def normal(u):
    """The first control explains 4/5 of the variance, and the others nothing."""
    z = vb.normal_quantile(u)
    return z[:, 0] + 2 * z[:, 1], z[:, 1:]


def observed(name, q, n, **members):
    """An estimate, with the rows behind it; `controlled` ignores its inputs, to replay them."""
    rng = np.random.default_rng(1)
    x = rng.exponential(size=(n, q)) - 1
    y = np.exp(x.mean(axis=1)) + rng.random(n)
    if members:
        y = np.column_stack([y, 3 + x[:, 0] + rng.random(n)])
    left = [y, x]

    def controlled(u):
        block = [each[: len(u)] for each in left]
        left[:] = [each[len(u) :] for each in left]
        return block

    return run(name, model_of(1, controlled, np.zeros(q), **members), n), y, x


def least_squares(y, x):
    """The intercept, its standard error, and the slopes."""
    design = np.column_stack([np.ones(len(x)), x])
    b, (residual,), *_ = np.linalg.lstsq(design, y)
    variance = residual / (len(y) - len(b)) * np.linalg.inv(design.T @ design)[0, 0]
    return b[0], variance**0.5, b[1:]


@pytest.mark.parametrize(("q", "n"), [(1, 16), (4, 16), (13, 16), (7, 2**16)])
def test_fitted_is_the_intercept_of_least_squares(q, n):
    estimate, y, x = observed(FITTED, q, n)
    assert (estimate.value, estimate.stderr) == pytest.approx(least_squares(y, x)[:2], rel=1e-9)
    assert estimate.df == n - q - 1


def test_split_adjusts_each_fold_by_the_others():
    estimate, y, x = observed("unbiased-controls", 3, 64)
    folds = [np.arange(64) // 8 == f for f in range(8)]
    adjusted = np.concatenate([y[f] - x[f] @ least_squares(y[~f], x[~f])[2] for f in folds])
    assert estimate.value == pytest.approx(adjusted.mean())
    assert estimate.stderr == pytest.approx(adjusted.std(ddof=1) / 8)


def test_jackknife_averages_pseudo_values():
    estimate, y, x = observed(JACKKNIFED, 2, 16)
    without = [least_squares(np.delete(y, i), np.delete(x, i, 0))[0] for i in range(16)]
    pseudo = 16 * least_squares(y, x)[0] - 15 * np.array(without)
    assert (estimate.value, estimate.stderr) == pytest.approx(
        (pseudo.mean(), pseudo.std(ddof=1) / 4)
    )


def test_a_ratio_is_controlled_through_its_linear_part():
    estimate, y, x = observed(FITTED, 2, 256, estimand=lambda mu: mu[0] / mu[1])
    ratio = y[:, 0].mean() / y[:, 1].mean()
    shift, stderr, _ = least_squares((y[:, 0] - ratio * y[:, 1]) / y[:, 1].mean(), x)
    assert (estimate.value, estimate.stderr) == pytest.approx((ratio + shift, stderr))


@pytest.mark.parametrize("name", [*ALL, "antithetic+control-variates", "sobol+control-variates"])
def test_ratio_under_every_method(name):
    def controlled(u):
        return np.column_stack([np.exp(u[:, 0]), 1 + u[:, 1]]), u**2

    model = model_of(2, controlled, [1 / 3] * 2, estimand=lambda mu: mu[0] / mu[1])
    found = values(name, model, 2048, 30)
    assert_mean(found, (np.e - 1) / 1.5)
    assert found.std() < values("crude", model, 2048, 30).std() / 2


@pytest.mark.parametrize("name", UNBIASED)
def test_unbiased_where_fitting_is_not(name):
    model = model_of(1, lambda u: (u[:, 0] ** 4, u), [0.5])
    assert_mean(values(name, model, 16, 2000), 0.2)  # fitting is off by 10 standard errors


@pytest.mark.parametrize("name", [*ALL, "antithetic+control-variates"])
def test_a_perfect_control_is_exact(name):
    model = model_of(2, lambda u: (5 + u**2 @ [3, -6], u**2), [1 / 3] * 2)
    assert run(name, model).value == pytest.approx(4, abs=1e-13)


@pytest.mark.parametrize("name", ALL)
def test_redundant_controls_change_nothing(name):
    def redundant(u):
        y, x = curved(u)
        one = np.sin(u[:, 0]) ** 2 + np.cos(u[:, 0]) ** 2  # constant but for rounding
        return y, np.column_stack([x, x.sum(axis=1), one])

    lean = run(name, model_of(2, curved, [0.5, 0.5]))
    full = run(name, model_of(2, redundant, [0.5, 0.5, 1, 1]))
    assert (full.value, full.stderr, full.df) == pytest.approx((lean.value, lean.stderr, lean.df))


def test_controls_that_antithetic_pairs_cancel_are_left_out():
    model = model_of(2, lambda u: (curved(u)[0], vb.normal_quantile(u) + 0.1), [0.1, 0.1])
    both, alone = run("antithetic+control-variates", model), run("antithetic", model)
    assert (both.value, both.stderr, both.df) == pytest.approx((alone.value, alone.stderr, 31))


@settings(deadline=None, max_examples=40)
@given(
    st.sampled_from(ALL),
    st.sampled_from([(1e-200, 0), (1e150, 0), (1, 1e9)]),
    st.sampled_from([(1e-200, 0), (1e100, 0), (-1, 1e7)]),
)
def test_units_and_origins_do_not_matter(name, response, control):
    (a, b), (c, d) = response, control

    def moved(u):
        return a * curved(u)[0] + b, u * [c, 1] + [d, 0]

    plain = run(name, model_of(2, curved, [0.5, 0.5]))
    found = run(name, model_of(2, moved, [c / 2 + d, 0.5]))
    assert ((found.value - b) / a, found.stderr / a) == pytest.approx(
        (plain.value, plain.stderr), rel=1e-4
    )


@pytest.mark.parametrize("name", [*ALL, "sobol+control-variates"])
def test_a_constant_response(name):
    assert run(name, model_of(1, lambda u: (np.full(len(u), 0.3), u), [0.5])).value == 0.3


def test_loss_factor():
    model = model_of(5, normal, np.zeros(4))
    assert_variance(values("control-variates", model, 16, 4000), 14 / 10 / 16)


def test_more_controls_than_runs():
    found = values("control-variates", model_of(41, normal, np.zeros(40)), 32, 300)
    assert_mean(found, 0)
    assert found.var() < 5 / 32 / 2


@pytest.mark.parametrize("n", [128, 2048])
def test_a_rough_control_does_not_spoil_sobol(n):
    model = model_of(2, lambda u: (curved(u)[0], u.sum(axis=1) > 1), [0.5])
    alone, both = (values(name, model, n, 300) for name in ("sobol", "sobol+control-variates"))
    assert both.var() < 2 * alone.var()  # the stretches' own coefficient makes it 5 times worse
    assert run("sobol+control-variates", model).stderr is None


def test_a_good_control_helps_sobol():
    def controlled(u):
        rough = u.sum(axis=1) > 1
        return rough + u[:, 0] / 10, rough

    model = model_of(2, controlled, [0.5])
    alone, both = (values(name, model, 1024, 50) for name in ("sobol", "sobol+control-variates"))
    assert both.var() < alone.var() / 10


def test_cubics_of_few_inputs_are_exact():
    model = vb.derive(dim=3, response=lambda u: u[:, 0] ** 3 + u[:, 1] ** 2 - u[:, 2])
    assert run("control-variates", model, 1024).value == pytest.approx(1 / 12, abs=1e-14)


@pytest.mark.parametrize(("dim", "n"), [(65, 16), (3000, 512)])
def test_many_alternating_inputs_are_summed(dim, n):
    signs = (-1) ** np.arange(dim)
    model = vb.derive(dim=dim, response=lambda u: (u - 0.5) @ signs)
    assert abs(run("control-variates", model, n).value) < (dim / 12 / n) ** 0.5 / 100


def test_first_draws_of_streams():
    def simulate(streams):
        return streams.block(0, 0, 4).sum(axis=1) - streams.block(1, 0, 1)[:, 0]

    model = vb.derive(streams=("a", "b"), simulate=simulate)
    assert run("control-variates", model, 1024).value == pytest.approx(1.5, abs=1e-13)


def test_input_controls_ignore_the_models_own():
    model = model_of(1, lambda u: (u[:, 0], u), [0.9])
    assert run("input-controls", model).value == pytest.approx(0.5)


PLAIN = partial(model_of, 2, curved)


@pytest.mark.parametrize(
    ("name", "model", "message"),
    [
        (FITTED, PLAIN([0.5]), r"shape \(64, 2\); expected \(64, 1\)"),
        (FITTED, PLAIN([0.5, np.nan]), "not finite"),
        (FITTED, model_of(1, lambda u: (u, u), [0.5]), r"responses of shape \(64, 1\)"),
        (FITTED, model_of(1, lambda u: u, [0.5]), "must return a pair"),
        ("control-variates[coefficients=best]", PLAIN([0.5] * 2), "jackknifed, not 'best'"),
        ("input-controls[degree=4]", PLAIN([0.5] * 2), "degree must be .* not 4"),
    ],
)
def test_bad_input(name, model, message):
    with pytest.raises(ValueError, match=message):
        run(name, model)


def test_dependent_points_cannot_be_split():
    with pytest.raises(vb.NotApplicable, match="independent"):
        run("sobol+unbiased-controls", PLAIN([0.5] * 2))
