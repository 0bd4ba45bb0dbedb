"""A fitted polynomial as a control."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import cast

import numpy as np
from numpy.typing import NDArray

import vrbench as vb
from vrbench_techniques.learning.integrand import Integrand
from vrbench_techniques.learning.pilot import LEAST_N, own_generator, pilot_rows

_ROWS_PER_TERM = 8
_MOST_TERMS = 128  # the fit costs their square for each row
_MOST_DEGREE = 8
_MOST_HERMITE_DEGREE = 4  # higher ones swing wildly beyond the pilot's points
_HELD_OUT = 0.25  # of the pilot, to judge the fits by
_WORTH_KEEPING = 0.25  # a term's variance, over the residual's for each term that was tried
_LEAST_GAIN = 2.0  # in variance, or evaluating the polynomial is not repaid


@vb.rewrite(
    needs=vb.UnitCube,
    min_n=LEAST_N,
    nelson="AI EI",
    wilson="correlation",
    source="Portier and Segers, Monte Carlo Integration with a Growing Number of Control Variates",
)
def polynomial_control(model: vb.UnitCube, n: int, rng: np.random.Generator) -> vb.UnitCube:
    """Subtract a polynomial in the inputs that a pilot has fitted, and add back its mean.

    Its terms are products of Legendre polynomials in the uniforms, or of Hermite polynomials in
    their normal scores, whichever predicts held-out points better. All have mean zero. The degree
    is as high as 128 terms allow, and weak terms are dropped. Unlike `input-controls` it takes in
    interactions, and is unbiased, since the fit is frozen before the run. It suits a smooth
    response of few inputs, above all a costly one. Kinks and jumps leave it little.
    """
    integrand, rows = Integrand(model), max(pilot_rows(model, n) // 2, LEAST_N // 2)
    terms = min(rows // _ROWS_PER_TERM, _MOST_TERMS)
    if model.dim > rows // 4:
        return model
    u = vb.uniforms(own_generator(rng), rows, model.dim)
    responses = model.response(u.copy("F"))
    if not np.isfinite(responses).all() or not np.ptp(integrand.signal(responses)):
        return model
    bases = [
        _Basis.of(model.dim, max(terms, model.dim), is_hermite) for is_hermite in (False, True)
    ]
    fits = [_fit(basis, u, responses, integrand) for basis in bases]
    best = min(fits, key=lambda fit: fit.unexplained)
    if best.unexplained > 1 / _LEAST_GAIN:
        return model

    def response(u: vb.Array) -> vb.Array:
        control = best.basis.combined(u, best.coefficients)
        return np.asarray(model.response(u) - control)

    return cast(vb.UnitCube, vb.derive(model, response=response, **integrand.inherited))


@dataclass(frozen=True)
class _Basis:
    """Orthonormal polynomials. A term is a product of up to three polynomials of one input each."""

    is_hermite: bool
    factors: NDArray[np.intp]  # (terms, 3): degree x dim + input; degree 0 is the constant 1

    @staticmethod
    def of(dim: int, most: int, is_hermite: bool) -> "_Basis":
        degree = _MOST_HERMITE_DEGREE if is_hermite else _MOST_DEGREE
        return _Basis(is_hermite, _first_terms(dim, most, degree))

    def at(self, u: vb.Array) -> vb.Array:
        """The terms at those points, shape (terms, n)."""
        return np.asarray(self._singles(u)[self.factors.T].prod(axis=0))

    def combined(self, u: vb.Array, coefficients: vb.Array) -> vb.Array:
        """`at(u).T @ coefficients`, without the room that all the terms would take."""
        columns = coefficients.reshape(len(coefficients), -1)
        totals = _combine(self._singles(u), self.factors, columns)
        return totals.T.reshape(len(u), *coefficients.shape[1:])

    def _singles(self, u: vb.Array) -> vb.Array:
        x = vb.normal_quantile(u) if self.is_hermite else 2 * u - 1
        degree = int(self.factors.max(initial=0)) // u.shape[1]
        k = np.arange(degree + 1)
        steps = np.sqrt(k) if self.is_hermite else k / np.sqrt(np.abs(4 * k**2 - 1))
        return _recur(np.ascontiguousarray(x.T), steps)


@dataclass(frozen=True)
class _Fit:
    basis: _Basis
    coefficients: vb.Array
    unexplained: float  # the share of the variance, on points that were not fitted


def _fit(basis: _Basis, u: vb.Array, responses: vb.Array, integrand: Integrand) -> _Fit:
    """Least squares on all the terms, then again on those that proved worth their cost."""
    held = int(_HELD_OUT * len(u))
    terms = basis.at(u)
    train = terms[:, held:] - terms[:, held:].mean(axis=1, keepdims=True)
    centred = responses - responses[held:].mean(axis=0)
    gram, products = train @ train.T, train @ centred[held:]
    signal = integrand.signal(centred)
    unit = np.abs(signal).max()

    def solve(kept: NDArray[np.intp]) -> tuple[vb.Array, float]:
        coefficients = np.linalg.solve(gram[np.ix_(kept, kept)], products[kept])
        residuals = signal[:held] - terms[kept, :held].T @ integrand.signal(coefficients)
        return coefficients, float(np.var(residuals / unit))

    coefficients, residual = solve(np.arange(len(terms)))
    sizes = (integrand.signal(coefficients) / unit) ** 2
    kept = np.flatnonzero(sizes > _WORTH_KEEPING * residual / len(terms))
    coefficients, residual = solve(kept)
    total = float(np.var(signal[:held] / unit))
    share = residual / total if total else math.inf
    return _Fit(_Basis(basis.is_hermite, basis.factors[kept]), coefficients, share)


@lru_cache(maxsize=32)
def _first_terms(dim: int, most: int, degree: int) -> NDArray[np.intp]:
    """By rising degree; within one, by the number of inputs, and earlier inputs first."""
    terms = (
        term
        for total in range(1, degree + 1)
        for inputs in (1, 2, 3)
        for term in _terms(dim, total, inputs, dim)
    )
    chosen = [term + (0,) * (3 - len(term)) for _, term in zip(range(most), terms, strict=False)]
    return np.array(chosen, dtype=np.intp)


def _terms(dim: int, total: int, inputs: int, below: int) -> Iterator[tuple[int, ...]]:
    """Those of that total degree in that many of the inputs before `below`."""
    for last in range(below):
        if inputs == 1:
            yield (total * dim + last,)
            continue
        for degree in range(1, total - inputs + 2):
            for others in _terms(dim, total - degree, inputs - 1, last):
                yield (*others, degree * dim + last)


@vb.jit(fastmath={"contract"})
def _recur(x: vb.Array, steps: vb.Array) -> vb.Array:
    """The polynomials of single inputs, by x p_k = steps[k + 1] p_(k+1) + steps[k] p_(k-1)."""
    dim, n = x.shape
    single = np.ones((len(steps) * dim, n))
    for row in range(dim, len(single)):
        k, given = row // dim, x[row % dim]
        this, last, before = single[row], single[row - dim], single[max(row - 2 * dim, 0)]
        back, inverse = steps[k - 1], 1 / steps[k]
        for i in range(n):
            this[i] = (given[i] * last[i] - back * before[i]) * inverse
    return single


@vb.jit(fastmath={"contract"})
def _combine(single: vb.Array, factors: NDArray[np.intp], coefficients: vb.Array) -> vb.Array:
    totals = np.zeros((coefficients.shape[1], single.shape[1]))
    for t in range(len(factors)):
        a, b, c = single[factors[t, 0]], single[factors[t, 1]], single[factors[t, 2]]
        for k in range(len(totals)):
            total, coefficient = totals[k], coefficients[t, k]
            for i in range(len(total)):
                total[i] += coefficient * a[i] * b[i] * c[i]
    return totals
