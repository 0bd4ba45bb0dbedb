from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pytest
from scipy import stats

import vrbench as vb
from statistical import assert_unbiased
from vrbench.interface.capabilities import lacks
from vrbench.interface.models import truth_of


@vb.model(dim=2, truth=1.0)
def total(u, weight=1.0, count=2, loud=False):
    return weight * u.sum(axis=1)


@vb.model
@dataclass(frozen=True)
class LongWait:
    rate: float = 2.0
    dim = 1

    def __post_init__(self):
        if self.rate <= 0:
            raise ValueError(f"rate must be positive, not {self.rate}")

    def response(self, u):
        return -np.log(u[:, 0]) / self.rate

    def truth(self):
        return 1 / self.rate


@vb.rare_event(inputs=[stats.norm(4, 1), stats.norm(2, 1)], truth=stats.norm.sf(2**0.5))
def overload(x):
    return x[:, 0] - x[:, 1]


@vb.model(inputs=[stats.expon(), stats.norm(5, 1)], truth=lambda shift: 6 + shift)
def inputs(x, shift=0.0, unused=1):
    return x.sum(axis=1) + shift


@vb.model(dim=1, truth=1.5, estimand=lambda mu: mu[0] / mu[1])
def ratio(u):
    return np.c_[u, u**2]


@pytest.mark.parametrize("technique", ["crude", "antithetic"])
@pytest.mark.parametrize("model", [total, LongWait, overload, inputs(shift=2), ratio])
def test_every_kind_of_model_is_sampled_correctly(model, technique):
    assert_unbiased(technique, model)


def test_a_number_is_the_truth_at_the_defaults_only():
    assert truth_of(total(weight=1)).value == 1
    assert truth_of(total(weight=2)) is None
    assert truth_of(LongWait(4)).value == 0.25


def test_text_becomes_the_kind_of_value_that_the_default_is():
    model = vb.get_model(total, weight="2", count="1e3", loud="true")
    assert [(v, type(v)) for v in model.parameters.values()] == [
        (2, float),
        (1000, int),
        (True, bool),
    ]
    assert total.parameters == {}


def test_a_margin_is_a_function_of_standard_normals():
    assert overload.margin(np.array([[0.0, 0.0], [-9.0, 9.0]])) == pytest.approx([2, -16])


@pytest.mark.parametrize(
    ("attempt", "words"),
    [
        (lambda: total(wieght=2), "no parameter 'wieght'. Did you mean 'weight'"),
        (lambda: total(weight="heavy"), "weight must be a number, not 'heavy'"),
        (lambda: vb.get_model(LongWait, rate=-1), "'long-wait': rate must be positive"),
        (lambda: vb.get_model(len), "len is not a model"),
        (lambda: vb.model()(lambda u: u), "needs dim="),
        (lambda: vb.model(3), r"@vb.model\(dim=3\)"),
        (lambda: vb.model(dim=1, truth=np.nan), "finite number"),
        (lambda: vb.model(dim=1)(lambda: 0), r"must take \(u\)"),
        (lambda: vb.model(inputs=[1.0])(lambda x: x), "SciPy"),
        (
            lambda: vb.model(dim=2)(lambda u: u).response(np.ones((4, 2))),
            r"\(4, 2\); expected \(4,\)",
        ),
        (lambda: vb.model(dim=2)(lambda u: None).response(np.ones((4, 2))), "returned None"),
    ],
)
def test_bad_declarations_name_the_cause(attempt, words):
    with pytest.raises(vb.UsageError, match=words):
        attempt()


def test_a_plugin_may_define_a_capability():
    class Spun(Protocol):
        """Be spun."""

        axis: int

        def spin(self): ...

    assert lacks(total, Spun) == "be spun (Spun: add `axis`, `spin`)"
    assert vb.has(vb.derive(axis=0, spin=print), Spun)
    assert vb.has(total, Spun | vb.UnitCube)
    assert not vb.has(total, (Spun, vb.UnitCube))
    assert "too heavy" in lacks(vb.derive(axis=0, spin=print, withheld={"Spun": "too heavy"}), Spun)


@pytest.mark.parametrize("rows", [0, 5, 256, 4096, 10_000])
def test_a_wide_function_gets_each_row_once_in_blocks_that_do_not_clash_in_the_cache(rows):
    sizes = []
    model = vb.model(dim=12)(lambda u: sizes.append(len(u)) or u.cumsum(axis=1)[:, -2])
    u = np.random.default_rng(0).random((rows, 12))
    assert model.response(u).tolist() == u.cumsum(axis=1)[:, -2].tolist()
    assert sum(sizes) == rows and all(size % 256 or not size for size in sizes)
