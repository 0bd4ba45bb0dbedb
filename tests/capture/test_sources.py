"""Every usual source of randomness is reached, by inversion, and is itself again afterwards."""

import gc
import random
import sys
import threading
from random import expovariate
from random import random as uniform
from random import seed as seed_python

import numpy as np
import pytest
from numpy.random import default_rng, exponential
from scipy import stats

import vrbench as vb
from statistical import assert_mean
from vrbench.capture.replication import Replication
from vrbench.capture.supply import Cursor

U = [0.03, 0.4, 0.97]
FROZEN, LASTING, LASTING_PYTHON = stats.expon(), default_rng(), random.Random()
LASTING_LEGACY = np.random.RandomState()


class Subclass(random.Random):
    pass


def on(model, first, n=1):
    """The responses of replications whose streams all begin with `first`."""
    u = vb.uniforms(default_rng(0), n, len(model.streams) + 1)
    u[:, :-1] = first
    return model.simulate(vb.Streams.from_uniforms(model.streams, u))


UNIT_EXPONENTIALS = {
    "random": lambda seed: random.expovariate(1),
    "seeded random": lambda seed: random.seed(seed) or random.expovariate(1),
    "from random": lambda seed: seed_python(seed) or expovariate(lambd=1),
    "own inversion": lambda seed: -np.log(1 - uniform()),
    "Random": lambda seed: random.Random(seed).expovariate(1),
    "Random of text": lambda seed: random.Random(f"a{seed}").expovariate(1),
    "unseeded Random": lambda seed: random.Random().expovariate(1),
    "subclass": lambda seed: Subclass(seed).expovariate(1),
    "lasting Random": lambda seed: LASTING_PYTHON.expovariate(1),
    "np.random": lambda seed: np.random.exponential(),  # noqa: NPY002
    "seeded np.random": lambda seed: np.random.seed(seed) or exponential(size=1)[0],  # noqa: NPY002
    "rand": lambda seed: -np.log(1 - np.random.rand()),  # noqa: NPY002
    "ranf": lambda seed: -np.log(1 - np.random.ranf()),  # noqa: NPY002
    "RandomState": lambda seed: np.random.RandomState(seed).exponential(),
    "lasting RandomState": lambda seed: LASTING_LEGACY.exponential(),
    "default_rng": lambda seed: default_rng(seed).exponential(),
    "unseeded default_rng": lambda seed: np.random.default_rng().exponential(),
    "Generator": lambda seed: np.random.Generator(np.random.Philox(seed)).exponential(),
    "spawn": lambda seed: default_rng(seed).spawn(2)[1].exponential(),
    "SeedSequence": lambda seed: default_rng(
        np.random.SeedSequence(seed).spawn(3)[2]
    ).exponential(),
    "lasting Generator": lambda seed: LASTING.exponential(),
    "rvs": lambda seed: stats.expon.rvs(),
    "frozen rvs": lambda seed: FROZEN.rvs(size=1)[0],
    "seeded rvs": lambda seed: FROZEN.rvs(random_state=seed),
    "multivariate": lambda seed: -np.log(stats.norm.sf(stats.multivariate_normal([0]).rvs())),
}


@pytest.mark.parametrize("source", UNIT_EXPONENTIALS)
def test_a_draw_is_the_quantile_of_its_streams_uniform(source):
    model = vb.simulation(name="m")(UNIT_EXPONENTIALS[source])
    assert [on(model, u)[0] for u in U] == pytest.approx(stats.expon.ppf(U))
    assert_mean(model.sample(300, default_rng(0)), 1)


PYTHON_LAWS = [
    ("uniform", (-1, 3), stats.uniform(-1, 4)),
    ("uniform", (3, -1), None),
    ("triangular", (1, 5, 2), stats.triang(0.25, 1, 4)),
    ("triangular", (), stats.triang(0.5)),
    ("expovariate", (0.4,), stats.expon(0, 2.5)),
    ("expovariate", (-2,), None),
    ("gauss", (1, 2), stats.norm(1, 2)),
    ("normalvariate", (1, 2), stats.norm(1, 2)),
    ("lognormvariate", (1, 0.5), stats.lognorm(0.5, 0, np.e)),
    ("gammavariate", (0.5, 3), stats.gamma(0.5, 0, 3)),
    ("betavariate", (2, 5), stats.beta(2, 5)),
    ("paretovariate", (3,), stats.pareto(3)),
    ("weibullvariate", (2, 1.5), stats.weibull_min(1.5, 0, 2)),
    ("vonmisesvariate", (3, 2), None),
    ("randint", (2, 8), stats.randint(2, 9)),
    ("randrange", (2**70,), None),
    ("choice", (range(7),), stats.randint(0, 7)),
]


@pytest.mark.parametrize(("name", "arguments", "law"), PYTHON_LAWS)
def test_pythons_methods_keep_their_laws(name, arguments, law):
    model = vb.simulation(name="m")(lambda: float(getattr(random, name)(*arguments)))
    own = random.Random(1)
    plain = [float(getattr(own, name)(*arguments)) for _ in range(1500)]
    streams = vb.Streams.from_uniforms(model.streams, vb.uniforms(default_rng(0), 1500, 1))
    assert stats.ks_2samp(model.simulate(streams), plain).pvalue > 1e-5
    if law:
        assert [on(model, u)[0] for u in U] == pytest.approx(law.ppf(U))


@pytest.mark.parametrize(
    "call",
    [
        lambda g: g.randint(5),
        lambda g: g.randint(2, 9, (2, 3), np.uint8),
        lambda g: g.randn(2, 1),
        lambda g: g.rand(),
        lambda g: g.random(3),
        lambda g: g.poisson(3),
        lambda g: g.binomial(1, 0.5, 2),
        lambda g: g.choice(4, 2, replace=False),
        lambda g: g.choice(["a", "b"], p=[0.5, 0.5]),
        lambda g: g.permutation(3),
        lambda g: g.multivariate_normal([0, 0], np.eye(2)),
    ],
)
def test_the_legacy_generator_gives_numpys_types_and_shapes(call):
    def form(result):
        return type(result), np.shape(result), np.asarray(result).dtype

    seen = []
    model = vb.simulation(name="m")(lambda: seen.append(form(call(np.random))) or 0)
    on(model, 0.5)
    assert set(seen) == {form(call(np.random.RandomState(0)))}


def everything():
    owners = random, np.random, random.Random, type(FROZEN.dist).__mro__[-2], sys.modules[__name__]
    return [dict(vars(each)) for each in owners]


def test_nothing_stays_patched_even_after_a_failure_or_an_import(tmp_path, monkeypatch):
    (tmp_path / "late.py").write_text("from random import random, gauss")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "late", raising=False)

    @vb.simulation
    def model():
        if random.random() > 0.9999:
            import late

            raise KeyError(late.random())
        return 0

    before = everything()
    with pytest.raises(KeyError):
        on(model, 0.99999)
    assert everything() == before
    assert (sys.modules["late"].random, sys.modules["late"].gauss) == (random.random, random.gauss)


def test_crude_runs_with_nothing_captured():
    original = random.random
    model = vb.simulation(name="m")(lambda: uniform() < 2 and random.random is original)
    assert model.sample(3, default_rng(0)).all() and not on(model, 0.5)


def test_finding_the_streams_leaves_the_global_generators_as_they_were():
    before = random.getstate()
    assert vb.simulation(name="m")(lambda: random.gauss(0, 1)).streams == ("gauss",)
    assert random.getstate() == before


def test_another_thread_draws_by_itself():
    @vb.simulation
    def model():
        drawn = [random.random()]
        thread = threading.Thread(target=lambda: drawn.append(random.random()))
        thread.start()
        thread.join()
        return drawn[1] - drawn[0]

    assert_mean(on(model, 0.1, 300), 0.4)


def test_a_generator_class_with_its_own_numbers_is_left_alone():
    class Counting(random.Random):
        def random(self):
            return 0.5

    model = vb.simulation(name="m")(lambda seed: Counting(seed).expovariate(1) + 0 * uniform())
    assert on(model, 0.9) == pytest.approx(np.log(2))


@pytest.mark.parametrize("source", [lambda: expovariate(1), lambda rng: rng.normal()])
def test_a_replication_is_freed_as_it_ends(source):
    """Left to the garbage collector, their draws pile up and slow the replications that follow."""

    def alive():
        return sum(type(each) in (Replication, Cursor) for each in gc.get_objects())

    model = vb.simulation(name="m")(source)
    on(model, 0.5)
    gc.disable()
    try:
        before = alive()
        on(model, 0.5, 20)
        assert alive() == before
    finally:
        gc.enable()
