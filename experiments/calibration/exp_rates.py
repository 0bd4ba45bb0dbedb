"""Measured rates against theory, over the full cross."""

import pytest

from exp_live import machine  # noqa: F401

# A mean of independent observations converges at 1/2, whatever was done to make them.
AVERAGES = """
    crude antithetic conditional control-variates input-controls unbiased-controls post-stratified
    importance exponential-twist failure-biasing likeliest-path splitting cross-entropy design-point
    pca brownian-bridge common-random-numbers discrete-time-conversion extended-conditional
    littles-law batch-means renewal-mf renewal-mh renewal-ml renewal-mstar renewal-wald
"""
THEORY = dict.fromkeys(AVERAGES.split(), 1 / 2)
THEORY |= {"forward-difference": 1 / 4, "central-difference": 1 / 3, "kiefer-wolfowitz": 1 / 3}


def known_rate(cell):
    """The order quantity is a function of the inputs' own means, so controls leave only O(1/n)."""
    if cell.model == "order-quantity" and "control" in cell.technique:
        return None
    return THEORY.get(cell.technique)


def tally(results):
    """How many trusted cells have a known rate, hold it, and exclude it while 0.1 off."""
    cells = [
        (c, known_rate(c)) for c in results if c.trusted and c.rate is not None and known_rate(c)
    ]
    missed = [abs(c.rate - rate) for c, rate in cells if not c.rate_low <= rate <= c.rate_high]
    return len(cells), len(cells) - len(missed), sum(gap >= 0.1 for gap in missed)


@pytest.mark.parametrize(("budget", "crosses"), [(0.2, 5), (1.0, 1)])
def exp_rates_hold(bench, machine, budget, crosses):  # noqa: F811
    """At least 93% hold their rate, and under 1% are confidently wrong.

    At the small budget the share comes near 1%, which in one cross is only two or three cells.
    """
    runs = (bench.compare(budget=budget, seed=bench.seed + k, show=False) for k in range(crosses))
    cells, held, wrong = tally(cell for results in runs for cell in results)
    bench.table((machine, "cells", "held", "wrong by 0.1"), [(budget, cells, held, wrong)])
    assert held >= 0.93 * cells and wrong < 0.01 * cells
