"""Assertions on a cell that allow for statistical error, and explain a failure."""

import math
from typing import Any

_Z = 3.3  # a true claim fails about once in 1,000 times
_Z_BETTER = 1.645


class Assertions:
    """Methods of `Cell`. Each returns nothing, or raises AssertionError."""

    def assert_unbiased(self: Any, within: float | None = None) -> None:
        """No bias was found, by a test that could have seen one of `within`.

        A `consistent` cell passes too: its bias vanishes, as it claims.
        """
        __tracebackhide__ = True
        if not self.trusted:
            raise _failure(self, f"is {self.verdict}")
        if within is not None and not (self.detectable_bias or math.inf) <= within:
            found = _figure(self.detectable_bias)
            raise _failure(self, f"could hide a bias of {found}, above {within:g}; run it longer")

    def assert_more_efficient_than(self: Any, other: Any = None, by: float = 1.0) -> None:
        """It is significantly more than `by` times as efficient as `other` (default: crude).

        `other` is a cell of the same model. Both must be trusted, though crude may lack hits.
        """
        __tracebackhide__ = True
        self.assert_unbiased()
        mine, noise = log_ratio(self, "efficiency")
        theirs, their_noise = 0.0, 0.0
        if other is not None:
            if other.technique != "crude" or other.failed:
                other.assert_unbiased()
            theirs, their_noise = log_ratio(other, "efficiency")
        lead, stderr = mine - theirs, math.hypot(noise, their_noise)
        if not lead - _Z_BETTER * stderr > math.log(by):
            low, high = (math.exp(lead + z * stderr) for z in (-1.96, 1.96))
            raise _failure(
                self,
                f"is {math.exp(lead):.3g} times as efficient as "
                f"{other.technique if other else 'crude'} (95% interval {low:.3g} to {high:.3g}), "
                f"which does not show more than {by:g}",
            )

    def assert_rate(self: Any, rate: float, tolerance: float = 0.05) -> None:
        """Its rate is `rate`, give or take `tolerance` and the error of the measurement."""
        __tracebackhide__ = True
        self.assert_unbiased()
        if self.rate is None:
            raise _failure(self, "has no measured rate; that takes a budget and several sizes")
        stderr = (self.rate_high - self.rate_low) / (2 * 1.96)
        measured = f"has rate {self.rate:.3f} ({self.rate_low:.3f} to {self.rate_high:.3f})"
        if stderr > 0.125:
            raise _failure(self, f"{measured}, too vague to confirm {rate:.3g}; raise the budget")
        if abs(self.rate - rate) > tolerance + _Z * stderr:
            raise _failure(self, f"{measured}, not {rate:.3g} within {tolerance:g}")

    def assert_agrees(
        self: Any, field: str, figure: float, *, stderr: float = 0.0, rel: float = 0.0
    ) -> None:
        """Its `estimate`, `variance_ratio` or `efficiency` agrees with a published figure.

        `stderr` is that figure's own standard error, and `rel` a relative allowance, as for its
        rounding.
        """
        __tracebackhide__ = True
        if field not in ("estimate", "variance_ratio", "efficiency"):
            raise ValueError(f"field is estimate, variance_ratio or efficiency, not {field!r}")
        self.assert_unbiased()
        if field == "estimate":
            gap, allowed = self.estimate - figure, rel * abs(figure) + 16 * math.ulp(figure)
            noise = math.hypot(self.stderr, stderr)
        else:
            value, noise = log_ratio(self, field)
            gap, allowed = value - math.log(figure), math.log1p(rel)
            noise = math.hypot(noise, stderr / figure)
        if not abs(gap) <= allowed + _Z * noise:
            distance = f", {abs(gap) / noise:.1f} standard errors away" if noise else ""
            found = f"has {field} {getattr(self, field):.10g}"
            raise _failure(self, f"{found}, not {figure:.10g}{distance}")


def log_ratio(cell: Any, field: str) -> tuple[float, float]:
    """The logarithm of a ratio, and its standard error."""
    __tracebackhide__ = True
    value, low, high = (getattr(cell, field + end) for end in ("", "_low", "_high"))
    if value is None:
        raise _failure(cell, f"has no {field}: its error, or crude's, could not be measured")
    return math.log(value), math.log(high / low) / (2 * 1.96) if value < math.inf else 0.0


def _figure(value: float | None) -> str:
    return "any size" if value is None else f"{value:.2g}"


def _failure(cell: Any, problem: str) -> AssertionError:
    note = f" ({cell.note})" if cell.note else ""
    return AssertionError(f"{cell.technique} on {cell.model} {problem}{note}")
