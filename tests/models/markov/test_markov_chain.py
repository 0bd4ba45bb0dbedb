import math

import pytest

import vrbench as vb
from statistical import assert_unbiased, truth, values

LABELS = '0="init" 1="deadlock" 2="goal"\n0: 0\n2: 2\n'
RACE = "4 3\n0 1 2\n1 2 3\n1 3 1\n"  # two stages, the second of which may go astray
COIN = "4 4\n0 0 1/2\n0 2 1/8 win\n0 3 0.375 lose\n2 2 1\n"
TECHNIQUES = ["crude", "failure-biasing", "likeliest-path", "splitting"]


@pytest.fixture
def chain(tmp_path):
    def make(transitions, options="reach=goal", labels=LABELS, encoding="utf-8"):
        (tmp_path / "a.tra").write_text(transitions, encoding)
        if labels is not None:
            (tmp_path / "a.lab").write_text(labels, encoding)
        return vb.get_model(f"markov-chain[file={tmp_path / 'a.tra'},{options}]")

    return make


@pytest.mark.parametrize(
    ("transitions", "options", "expected"),
    [
        (RACE, "reach=goal", 3 / 4),
        (RACE, "reach=goal,time=1", 3 / 4 * (1 - 2 * math.exp(-2) + math.exp(-4))),
        (RACE, "reach=goal,time=1,start=1", 3 / 4 * (1 - math.exp(-4))),
        (RACE, "leave=init,time=0.25", 1 - math.exp(-0.5)),
        (COIN, "reach=goal", 1 / 4),
        (COIN, "reach=goal,time=3", 7 / 32),
        (COIN, "reach=goal,time=3,kind=ctmc", (1 - math.exp(-1.5)) / 4),
        ("# Transitions (CTMC)\n" + COIN, "reach=goal,time=3", (1 - math.exp(-1.5)) / 4),
        ("3 3\n0 2 1\n0 2 2\n0 0 50\n", "reach=goal,time=0.5", 1 - math.exp(-1.5)),
        ("4 4\n0 1 3\n0 2 1\n1 3 5\n3 1 5\n", "reach=goal", 1 / 4),  # a closed class
        ("4 5\n0 1 1\n1 3 0.5\n1 2 0.5\n3 1 1\n2 2 1\n", "reach=goal,time=4", 3 / 4),
        ("5 6\n0 1 2\n1 3 1\n3 1 6\n3 2 1\n3 4 3\n4 4 1\n", "reach=goal", 1 / 4),
    ],
)
def test_exact_value_and_every_technique(chain, transitions, options, expected):
    model = chain(transitions, options)
    assert truth(model) == pytest.approx(expected, rel=1e-13)
    for technique in TECHNIQUES:
        assert_unbiased(technique, model, n=256, runs=40)


@pytest.mark.parametrize(
    ("transitions", "options", "expected"),
    [
        (RACE, "reach=init", 1),
        (RACE, "reach=init,time=0", 1),
        (RACE, "reach=goal,time=0", 0),
        (RACE, "reach=deadlock", 0),
        ("3 0\n", "reach=goal,time=5", 0),
        ("3 2\n0 1 2\n1 0 2\n", "reach=goal", 0),
        ("3 2\n0 1 1\n1 2 1\n", "reach=goal,time=1", 0),
        ("3 2\n0 1 1\n1 2 1\n", "reach=goal,time=2", 1),
        ("3 3\n0 1 2\n1 0 2\n1 2 1e-30\n", "reach=goal", 1),
    ],
)
def test_settled_questions(chain, transitions, options, expected):
    model = chain(transitions, options)
    assert truth(model) == expected
    for technique in TECHNIQUES:
        assert (values(technique, model, 16, 2) == expected).all()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_as_editors_save_them(chain, encoding):
    untidy = "# Ausfälle\r\n\r\n" + RACE.replace(" ", "\t").replace("\n", "  # a note\r\n")
    assert truth(chain(untidy, encoding=encoding)) == pytest.approx(3 / 4)


@pytest.mark.parametrize(
    ("transitions", "options", "labels", "message"),
    [
        ("# Transitions (MDP)\n2 1 1\n0 0 1 1\n", "reach=goal", LABELS, "kind MDP"),
        ("2 1 1\n0 0 1 1\n", "reach=goal", LABELS, "MDP"),
        ("3 1\n0 0 1 1\n", "reach=goal", LABELS, "line 2"),
        ("3 1\n0 1 [0.1,0.2]\n", "reach=goal", LABELS, "line 2"),
        ("3 1\n0 1 1/0\n", "reach=goal", LABELS, "line 2"),
        ("3 1\n0 1 nan\n", "reach=goal", LABELS, "from 0 to"),
        ("3 1\n0 1 -1\n", "reach=goal", LABELS, "from 0 to"),
        ("3 1\n0 3 1\n", "reach=goal", LABELS, "numbered from 0 to 2"),
        ("0 1 0.5\n", "reach=goal", LABELS, "header"),
        ("", "reach=goal", LABELS, "empty"),
        ("999999999999 1\n0 1 1\n", "reach=goal", LABELS, "5,000,000 states"),
        ("3 999999999999\n0 1 1\n", "reach=goal", LABELS, "holds 1"),
        ("3 2\n0 1 0.333\n0 2 0.6666\n", "reach=goal", LABELS, "set kind=dtmc or kind=ctmc"),
        (RACE, "reach=goal,kind=dtmc", LABELS, "sum to 4"),
        (RACE, "reach=goal,kind=mdp", LABELS, "dtmc or ctmc"),
        (COIN, "reach=goal,time=1.5", LABELS, "counts steps"),
        (RACE, "reach=goal,time=-1", LABELS, "time"),
        (RACE, "reach=goal,start=4", LABELS, "start"),
        (RACE, "reach=gaol", LABELS, "Did you mean 'goal'"),
        (RACE, "time=1", LABELS, "one of reach"),
        (RACE, "reach=goal,leave=init", LABELS, "one of reach"),
        (RACE, "reach=goal", None, "a.lab, which is missing"),
        (RACE, "reach=goal", "#DECLARATION\ninit goal\n", "expected the labels"),
        (RACE, "reach=goal", LABELS + "1: 0\n", "2 states have the label 'init'"),
        (RACE, "reach=goal", LABELS + "1: 7\n", "no label has the number 7"),
        (RACE, "reach=goal", LABELS + "9: 2\n", "numbered from 0 to 3"),
    ],
)
def test_refusals(chain, transitions, options, labels, message):
    with pytest.raises(vb.UsageError, match=message):
        chain(transitions, options, labels)


def test_a_deadline_that_takes_many_quick_jumps(chain):
    """Thirty stages in the mean time of eight, in continuous and in discrete time."""
    from scipy import stats

    labels = '0="init" 1="goal"\n0: 0\n30: 1\n'
    stages = "31 30\n" + "".join(f"{k} {k + 1} 0.1\n" for k in range(30))
    steps = "31 60\n" + "".join(f"{k} {k + 1} 0.1\n{k} {k} 0.9\n" for k in range(30))
    for transitions, law in (stages, stats.poisson(8)), (steps, stats.binom(80, 0.1)):
        model = chain(transitions, "reach=goal,time=80", labels)
        assert truth(model) == pytest.approx(law.sf(29), rel=1e-11, abs=0)
        assert_unbiased("likeliest-path", model, n=256, runs=40)
        assert values("likeliest-path", model, 256, 40).std() < 0.2 * law.sf(29)
