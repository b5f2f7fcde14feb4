"""The `calibrate` job: from market files to a study."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from riskplatform.calibration import Calibration
from riskplatform.config.arguments import (
    require_controls,
)
from riskplatform.config.schema import Study
from riskplatform.contracts import GMMB, Fee, Surrender
from riskplatform.errors import InputError
from riskplatform.generators.history import missing_dividends, month_ends
from riskplatform.studies.calibrate.market_data import read_market_data
from riskplatform.studies.calibrate.models import pricing_model, real_world
from riskplatform.studies.calibrate.result import CalibrationResult
from riskplatform.studies.run import Progress, Run
from riskplatform.tables import Series

if TYPE_CHECKING:
    from riskplatform.calibration.heston import Fit

SAMPLE = GMMB(premium=100, maturity=10, fee=Fee(rate=0.02), surrender=Surrender(charges=(0.05, 0.04, 0.03, 0.02, 0.01)))
"""This contract stands in the study until the user puts their own contract there."""
FEWEST_MONTHS = 60
"""A shorter history seldom holds both regimes."""


def calibrate(*, progress: Progress | None = None, **keys: Any) -> CalibrationResult:
    """Fit a pricing model to option quotes, real-world models to an index's history, or both.

    Parameters
    ----------
    progress
        Is told what is being done.
    **keys
        What to fit to, and how. `quotes` is an option chain, `index` and `vix` are histories of closes, and `rates` is
        a yield curve, each as a file or a DataFrame. A flat `rate` may take the place of the curve. For the rest, see
        `riskplatform.calibration.settings.Calibration`.

    Returns
    -------
    The fits, with a `study` that uses them on a sample contract.
    """
    require_controls(None, progress)
    from riskplatform.calibration import heston, regimes, smiles, variance  # scipy's optimisers are slow to import

    settings = Calibration(**keys)
    run = Run(settings, progress)
    with run.stage("valuation", "Reading the files"):
        chain, history, index, vix, curve = read_market_data(settings, run)
    quotes = fit = by_regime = process = None
    if chain:
        with run.stage("valuation", "Fitting the quotes"):
            quotes = smiles.clean(chain, settings, curve)
            fit = heston.fit_heston(quotes.smiles, settings.jumps, settings.long_run_volatility)
        run.record(quotes.reading)
        run.cautions.add(*quotes.reading.warnings, *_bound_cautions(fit.at_bounds))
        run.cautions.add(*_long_run_caution(settings, float(quotes.smiles.terms[-1]), fit))
    if index:
        with run.stage("valuation", "Fitting the history"):
            by_regime = regimes.fit_regimes(_monthly_returns(index, settings))
            process = variance.fit_variance(index, vix) if vix else None
        if not settings.has_dividend_yield:
            run.cautions.add(missing_dividends("Set --dividend-yield to"))
        run.cautions.add(*_bound_cautions(by_regime.at_bounds))

    curve = curve or (quotes.curve if quotes and settings.rate is None else None)
    if curve is None and settings.rate is None:
        raise InputError("The quotes imply no interest rate, and a study needs one. Give --rate or --rates.")
    from_vix = process.pricing_model(settings.long_run_volatility) if process else None
    market = pricing_model(settings, curve, fit.parameters if fit else from_vix, by_regime)
    world = real_world(settings, market, history, by_regime, process)
    study = Study(title="Calibrated to market data", market=market, real_world=world, contract=SAMPLE)
    common = run.common()
    common["study"] = study
    return CalibrationResult(
        **common,
        settings=settings,
        quotes=quotes,
        fit=fit,
        regimes=by_regime,
        variance=process,
        backtest=study.replace(title="A hedge back-tested through history", real_world=history) if history else None,
    )


def _monthly_returns(index: Series, settings: Calibration) -> np.ndarray[Any, Any]:
    ends = month_ends([index])
    if (gap := np.median(np.diff(index.days)) if index.days.size > 1 else 0) > 35:
        raise InputError(f"{index.path} has a close about every {gap:.0f} days, but the fit needs one each month.")
    if ends.size <= FEWEST_MONTHS:
        raise InputError(
            f"{index.path} runs from {index.span}, which gives {max(ends.size - 1, 0)} monthly returns, but the fit "
            f"needs {FEWEST_MONTHS}. Give a longer history{', or an earlier --since' if settings.since else ''}."
        )
    return np.diff(np.log(index.on(ends))) + settings.dividend_yield / 12


def _bound_cautions(at_bounds: dict[str, float]) -> list[str]:
    return [
        f"{key} is at its bound of {end:g}, so the data do not settle it. Treat the fit with care."
        for key, end in at_bounds.items()
    ]


def _long_run_caution(settings: Calibration, longest: float, fit: "Fit") -> list[str]:
    if settings.long_run_volatility or longest >= SAMPLE.maturity:
        return []
    return [
        f"The quotes end after {longest:.2g} years, so the long-run volatility of "
        f"{math.sqrt(fit.parameters['theta']):.1%} (apart from any jumps) is an extrapolation. "
        "Anchor it with --long-run-volatility."
    ]
