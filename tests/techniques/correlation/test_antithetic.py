import numpy as np
import pytest

import vrbench as vb
from statistical import assert_honest_stderr, assert_variance, estimates, values


@vb.model(dim=1, truth=np.e - 1)
def growth(u):
    return np.exp(u[:, 0])


@vb.model
class LongSum:
    streams = ("steps",)

    def simulate(self, streams):
        return streams.block(0, 0, 100).sum(axis=1)


def test_the_variance_is_that_of_half_as_many_pairs():
    variance, covariance = (np.e**2 - 1) / 2 - (np.e - 1) ** 2, np.e - (np.e - 1) ** 2
    assert_variance(values("antithetic", growth, 16, 2000), (variance + covariance) / 16)


def test_the_standard_error_counts_pairs():
    assert_honest_stderr("antithetic", growth, n=16, runs=2000)
    assert estimates("antithetic", growth, 2**16, 1)[0].df == 2**15 - 1


def test_every_draw_of_a_stream_is_mirrored():
    assert values("antithetic", LongSum, 16, 5) == pytest.approx(50, rel=1e-14)


def test_an_odd_size_is_refused():
    with pytest.raises(vb.UsageError, match="even, not 17"):
        values("antithetic", growth, 17, 1)
