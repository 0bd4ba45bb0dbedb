"""Any model on a cube, seen as a function of independent standard normals."""

from collections.abc import Callable, Sequence
from typing import TypeAlias, cast

import numpy as np

import vrbench as vb
from vrbench_techniques.limit_state.space import confined

NormalResponse: TypeAlias = Callable[[vb.Array], vb.Array]
ChangeOfVariable: TypeAlias = Callable[[vb.Array], tuple[vb.Array, vb.Array]]

_EDGE = 2.0**-53  # no uniform is nearer than this to 0 or 1
_PLAIN_REACH = 5.5  # plain sampling goes beyond this in one draw of 26 million


class Integrand:
    """The model's responses at rows of normals, and new models made from those.

    A model with `normal_response` is called directly. The models made here have one too, so a
    stack of rewrites converts its uniforms only once.
    """

    def __init__(self, model: vb.UnitCube) -> None:
        self.model, self.dim = model, model.dim
        self._respond = _normal_response(model)
        self._gradient: vb.Array | None = None

    def __call__(self, z: vb.Array) -> vb.Array:
        """Far out, a model may be undefined where its author had no reason to look."""
        try:
            with np.errstate(all="ignore"):
                return self._respond(z)
        except (ArithmeticError, ValueError) as error:
            if isinstance(error, vb.UsageError) or np.abs(z).max() < _PLAIN_REACH:
                raise
            message = f"it goes far into the inputs' tails, where the model raises {error!r}"
            raise vb.NotApplicable(message) from error

    def signal(self, responses: vb.Array) -> vb.Array:
        """One number for each row, to learn from.

        For an answer g(mu) it is the linear part of g, taken at the first responses given.
        """
        if responses.ndim == 1:
            return responses
        if vb.has(self.model, vb.Tailed):  # the second column is a weight
            return responses[:, 0]
        if self._gradient is None:
            moments = vb.Moments().add(np.nan_to_num(responses, posinf=0, neginf=0))
            with np.errstate(all="ignore"):
                gradient = moments.gradient(self.model.estimand)  # type: ignore[attr-defined]
            self._gradient = np.nan_to_num(gradient, posinf=0, neginf=0)
        return responses @ self._gradient

    def rewritten(self, respond: NormalResponse, **members: object) -> vb.UnitCube:
        """The model with that response, and with any diagnosis of the weights inside it."""

        def response(u: vb.Array) -> vb.Array:
            return respond(vb.normal_quantile(u))

        known = {"response": response, "normal_response": respond, **self.inherited, **members}
        return cast(vb.UnitCube, vb.derive(self.model, **known))

    @property
    def inherited(self) -> dict[str, object]:
        names = ("diagnose", "costly")
        return {name: getattr(self.model, name) for name in names if hasattr(self.model, name)}

    def reweighted(self, changes: Sequence[ChangeOfVariable], baseline: vb.Array) -> vb.UnitCube:
        """Importance sampling. A change gives points, and the likelihood ratio at each.

        Several changes must each weigh only a part of the space, and their terms are added. The
        weights then have mean 1, so only the response's distance from `baseline` need carry them.
        """
        tally = _Tally()

        def terms(z: vb.Array, weights: vb.Array) -> vb.Array:
            return tally.defined(((self(z) - baseline).T * weights).T, weights)

        def respond(x: vb.Array) -> vb.Array:
            first, *others = (terms(*change(x)) for change in changes)
            return np.asarray(tally.add(sum(others, first)) + baseline)

        return self.rewritten(respond, diagnose=tally.diagnose)


class _Tally:
    """Diagnoses the weighted terms. One that is undefined counts as 0, and its weight is noted."""

    def __init__(self) -> None:
        self._weights, self._rows, self._undefined = vb.Weights(), 0, 0.0

    def defined(self, terms: vb.Array, weights: vb.Array) -> vb.Array:
        if not np.isfinite(terms.sum()):
            is_undefined = ~np.isfinite(terms.reshape(len(terms), -1)).all(axis=1)
            self._undefined += float(weights[is_undefined].sum())
            terms[is_undefined] = 0
        return terms

    def add(self, terms: vb.Array) -> vb.Array:
        self._rows += len(terms)
        self._weights.add(terms if terms.ndim == 1 else terms[:, 0])
        return terms

    def diagnose(self) -> dict[str, object]:
        return {**self._weights.diagnose(), "undefined": self._undefined / max(self._rows, 1)}


def _normal_response(model: vb.UnitCube) -> NormalResponse:
    if vb.has(model, vb.LimitState):
        margin = confined(model, undefined=np.nan)
        return lambda z: np.heaviside(-margin(z), 1.0)  # which keeps a NaN
    if direct := getattr(model, "normal_response", None):
        return cast(NormalResponse, direct)

    def through_uniforms(z: vb.Array) -> vb.Array:
        u = vb.normal_cdf(z)
        return model.response(u.clip(_EDGE, 1 - _EDGE, out=u))

    return through_uniforms
