"""From market files to a study."""

import math
import re
from dataclasses import dataclass, field, replace
from datetime import date
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import tomli_w
from pydantic import ValidationError

from riskplatform.calibration import Calibration
from riskplatform.config.schema import Study
from riskplatform.contracts import GMMB, Fee, Surrender
from riskplatform.errors import InputError
from riskplatform.generators import History, RealWorld, TwoRegimes, World
from riskplatform.generators.history import missing_dividends, month_ends
from riskplatform.markets import BlackScholes, Curve, Heston, Jumps, Market
from riskplatform.markets.curve import UNREAD
from riskplatform.parameters import explain
from riskplatform.studies.run import Progress, Result, Run
from riskplatform.tables import Series
from riskplatform.tables.market.quotes import Chain, read_chain

if TYPE_CHECKING:
    import pandas as pd

    from riskplatform.calibration.heston import Fit
    from riskplatform.calibration.regimes import RegimeFit
    from riskplatform.calibration.smiles import Cleaned
    from riskplatform.calibration.variance import VarianceFit

SAMPLE = GMMB(premium=100, maturity=10, fee=Fee(rate=0.02), surrender=Surrender(charges=(0.05, 0.04, 0.03, 0.02, 0.01)))
"""Stands in the study until the user puts their own contract there."""
FEWEST_MONTHS = 60


@dataclass(frozen=True, kw_only=True)
class CalibrationResult(Result):
    """Its `study` has the fitted market and real world, with a sample contract."""

    settings: Calibration = field(repr=False)
    quotes: "Cleaned | None" = field(repr=False)
    fit: "Fit | None" = field(repr=False)
    regimes: "RegimeFit | None" = field(repr=False)
    variance: "VarianceFit | None" = field(repr=False)
    backtest: Study | None = field(repr=False)
    """The same study on the history itself."""

    @property
    def block(self) -> str:
        """TOML that pastes into a study. A second real world follows as a comment."""
        table = {"market": self.study.market.as_table()}
        if self.regimes:
            table["real_world"] = _given(self.study.real_world)
        text = _one_line_lists(tomli_w.dumps(table))
        if self.regimes and self.variance:
            other = _one_line_lists(tomli_w.dumps({"real_world": _given(_two_regimes(self.regimes))}))
            text += "\n# Or, with two regimes:\n" + "".join(f"# {line}\n" for line in other.splitlines())
        return text

    @property
    def misses(self) -> np.ndarray[Any, Any]:
        """The model's implied volatility less the market's, for each quote."""
        assert self.fit is not None
        assert self.quotes is not None
        return self.fit.volatilities - self.quotes.smiles.volatilities

    def figures(self) -> dict[str, Any]:
        found: dict[str, Any] = {"market": self.study.market.as_table(), "block": self.block}
        if self.fit and self.quotes:
            found["quotes"] = {
                "used": self.misses.size,
                "dropped": self.quotes.dropped,
                "rmse": math.sqrt(np.mean(self.misses**2)),
                "largest_error": float(np.abs(self.misses).max()),
                "start_rmses": self.fit.start_errors,
                "at_bounds": self.fit.at_bounds,
            }
        if regimes := self.regimes:
            errors = None if regimes.errors is None else regimes.errors.reshape(3, 2).tolist()
            found["real_world"] = _given(self.study.real_world)
            found["rsln"] = regimes.parameters | {
                "months": regimes.returns.size,
                "log_likelihood": regimes.log_likelihood,
            }
            found["rsln"] |= {f"{key}_se": errors and errors[at] for at, key in enumerate(regimes.parameters)}
        if self.variance:
            found["variance"] = {name: each for name, each in vars(self.variance).items() if isinstance(each, float)}
        return found

    def rows(self) -> list[dict[str, Any]]:
        """Each quote with the model's volatility, or with no quotes each parameter."""
        if self.fit and self.quotes:
            columns = (each.tolist() for each in (*vars(self.quotes.smiles).values(), self.fit.volatilities))
            return [
                dict(zip(("term", "strike", "forward", "quoted", "fitted"), row, strict=True))
                for row in zip(*columns, strict=True)
            ]
        tables = {"market": self.study.market.as_table(), "real_world": _given(self.study.real_world)}
        return [
            {"key": f"{name}.{key}", "value": value} for name, table in tables.items() for key, value in table.items()
        ]

    def summary(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self.rows())


def calibrate(*, progress: Progress | None = None, **keys: Any) -> CalibrationResult:
    """Fit a pricing model to option quotes, real-world models to an index's history, or both.

    Parameters
    ----------
    progress
        Is told what is being done.
    **keys
        The fields of `Calibration`, such as `quotes`, `index`, `vix` and `rates`. Each of those is a file or a
        DataFrame.

    Returns
    -------
    The fits, with a `study` that uses them on a sample contract.
    """
    from riskplatform.calibration import heston, regimes, smiles, variance  # scipy's optimisers are slow to import

    settings = Calibration(**keys)
    run = Run(settings, progress)
    with run.stage("valuation", "Reading the files"):
        chain, history, index, vix, curve = _read_files(settings, run)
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
    market = _market(settings, curve, fit.parameters if fit else from_vix, by_regime)
    world: World = _two_regimes(by_regime) if by_regime else RealWorld()
    if process and history and isinstance(market, Heston):
        premium = process.drift + settings.dividend_yield - _mean_rate(history, process, market)
        world = RealWorld(equity_premium=_rounded(premium), variance_premium=_rounded(process.variance_premium(market)))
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


class _Files(NamedTuple):
    chain: Chain | None
    history: History | None
    """Replays the whole of the files, for a back-test."""
    closes: Series | None
    vix: Series | None
    """These two cover only the dates that are fitted."""
    curve: Curve | None


def _read_files(settings: Calibration, run: Run) -> _Files:
    chain = None
    if settings.quotes:
        source = settings.source("quotes")
        chain = read_chain(source, settings.date, settings.date_order, settings.unit, settings.columns, settings.spot)
        run.cautions.add(*chain.notes)
    history, index, vix = _history(settings)
    latest = min((int(each.days[-1]) for each in (index, vix) if each), default=None)
    curve, has_many_days = _curve(settings, settings.date or (chain.day if chain else None), latest, run)
    if history and curve and has_many_days:
        history = _with_rates(history, curve)
    curves_day = curve.date if curve else None
    until = settings.date or (None if chain else curves_day)  # with no quotes, VIX and the curve are of one day
    index, vix = (each and each.between(settings.since, until) for each in (index, vix))
    for series in filter(None, (index, vix)):
        run.cautions.add(*series.notes)
        run.record(series.reading)
    return _Files(chain, history, index, vix, curve)


def _history(settings: Calibration) -> tuple[History | None, Series | None, Series | None]:
    if not settings.index:
        return None, None, None
    shared = {"index", "vix", "dividend_yield", "index_column", "vix_column", "vix_unit", "date_order"}
    keys = {key: getattr(settings, key) for key in shared & settings.model_fields_set}
    sheets = {key: sheet for key in ("index", "vix") if keys.get(key) and (sheet := settings.source(key).sheet)}
    history = History(**keys, sheet=sheets or None)
    try:
        index, vix = history.read()
    except InputError as error:
        raise InputError(_for_command_line(str(error))) from None
    return history, _with_flags(index), vix and _with_flags(vix)


def _for_command_line(message: str) -> str:
    """A study has these keys under real_world, but this command takes them with --set."""
    return message.replace("Set real_world.", "Use --set to set ").replace("real_world.", "--set ")


def _with_flags(series: Series) -> Series:
    warnings = tuple(map(_for_command_line, series.notes))
    return replace(series, reading=replace(series.reading, warnings=warnings))


def _with_rates(history: History, curve: Curve) -> History:
    """Return the history with the file from which the curve was one day's."""
    assert not isinstance(history.sheet, str)
    sheet = curve.source("file").sheet
    sheets = (history.sheet or {}) | ({"rates": sheet} if sheet else {})
    par, compounding = curve.convention
    return history.replace(
        rates=curve.file, rates_unit=curve.unit, rates_par=par, rates_compounding=compounding, sheet=sheets or None
    )


def _curve(settings: Calibration, day: date | None, latest: int | None, run: Run) -> tuple[Curve | None, bool]:
    """Return the curve, and whether its file is a history. With no `day`, it is the last up to the day `latest`."""
    if not settings.rates:
        return None, False
    keys: dict[str, Any] = {"file": settings.rates, "date_order": settings.date_order}
    if sheet_name := settings.source("rates").sheet:
        keys["sheet"] = sheet_name
    keys |= settings.curve
    try:
        undated = Curve.model_validate(keys, context={UNREAD: True})
    except ValidationError as error:
        raise InputError(_about_the_curve(explain(error, "curve."))) from None
    days = undated.days_in_file("curve.")
    if days is not None and "date" not in keys:
        if day is None:
            day = days[days <= (latest or np.inf)].max(initial=days[0]).astype("datetime64[D]").item()
            run.cautions.add(
                f"The market is that of {day}, the last day that the files share. Choose another with --date."
            )
        keys["date"] = day
    try:
        curve = Curve(**keys)
    except InputError as error:
        raise InputError(_about_the_curve(str(error).replace("Curve.", "curve."))) from None
    run.cautions.add(*curve.cautions("curve."))
    run.record(*curve.readings)
    return curve, days is not None


def _about_the_curve(message: str) -> str:
    return f"{message} A key of the curve is given as --set curve.KEY=VALUE."


def _market(
    settings: Calibration, curve: Curve | None, parameters: dict[str, float] | None, regimes: "RegimeFit | None"
) -> Market:
    rates: dict[str, Any] = {"curve": curve} if curve else {"rate": settings.rate}
    if parameters is None:
        assert regimes is not None
        return BlackScholes(volatility=_rounded(float(regimes.returns.std()) * math.sqrt(12)), **rates)
    given: dict[str, Any] = {key: _rounded(value) for key, value in parameters.items()}
    jumps = {key: given.pop(key) for key in Jumps.model_fields if key in given}
    return Heston(**given, **rates, jumps=Jumps(**jumps) if jumps else None)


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


def _mean_rate(history: History, process: "VarianceFit", market: Market) -> float:
    """History's short rate if it is known, and otherwise today's."""
    if not (found := history.read_rates()):
        return market.rates.zero_rate(0.25)
    years = 1970 + found[1].days / 365.25
    return float(np.interp(process.years, years, found[1].values[:, 0] / found[0][0]).mean())


def _two_regimes(fit: "RegimeFit") -> TwoRegimes:
    return TwoRegimes(**{key: tuple(map(_rounded, pair)) for key, pair in fit.parameters.items()})  # type: ignore[arg-type]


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


def _given(world: World) -> dict[str, Any]:
    return {key: value for key, value in world.as_table().items() if key in (*world.model_fields_set, "generator")}


def _rounded(value: float) -> float:
    return float(f"{value:.6g}")


def _one_line_lists(text: str) -> str:
    return re.sub(r"\[\n(.*?),\n\]", lambda found: f"[{' '.join(found[1].split())}]", text, flags=re.S)
