import numpy as np
import pytest

import vrbench as vb
from statistical import assert_mean

DECAYS = {"sde-call[scheme=euler]": 1, "sde-call[scheme=milstein]": 2, "value-of-information": 1.5}


def test_the_call_has_black_and_scholes_price():
    assert vb.get_model("sde-call").truth() == pytest.approx(10.450584, abs=1e-6)


@pytest.mark.parametrize("name", DECAYS)
def test_corrections_telescope_to_the_answer(name):
    model, rng, n = vb.get_model(name), np.random.default_rng(0), 2**16
    between = model.at_level(2, n, rng) - model.at_level(1, n, rng)
    assert_mean(between - model.corrections(2, n, rng), 0)
    assert_mean(model.at_level(9, 2**13, rng), model.truth())
    assert_mean(model.sample(n, rng), model.truth())


@pytest.mark.parametrize(("name", "decay"), DECAYS.items())
def test_their_variance_falls_at_the_schemes_rate(name, decay):
    model, rng = vb.get_model(name), np.random.default_rng(0)
    coarse, fine = (model.corrections(level, 2**15, rng).var() for level in (4, 8))
    assert np.log2(coarse / fine) / 4 == pytest.approx(decay, abs=0.1)


def test_the_option_books_exact_law_gives_the_published_values():
    book = vb.get_model("option-book")
    assert book.known_quantile(0.99).value == pytest.approx(185.353, abs=2e-3)
    assert book.known_shortfall(0.99).value == pytest.approx(218.056, abs=2e-3)
