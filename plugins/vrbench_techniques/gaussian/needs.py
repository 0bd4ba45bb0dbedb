"""What the Gaussian rewrites ask of a model."""

from typing import Protocol

import vrbench as vb


class Gaussian(vb.Sampled, Protocol):
    """Give its response as a function of one Gaussian vector.

    `gaussian_covariance` is the (d, d) covariance of the vector, whose mean is zero.
    `from_gaussian(x)` gives one response for each row of `x`, shape (n, d).
    """

    @property
    def gaussian_covariance(self) -> vb.Array: ...

    def from_gaussian(self, x: vb.Array, /) -> vb.Array: ...


class Brownian(vb.Sampled, Protocol):
    """Give its response as a function of one Brownian path.

    `brownian_times` holds d positive, increasing times. `from_gaussian(w)` gives one response for
    each row of `w`, shape (n, d): the values of a standard Brownian motion at those times.
    """

    @property
    def brownian_times(self) -> vb.Array: ...

    def from_gaussian(self, w: vb.Array, /) -> vb.Array: ...
