"""One trial of each claim about the judge, on synthetic records: true if the judge got it right."""

from dataclasses import replace

import numpy as np

from synthetic import AWKWARD, FAST, WELL_BEHAVED, Estimator, at_rate, compare, shifted

COSTS = {
    "linear": (1.0, lambda n: 2e-5 + 1e-8 * n),
    "overhead": (1.0, lambda n: 4e-4 + 1e-8 * n),
    "square root": (0.5, lambda n: 2e-5 + 5e-6 * n**0.5),
    "quadratic": (2.0, lambda n: 2e-5 + 4e-14 * n**2),
}
RATES = (0.25, 0.5, 1.0, 1.5)


def no_false_alarm(seed, **options):
    cells = compare(WELL_BEHAVED | AWKWARD, seed, **options)
    return not any(cell.verdict == "biased" for cell in cells.values())


def conclusive(seed, **options):
    return np.mean([cell.trusted for cell in compare(WELL_BEHAVED, seed, **options).values()])


def catches_twice_detectable(seed, name, **options):
    """It, and it alone, is blamed. The bias comes from another seed's `detectable_bias`."""
    right = WELL_BEHAVED | {"plain": Estimator()}
    size = compare(right, seed + 10**6, **options)[name].detectable_bias
    if size is None:
        return False
    cells = compare(right | {name: shifted(right[name], (-1) ** seed * 2 * size)}, seed, **options)
    return [key for key, cell in cells.items() if cell.verdict == "biased"] == [name]


def rated(seed, **options):
    """(true rate, cell) for each rate and shape of cost."""
    plans = {
        f"{rate} {shape}": (rate, Estimator(at_rate(rate * power), cost=cost))
        for rate in RATES
        for shape, (power, cost) in COSTS.items()
    }
    cells = compare({name: each for name, (_, each) in plans.items()}, seed, **options)
    return [(rate, cells[name]) for name, (rate, _) in plans.items()]


def rate_covered(seed, **options):
    return np.mean([c.rate_low <= rate <= c.rate_high for rate, c in rated(seed, **options)])


def rate_within_a_tenth(seed, **options):
    return np.mean([abs(cell.rate - rate) <= 0.1 for rate, cell in rated(seed, **options)])


def efficiency_covered(seed, ladder=FAST):
    plain, top = Estimator(), max(ladder)
    dear = replace(plain, error=at_rate(0.5, 0.2), cost=lambda n: 3 * plain.cost(n))
    cells = compare({"dear": dear, "quasi": Estimator(at_rate(1.0))}, seed, ladder=ladder)
    exact = {"dear": 25 / 3, "quasi": top}
    return np.mean(
        [cells[k].efficiency_low <= v <= cells[k].efficiency_high for k, v in exact.items()]
    )


def copies_tie(seed, **options):
    """Also beside a third cell that is better by about as much as can be detected."""
    copy = WELL_BEHAVED["antithetic"]
    third = Estimator(at_rate(0.5, 0.42))
    cells = compare({"one": copy, "two": copy, "third": third}, seed, **options)
    return cells["one"].rank == cells["two"].rank


def dear_ranks_below_crude(seed, **options):
    """Half the variance at eight times the cost."""
    dear = Estimator(at_rate(0.5, 0.5**0.5), cost=lambda n: 8 * Estimator().cost(n))
    cells = compare({"dear": dear}, seed, **options)
    return (cells["dear"].rank or np.inf) > (cells["crude"].rank or 0)


def share(trial, repeats, first=0, **options):
    return float(np.mean([trial(first + seed, **options) for seed in range(repeats)]))
