"""QuantLib's Monte Carlo engine for arithmetic Asian options."""

import math

import numpy as np
import vrbench as vb

from vrbench_peers.needs import AsianCall
from vrbench_peers.seeds import seed


@vb.technique(
    needs=AsianCall,
    max_n=2**22,
    nelson="DI AI",
    wilson="correlation",
    source="QuantLib, MCDiscreteArithmeticAPEngine",
)
def quantlib_asian(model: AsianCall, n: int, rng: np.random.Generator) -> vb.Estimate:
    """QuantLib's Asian engine on n / 2 antithetic pairs, with the geometric call as control.

    QuantLib fixes on whole days. So time is rescaled to put the fixings one day apart, and the rate
    and volatility with it, which leaves the price as it was.
    """
    import QuantLib as ql

    _check_payoff(model)
    today, days = ql.Settings.instance().evaluationDate, ql.Actual365Fixed()
    pace = 365 * model.maturity / model.fixings
    volatility = ql.BlackConstantVol(today, ql.NullCalendar(), model.sigma * math.sqrt(pace), days)
    process = ql.BlackScholesProcess(
        ql.QuoteHandle(ql.SimpleQuote(model.spot)),
        ql.YieldTermStructureHandle(ql.FlatForward(today, model.rate * pace, days)),
        ql.BlackVolTermStructureHandle(volatility),
    )
    dates = [today + j for j in range(1, model.fixings + 1)]
    payoff = ql.PlainVanillaPayoff(ql.Option.Call, model.strike)
    option = ql.DiscreteAveragingAsianOption(
        ql.Average.Arithmetic, 0.0, 0, dates, payoff, ql.EuropeanExercise(dates[-1])
    )
    option.setPricingEngine(
        ql.MCDiscreteArithmeticAPEngine(
            process,
            "pseudorandom",
            antitheticVariate=True,
            controlVariate=True,
            requiredSamples=n // 2,
            seed=seed(rng),
        )
    )
    return vb.Estimate(option.NPV(), option.errorEstimate(), df=n // 2 - 1)


def _check_payoff(model: AsianCall) -> None:
    """Other options have the same terms, so price one path that ends in the money."""
    times = np.arange(1, model.fixings + 1) * (model.maturity / model.fixings)
    prices = model.strike * np.linspace(2, 3, model.fixings)
    w = (np.log(prices / model.spot) - (model.rate - model.sigma**2 / 2) * times) / model.sigma
    expected = math.exp(-model.rate * model.maturity) * (prices.mean() - model.strike)
    if not math.isclose(model.from_gaussian(w[None])[0], expected, rel_tol=1e-6):
        raise vb.NotApplicable("the payoff is not that of a call on the arithmetic mean")
