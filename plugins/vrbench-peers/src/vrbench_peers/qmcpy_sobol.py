"""QMCPy's digital net, with its principal components."""

import numpy as np
import vrbench as vb
from vrbench_techniques.gaussian.needs import Gaussian

from vrbench_peers.seeds import seed


@vb.technique(needs=Gaussian, nelson="DI SA", wilson="correlation", source="QMCPy, DigitalNetB2")
def qmcpy_sobol_pca(model: Gaussian, n: int, rng: np.random.Generator) -> float:
    """QMCPy's Sobol points, mapped to the Gaussian vector by principal components.

    One point set has a linear matrix scramble and a digital shift, so there is no standard error.
    On an Asian call this is as fast and as accurate as QMCPy's own `FinancialOption`.
    """
    import qmcpy

    covariance = model.gaussian_covariance
    net = qmcpy.DigitalNetB2(len(covariance), seed=seed(rng))
    law = qmcpy.Gaussian(net, covariance=covariance, decomp_type="PCA")
    return float(qmcpy.CustomFun(law, model.from_gaussian).f(net(n)).mean())


@vb.technique(needs=vb.UnitCube, nelson="DI SA", wilson="correlation", source="QMCPy, DigitalNetB2")
def qmcpy_sobol(model: vb.UnitCube, n: int, rng: np.random.Generator) -> float:
    """QMCPy's Sobol points on any function of uniforms, such as one that a rewrite has made."""
    import qmcpy

    return float(model.response(qmcpy.DigitalNetB2(model.dim, seed=seed(rng))(n)).mean())
