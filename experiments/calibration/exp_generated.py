"""Whether `estimate` and `scenarios` are right on generated simulations, when they say so."""

import math
import time
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, given, seed, settings
from scipy import stats

import generated
import vrbench as vb
from vrbench.registry.files import import_file

SIMULATIONS = {None: 1000, "evaluations": 400}  # at each cost; None is the default
# The target is the half-width that a plain loop would reach in about so long, or so many runs.
LOOP_SECONDS = {0.01: 0.15, 0.05: 0.2, 0.2: 0.25, 1.5: 0.36, 10: 0.04}  # with their shares
LOOP_REPLICATIONS = (30, 100, 300, 1000, 3000)
FIXED_COUNTS = (20, 100, 500, 2000)
FACTOR = 1.5  # of the second scenario
GROUPINGS = {
    "a loss rarer than 3/n": lambda claim: claim.has_unseen_loss,
    "question": lambda claim: claim.recipe.question,
    "method": lambda claim: claim.method,
}


class Claim(NamedTuple):
    """One interval, or the want of one."""

    recipe: generated.Recipe
    method: str
    is_claimed: bool = False
    is_missed: bool = False
    errors: float = 0.0  # how many standard errors it is from the truth
    evaluations: int = 0
    distance: float = 0.0  # from the truth
    target: float = 0.0  # the half-width asked for, if any
    crash: str = ""

    @property
    def has_unseen_loss(self):
        """An outcome rarer than 3/n is one that no method can be sure to meet."""
        return 0 < self.recipe.loss_chance * self.evaluations < 3

    @property
    def is_gross(self):
        return self.is_missed and not self.errors <= 6

    @property
    def is_off_target(self):
        """An interval that is narrower than was asked can miss while its estimate is on target."""
        return self.is_missed and not self.distance <= self.target


def distinct_recipes(count, root_seed, strategy=None):
    found = {}

    @seed(root_seed)
    @settings(
        max_examples=3 * count,
        phases=[Phase.generate],
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )
    @given(generated.recipes() if strategy is None else strategy)
    def collect(recipe):
        found[recipe] = None

    collect()
    order = np.random.default_rng(root_seed).permutation(len(found))[:count]
    return [list(found)[i] for i in order]


def seeds(recipe, count, rng):
    return rng.spawn(count) if recipe.takes_rng else rng.integers(2**31, size=count).tolist()


def half_width(recipe, function, cost, rng):
    """From the spread and the time of a short plain loop."""
    arguments = seeds(recipe, 300, rng)
    start = time.process_time()
    outputs = list(map(function, arguments))
    seconds = (time.process_time() - start) / len(outputs)
    sample = np.array(list(map(generated.first_number, outputs)))
    variance = np.nanvar(sample / recipe.scale)
    if recipe.loss_chance:
        variance = max(variance, 1 / recipe.loss_chance)
    if recipe.quantity == "ratio":
        variance = (variance + (recipe.truth / recipe.scale) ** 2) / recipe.denominator**2
    if recipe.quantity == "quantile":
        variance *= 4
    elif recipe.question == "mean" and recipe.returns == "late KPI":
        variance *= generated.LATE
    in_time = rng.choice(list(LOOP_SECONDS), p=list(LOOP_SECONDS.values())) / seconds
    replications = rng.choice(LOOP_REPLICATIONS) if cost else in_time
    return abs(recipe.scale) * 1.96 * math.sqrt((variance or 1) / max(replications, 30))


def model_of(recipe, function):
    keys = ("y", "under") if recipe.takes_rng else (0, 1)
    estimand = (lambda mean: mean[keys[0]] / mean[keys[1]]) if recipe.quantity == "ratio" else None
    return vb.simulation(estimand=estimand)(function)


def claims(recipe, function, **options):
    model = model_of(recipe, function)
    options["quantile"] = generated.QUANTILE if recipe.quantity == "quantile" else None
    if recipe.question.endswith("difference"):
        del options["cost"]
        found = vb.scenarios([model, model(factor=FACTOR)], **options)
        row, truth = found.scenarios[1], (FACTOR - 1) * recipe.truth
        numbers = row.difference, row.difference_stderr, row.difference_low, row.difference_high
        method = f"scenarios{' with control variates' * bool(row.control_gain)}"
        return [_claim(recipe, method, found.reached, truth, *numbers, row.replications)]
    if recipe.question == "fixed count":
        options |= {"abs_error": None, "replications": FIXED_COUNTS[options["seed"] % 4]}
    answer = vb.estimate(model, **options)
    if recipe.question == "curve":
        return [_of_band(recipe, answer)]
    method = answer.method.partition(" (")[0]
    return [
        _claim(
            recipe,
            method,
            k["reached"],
            recipe.truth,
            *_numbers(k),
            answer.evaluations - k.get("missing", 0),
        )
        for k in list(answer.kpis.values()) or [answer.as_dict()]
    ]


def _of_band(recipe, answer):
    """It is missed if the band misses at any point. The errors are those of the last."""
    claim = _claim(
        recipe, "curve", answer.reached, recipe.truth, *_numbers(vars(answer)), answer.evaluations
    )
    (curve,) = answer.kpis.values()
    points = zip(curve.band_low, generated.CURVE, curve.band_high, strict=True)
    is_missed = claim.is_claimed and not all(a <= k * recipe.truth <= b for a, k, b in points)
    gaps = np.subtract(curve.estimate, np.multiply(generated.CURVE, recipe.truth))
    return claim._replace(is_missed=is_missed, distance=float(np.abs(gaps).max()))


def _numbers(kpi):
    return kpi["estimate"], kpi["stderr"], kpi["low"], kpi["high"]


def _claim(recipe, method, is_reached, truth, value, stderr, low, high, evaluations):
    if not is_reached or low is None:
        return Claim(recipe, method)
    distance = abs(value - truth)
    errors = distance / stderr if stderr else math.inf
    return Claim(recipe, method, True, not low <= truth <= high, errors, evaluations, distance)


def problems(cost, root_seed, folder, is_wanted=bool):
    """Each recipe, its function, the half-width to ask for, and a generator of its own."""
    recipes = distinct_recipes(SIMULATIONS[cost], root_seed)
    assert len(recipes) == SIMULATIONS[cost]
    file = folder / "generated_simulations.py"
    sources = (recipe.source(f"simulate_{i}") for i, recipe in enumerate(recipes))
    file.write_text("\n\n".join([generated.HEADER, *sources]))
    functions = vars(import_file(file))  # one module, so that one worker serves all
    for i, recipe in enumerate(recipes):
        function, rng = functions[f"simulate_{i}"], np.random.default_rng([root_seed, i])
        if is_wanted(recipe):
            yield recipe, function, half_width(recipe, function, cost, rng), rng


def plain_loop_misses(recipe, function, error, rng):
    """From 30 values on, it stops when the t interval of their mean meets the target.

    Whether it misses then; and whether it does after all that `estimate` is allowed, which is 1.15
    times the replications that the variance so far asks for, plus 40.
    """
    values, wanted = [], error / abs(recipe.scale)

    def extend_to(count):
        while len(values) < count:
            outputs = map(function, seeds(recipe, count - len(values), rng))
            more = np.array(list(map(generated.first_number, outputs)))
            values.extend(more[~np.isnan(more)] / recipe.scale)

    def t_half_width():
        return stats.t.ppf(0.975, len(values) - 1) * stats.sem(values)

    def allowed():
        return 1.15 * (1.96 * np.std(values, ddof=1) / wanted) ** 2 + 40

    def misses():
        return abs(np.mean(values) - recipe.truth / recipe.scale) > t_half_width()

    extend_to(30)
    while t_half_width() > wanted:
        extend_to(len(values) + len(values) // 20)
    at_target = misses()
    while len(values) < allowed():
        extend_to(math.ceil(allowed()))
    return at_target, misses()


def exp_a_plain_loop_misses_rare_losses_too(bench, tmp_path):
    """On the same means. It stops before it has met them, which takes it past 7%."""
    chosen = problems(None, bench.seed, tmp_path, lambda recipe: recipe.question == "mean")
    missed = [plain_loop_misses(*each) for each in chosen]
    headers = "means", "missed at the target", "missed with all the replications allowed"
    bench.table(headers, [(len(missed), *map(int, np.sum(missed, axis=0)))])
    assert (np.mean(missed, axis=0) > 0.07).all()


@pytest.mark.parametrize("cost", SIMULATIONS, ids=lambda cost: cost or "default")
def exp_claimed_intervals_hold(bench, cost, tmp_path):
    """Nothing crashes. Unless a loss is rarer than 3/n, at most 7% miss, and none grossly.

    A loss that is a little commoner still fails to occur in up to 5% of jobs. So before a gross
    miss is taken for a fault, see whether a plain call meets the loss on the same seeds.
    """
    found = []
    for recipe, function, error, rng in problems(cost, bench.seed, tmp_path):
        options = {"abs_error": error, "seed": int(rng.integers(2**31)), "cost": cost}
        options["jobs"] = 1  # so that two cores can run two experiments
        target = 0.0 if recipe.question == "fixed count" else error
        try:
            made = claims(recipe, function, progress=False, **options)
            found += [each._replace(target=target) for each in made]
        except Exception as crash:
            found.append(Claim(recipe, "", crash=repr(crash)))
    for name, key in GROUPINGS.items():
        groups = {"all": found} | {k: [c for c in found if key(c) == k] for k in map(key, found)}
        headers = name, "intervals", "claimed", "missed", "off target", "by 6 errors", "crashes"
        bench.table(headers, [(str(label), *_counts(group)) for label, group in groups.items()])
    judged = [each for each in found if not each.has_unseen_loss]
    count, claimed, missed, *_ = _counts(judged)
    faults = [each for each in found if each.crash] + [each for each in judged if each.is_gross]
    assert not faults, "\n".join(map(repr, faults))
    assert claimed >= 0.9 * count and missed <= 0.07 * claimed


def _counts(found):
    fields = "is_claimed", "is_missed", "is_off_target", "is_gross", "crash"
    return len(found), *(sum(bool(getattr(each, name)) for each in found) for name in fields)
