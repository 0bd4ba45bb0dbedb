import numpy as np
import pytest

import vrbench as vb
from statistical import assert_honest_stderr

RNG = np.random.default_rng(0)


@vb.model(dim=1, truth=1 / 3)
def square(u):
    return u[:, 0] ** 2


@vb.rewrite(needs=vb.UnitCube)
def doubled(model, n, rng, factor=2.0):
    return vb.derive(model, response=lambda u: factor * model.response(u))


@vb.design()
def midpoints(n, dim, rng):
    yield from np.split((np.arange(n)[:, None] + 0.5) / n, 2)


@vb.statistic(claims="consistent", min_n=20)
def first_quarter(model, n, rng, design):
    return next(design.units(model, n, rng, parts=4))[0]


@vb.technique
def whole(model, n, rng):
    return model.sample(n, rng).mean()


def test_stages_run_in_their_natural_order_however_they_are_joined():
    stack = first_quarter + midpoints + doubled(factor=3)
    assert stack.name == "doubled[factor=3]+midpoints+first-quarter"
    assert (stack.min_n, stack.claims(square)) == (32, "consistent")
    assert stack(square, 1024, RNG).value == pytest.approx(1 / 16, rel=1e-4)


def test_dependent_points_claim_no_error_and_groups_an_honest_one():
    assert midpoints(square, 16, RNG).stderr is None
    assert_honest_stderr("antithetic", square, n=64)


@pytest.mark.parametrize("pair", [(midpoints, midpoints), (whole, midpoints), (whole, whole)])
def test_senseless_stacks_are_refused(pair):
    with pytest.raises(vb.UsageError, match="cannot join"):
        pair[0] + pair[1]


def test_what_a_rewrite_loses_shows_in_the_run():
    with pytest.raises(vb.NotApplicable, match="conditional expectation"):
        (doubled + vb.get_technique("conditional"))(square, 16, RNG)


def test_a_procedure_is_kept_from_vector_outputs_and_from_using_much_memory():
    ratio = vb.model(dim=64, estimand=np.prod)(lambda u: u)
    assert "function of several means" in whole.obstacle(ratio)
    assert (whole.max_n(ratio), midpoints.max_n(ratio)) == (2**14, vb.UNLIMITED)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"claims": "perfect"}, "'unbiased' or 'consistent'"),
        ({"needs": "UnitCube"}, "capabilities"),
        ({"need": vb.UnitCube}, "Did you mean 'needs'"),
        ({"min_n": 0}, "positive whole number"),
    ],
)
def test_bad_options_name_the_cause(options, words):
    with pytest.raises(vb.UsageError, match=words):
        vb.technique(**options)(lambda model, n, rng: 0.0)
