"""Assertions on a cell that allow for statistical error, and explain a failure."""

import math
from typing import TYPE_CHECKING, cast

if TYPE_CHECKING:
    from vrbench.judge.cells import Cell

Z_95 = 1.96
_Z = 3.3  # a true claim fails about once in 1,000 times
_Z_BETTER = 1.645  # one-sided, at 5%: here the burden of proof is on the claim
_VAGUEST_RATE = 0.125  # a standard error at which the usual rates cannot be told apart


class Assertions:
    """Methods of `Cell`. Each returns nothing, or raises AssertionError."""

    def assert_unbiased(self, within: float | None = None) -> None:
        """No bias was found, by a test that could have seen one of `within`.

        A `consistent` cell passes too: its bias vanishes, as it claims.
        """
        __tracebackhide__ = True
        cell = cast("Cell", self)
        if not cell.trusted:
            raise _failure(cell, f"is {cell.verdict}")
        if within is not None and not (cell.detectable_bias or math.inf) <= within:
            found = _figure(cell.detectable_bias)
            raise _failure(cell, f"could hide a bias of {found}, above {within:g}; run it longer")

    def assert_more_efficient_than(self, other: "Cell | None" = None, by: float = 1.0) -> None:
        """It is significantly more than `by` times as efficient as `other` (default: crude).

        `other` is a cell of the same model. Both must be trusted, though crude may lack hits.
        """
        __tracebackhide__ = True
        cell = cast("Cell", self)
        self.assert_unbiased()
        mine, noise = log_ratio(cell, "efficiency")
        theirs, their_noise = 0.0, 0.0
        if other is not None:
            if other.technique != "crude" or other.failed:
                other.assert_unbiased()
            theirs, their_noise = log_ratio(other, "efficiency")
        lead, stderr = mine - theirs, math.hypot(noise, their_noise)
        if not lead - _Z_BETTER * stderr > math.log(by):
            low, high = (math.exp(lead + z * stderr) for z in (-Z_95, Z_95))
            raise _failure(
                cell,
                f"is {math.exp(lead):.3g} times as efficient as "
                f"{other.technique if other else 'crude'} (95% interval {low:.3g} to {high:.3g}), "
                f"which does not show more than {by:g}",
            )

    def assert_rate(self, rate: float, tolerance: float = 0.05) -> None:
        """Its rate is `rate`, give or take `tolerance` and the error of the measurement."""
        __tracebackhide__ = True
        cell = cast("Cell", self)
        self.assert_unbiased()
        if cell.rate is None or cell.rate_low is None or cell.rate_high is None:
            raise _failure(cell, "has no measured rate; that takes a budget and several sizes")
        stderr = (cell.rate_high - cell.rate_low) / (2 * Z_95)
        measured = f"has rate {cell.rate:.3f} ({cell.rate_low:.3f} to {cell.rate_high:.3f})"
        if stderr > _VAGUEST_RATE:
            raise _failure(cell, f"{measured}, too vague to confirm {rate:.3g}; raise the budget")
        if abs(cell.rate - rate) > tolerance + _Z * stderr:
            raise _failure(cell, f"{measured}, not {rate:.3g} within {tolerance:g}")

    def assert_agrees(
        self, field: str, figure: float, *, stderr: float = 0.0, rel: float = 0.0
    ) -> None:
        """Its `estimate`, `variance_ratio` or `efficiency` agrees with a published figure.

        `stderr` is that figure's own standard error, and `rel` a relative allowance, as for its
        rounding.
        """
        __tracebackhide__ = True
        cell = cast("Cell", self)
        if field not in ("estimate", "variance_ratio", "efficiency"):
            raise ValueError(f"field is estimate, variance_ratio or efficiency, not {field!r}")
        self.assert_unbiased()
        if field == "estimate":
            assert cell.estimate is not None and cell.stderr is not None
            gap, allowed = cell.estimate - figure, rel * abs(figure) + 16 * math.ulp(figure)
            noise = math.hypot(cell.stderr, stderr)
        else:
            value, noise = log_ratio(cell, field)
            gap, allowed = value - math.log(figure), math.log1p(rel)
            noise = math.hypot(noise, stderr / figure)
        if not abs(gap) <= allowed + _Z * noise:
            distance = f", {abs(gap) / noise:.1f} standard errors away" if noise else ""
            found = f"has {field} {getattr(cell, field):.10g}"
            raise _failure(cell, f"{found}, not {figure:.10g}{distance}")


def log_ratio(cell: "Cell", field: str) -> tuple[float, float]:
    """The logarithm of a ratio, and its standard error."""
    __tracebackhide__ = True
    value, low, high = (getattr(cell, field + end) for end in ("", "_low", "_high"))
    if value is None:
        raise _failure(cell, f"has no {field}: its error, or crude's, could not be measured")
    return math.log(value), math.log(high / low) / (2 * Z_95) if value < math.inf else 0.0


def _figure(value: float | None) -> str:
    return "any size" if value is None else f"{value:.2g}"


def _failure(cell: "Cell", problem: str) -> AssertionError:
    note = f" ({cell.note})" if cell.note else ""
    return AssertionError(f"{cell.technique} on {cell.model} {problem}{note}")
