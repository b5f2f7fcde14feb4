"""Heston's model fitted to the same quotes by us and by QuantLib. Needs RISKPLATFORM_DATA, with a chain in options/."""

import os
from pathlib import Path

import numpy as np
import QuantLib as ql
from threadpoolctl import threadpool_limits

from benchmarks.timing import best_of
from riskplatform.calibration import Calibration
from riskplatform.calibration.heston import STARTS, fit_heston
from riskplatform.calibration.smiles import clean
from riskplatform.tables.market.quotes import read_chain
from tests.oracles import TODAY


def helpers_and_model(smiles, start, error, engine):
    """On a forward of 1 with no rates, so that both sides use the same forwards."""
    flat = ql.YieldTermStructureHandle(ql.FlatForward(TODAY, 0.0, ql.Actual365Fixed()))
    model = ql.HestonModel(ql.HestonProcess(flat, flat, ql.QuoteHandle(ql.SimpleQuote(1.0)), *start))
    pricer, helpers = engine(model), []
    for term, strike, volatility in zip(
        smiles.terms, smiles.strikes / smiles.forwards, smiles.volatilities, strict=True
    ):
        quote, period = ql.QuoteHandle(ql.SimpleQuote(volatility)), ql.Period(round(365 * term), ql.Days)
        helpers.append(ql.HestonModelHelper(period, ql.NullCalendar(), 1.0, strike, quote, flat, flat, error))
        helpers[-1].setPricingEngine(pricer)
    return helpers, model


def judged(smiles, parameters):
    """The root-mean-square error in implied volatility, by QuantLib's own accurate prices."""
    helpers, _ = helpers_and_model(
        smiles, parameters, ql.BlackCalibrationHelper.ImpliedVolError, lambda model: ql.AnalyticHestonEngine(model, 192)
    )
    return np.sqrt(np.mean([helper.calibrationError() ** 2 for helper in helpers]))


def quantlib(smiles, error, nodes):
    """From our first start alone, where we try three."""
    start = 0.015, STARTS[0]["kappa"], 0.04, STARTS[0]["sigma"], STARTS[0]["rho"]
    helpers, model = helpers_and_model(smiles, start, error, lambda model: ql.AnalyticHestonEngine(model, nodes))
    model.calibrate(helpers, ql.LevenbergMarquardt(), ql.EndCriteria(200, 20, 1e-8, 1e-8, 1e-8))
    return model.v0(), model.kappa(), model.theta(), model.sigma(), model.rho()


def main():
    print("Heston calibration (target: as close as QuantLib, and 5 times faster)")
    if "RISKPLATFORM_DATA" not in os.environ:
        print("  skipped: set RISKPLATFORM_DATA")
        return
    ql.Settings.instance().evaluationDate = TODAY
    path = next((Path(os.environ["RISKPLATFORM_DATA"]) / "options").glob("*.csv"))
    smiles = clean(read_chain(path, None, None, None, {}), Calibration(quotes=path), None).smiles
    with threadpool_limits(1):
        ours, fit = best_of(3, lambda: fit_heston(smiles, False, None))
    found = [fit.parameters[key] for key in ("v0", "kappa", "theta", "sigma", "rho")]
    print(f"  {smiles.terms.size:,} quotes; riskplatform {ours:6.2f} s, error {100 * judged(smiles, found):.4f} points")
    kinds = ql.BlackCalibrationHelper
    for label, error, nodes in (
        ("volatilities", kinds.ImpliedVolError, 144),
        ("volatilities", kinds.ImpliedVolError, 32),
        ("prices", kinds.PriceError, 32),
    ):
        seconds, found = best_of(1, lambda error=error, nodes=nodes: quantlib(smiles, error, nodes))
        error = f"error {100 * judged(smiles, found):.4f} points"
        print(f"  QuantLib on {label}, {nodes} nodes: {seconds:6.2f} s ({seconds / ours:.1f}x), {error}")
