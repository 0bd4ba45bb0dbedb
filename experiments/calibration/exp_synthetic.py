"""The judge's error rates, on many synthetic runs with the layout that the planner gives."""

import pytest

import trials
from synthetic import FAST, SLOW, WELL_BEHAVED

LAYOUTS = {"fast model": FAST, "slow model": SLOW, "32 runs of size 16": {16: 32}}


@pytest.fixture
def share(bench):
    return lambda trial, repeats, **options: trials.share(
        trial, repeats, bench.seed * 10**4, **options
    )


def exp_false_alarms(bench, share):
    """At most 1 in 100 comparisons of 13 correct techniques (8 awkward) has a biased cell."""
    rows = [
        (
            name,
            known,
            1000,
            round(1000 * (1 - share(trials.no_false_alarm, 1000, ladder=ladder, known=known))),
        )
        for name, ladder in LAYOUTS.items()
        for known in (True, False)
    ]
    bench.table(("layout", "known value", "comparisons", "with a biased cell"), rows)
    assert all(alarms <= 10 for *_, alarms in rows)


def exp_power(bench, share):
    """Twice the detectable bias is caught 95 times in 100, and only the wrong cell is blamed."""
    names = [*WELL_BEHAVED, "plain"]
    rows = [
        (
            layout,
            known,
            *(
                share(trials.catches_twice_detectable, 200, name=name, ladder=ladder, known=known)
                for name in names
            ),
        )
        for layout, ladder in (("fast model", FAST), ("slow model", SLOW))
        for known in (True, False)
    ]
    bench.table(("layout", "known value", *names), rows)
    assert all(power >= 0.95 for row in rows for power in row[2:])


def exp_intervals_and_ranks(bench, share):
    """Each claim holds at least as often as it must."""
    claims = {
        trials.conclusive: 0.98,
        trials.efficiency_covered: 0.9,
        trials.copies_tie: 0.9,
        trials.dear_ranks_below_crude: 0.95,
    }
    rows = [
        (trial.__name__, least, *(share(trial, 300, ladder=ladder) for ladder in (FAST, SLOW)))
        for trial, least in claims.items()
    ]
    rows += [
        (trial.__name__, least, share(trial, 300))
        for trial, least in ((trials.rate_covered, 0.9), (trials.rate_within_a_tenth, 0.95))
    ]
    bench.table(("claim", "needed", "fast model", "slow model"), [(*row, "")[:4] for row in rows])
    assert all(found >= least for _, least, *shares in rows for found in shares)
