"""A Gaussian process for a costly margin, learnt where its sign is in doubt and matters."""

import warnings
from typing import Any, cast

import numpy as np

import vrbench as vb
from vrbench_techniques.limit_state.mixture import Mixture
from vrbench_techniques.limit_state.space import confined, length, normals

_FIRST_RADIUS = 4.0
_BATCH = 3  # evaluations between fits
_CANDIDATES = 2048
_SHORTLIST = 48
# Learning ends when this share of the probability, for each input, is expected on the wrong side.
# With more inputs an evaluation clears up less, and it is cheaper to let the sampling mend it.
_SETTLED = 0.011
_MOST_POINTS, _MOST_PER_INPUT = 66, 12  # a fit costs their cube
_EXPLORERS = 8  # and one more for each input
_EXPLORED_BEYOND = 1.3  # past the nearest design point; a region there holds a hundredth as much
_OPTIMISM = 1.0  # deviations by which a point may be safe, and still count as a possible failure


class Surrogate:
    """Of the margin in standard normal space, squashed so that far values do not rule the fit."""

    def __init__(self, model: vb.LimitState, rng: np.random.Generator) -> None:
        self.dim, self._margin, self._rng = model.dim, confined(model), rng
        self._points, self._values = np.empty((0, self.dim)), np.empty(0)
        self._process: Any = None

    def learn(self, defensive: float) -> Mixture | None:
        """Evaluate until the sign is settled. Gives a law that covers all possible failures."""
        self._evaluate(self._first_design())
        most, explored, mixture = _MOST_POINTS + _MOST_PER_INPUT * self.dim, False, None
        while len(self._points) < most:
            mixture = self._cover(defensive)
            if mixture is None:
                if len(self._points) > most / 2 or np.mean(self._values <= 0) > 0.5:
                    return None
                self._evaluate(self._unexplored(2 * _FIRST_RADIUS - 1, _BATCH + self.dim))
                continue
            doubtful, doubt = self._doubtful(mixture)
            if doubt > _SETTLED * self.dim:
                self._evaluate(doubtful)
            elif explored:
                return mixture
            else:  # a process that has seen nothing of a region is sure that it is not there
                radius = length(mixture.design_points).min() + _EXPLORED_BEYOND
                self._evaluate(self._unexplored(radius, _EXPLORERS + self.dim))
                explored = True
        return self._cover(defensive)

    def chances(self, z: vb.Array) -> vb.Array:
        """The probability that each point fails."""
        mean, deviation = self._predict(z)
        return vb.normal_cdf(-mean / deviation)

    def design_points(self, mixture: Mixture) -> vb.Array:
        """Those of the fitted margin itself, by Newton's steps along each ray."""
        points = mixture.design_points.copy()
        for _ in range(3):
            here, beyond = self._predict(points)[0], self._predict(1.01 * points)[0]
            points *= (1 + 0.01 * here / np.maximum(here - beyond, 1e-9)).clip(0.7, 1.4)[:, None]
        return points

    def _first_design(self) -> vb.Array:
        """The origin, both ends of some rotated axes, and a few points nearer in."""
        axes = np.linalg.qr(normals(self._rng, self.dim, self.dim))[0] * _FIRST_RADIUS
        inner = normals(self._rng, 5, self.dim)
        inner = inner * (0.7 * _FIRST_RADIUS / length(inner))[:, None]
        return np.concatenate([np.zeros((1, self.dim)), axes, -axes, inner])

    def _evaluate(self, z: vb.Array) -> None:
        self._points = np.concatenate([self._points, z])
        self._values = np.concatenate([self._values, self._margin(z)])
        self._fit()

    def _fit(self) -> None:
        from sklearn.gaussian_process import GaussianProcessRegressor, kernels

        sizes = np.abs(self._values[np.isfinite(self._values)])
        unit = 2 * float(np.median(sizes[sizes > 0])) if sizes.any() else 1.0
        squashed = np.arcsinh((self._values / unit).clip(-1e3, 1e3))
        kernel = self._process.kernel_ if self._process else None
        kernel = kernel or kernels.ConstantKernel(1.0, (1e-2, 1e3)) * kernels.Matern(
            np.full(self.dim, 6.0), (0.5, 300.0), nu=2.5
        )
        self._process = GaussianProcessRegressor(kernel, alpha=1e-8, normalize_y=True)
        with warnings.catch_warnings(action="ignore"):  # that a length has reached its bound
            self._process.fit(self._points, squashed)

    def _predict(self, z: vb.Array) -> tuple[vb.Array, vb.Array]:
        with warnings.catch_warnings(action="ignore"):  # that a variance has rounded below 0
            mean, deviation = self._process.predict(z, return_std=True)
        return mean, np.maximum(deviation, 1e-6)

    def _cover(self, defensive: float) -> Mixture | None:
        def margin(z: vb.Array) -> vb.Array:
            mean, deviation = self._predict(z)
            return mean - _OPTIMISM * deviation

        cheap = cast(vb.LimitState, vb.derive(dim=self.dim, margin=margin))
        return Mixture.find(cheap, 1, self._rng, defensive)

    def _doubtful(self, mixture: Mixture) -> tuple[vb.Array, float]:
        """Some points to evaluate next; and the probability in doubt, over that of failure."""
        z = mixture.points(vb.uniforms(self._rng, _CANDIDATES, self.dim + 1))
        weights, chances = 1 / mixture.ratios(z).sum(axis=0), self.chances(z)
        doubts = weights * np.minimum(chances, 1 - chances) + 1e-300
        shortlist = z[self._rng.choice(len(z), _SHORTLIST, p=doubts / doubts.sum())]
        return self._spread(shortlist, _BATCH), float(doubts.sum() / (weights @ chances + 1e-300))

    def _unexplored(self, radius: float, count: int) -> vb.Array:
        z = normals(self._rng, _CANDIDATES // 4, self.dim)
        z = z * (radius / length(z))[:, None]
        safe = z[self.chances(z) < 0.5]
        return self._spread(safe if len(safe) > count else z, count)

    def _spread(self, z: vb.Array, count: int) -> vb.Array:
        """One after another, the point that is furthest from all that are evaluated or chosen."""
        gaps, chosen = length(z[:, None] - self._points).min(axis=1), []
        for _ in range(count):
            chosen.append(z[gaps.argmax()])
            gaps = np.minimum(gaps, length(z - chosen[-1]))
        return np.unique(chosen, axis=0)
