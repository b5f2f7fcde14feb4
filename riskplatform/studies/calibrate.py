"""From market files to a study."""

import math
import re
from dataclasses import dataclass, field
from datetime import date
from typing import TYPE_CHECKING, Any

import numpy as np
import tomli_w

from riskplatform.calibration import Calibration
from riskplatform.contracts import GMMB, Fee, Surrender
from riskplatform.errors import InputError
from riskplatform.generators import History, RealWorld, TwoRegimes, World
from riskplatform.generators.history import missing_dividends, month_ends
from riskplatform.markets import BlackScholes, Curve, Heston, Jumps, Market
from riskplatform.studies.run import Progress, Result, Run
from riskplatform.studies.schema import Study
from riskplatform.tables import Series
from riskplatform.tables.cells import read_cells
from riskplatform.tables.quotes import read_chain
from riskplatform.tables.rates import is_yield_history, read_yield_history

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
    """Fit a pricing model to `quotes`, real-world models to an `index` and `vix`, or both. See `Calibration`."""
    from riskplatform.calibration import heston, regimes, smiles, variance  # scipy's optimisers are slow to import

    settings = Calibration(**keys)
    run = Run(settings, progress)
    with run.stage("valuation", "Reading the files"):
        chain = settings.quotes and read_chain(
            settings.quotes, settings.date, settings.date_order, settings.unit, settings.columns, settings.spot
        )
        history, index, vix = _history(settings)
        ends = [int(each.days[-1]) for each in (index, vix) if each]
        curve, day = _curve(settings, settings.date or (chain.day if chain else None), min(ends, default=None), run)
        until = settings.date or (None if chain else day)  # with no quotes, VIX and the curve are of one day
        index, vix = (each and each.between(settings.since, until) for each in (index, vix))
        for each in (chain, index, vix):
            run.cautions.add(*(each.notes if each else ()))
    quotes = fit = by_regime = process = None
    if chain:
        with run.stage("valuation", "Fitting the quotes"):
            quotes = smiles.clean(chain, settings, curve)
            fit = heston.fit_heston(quotes.smiles, settings.jumps, settings.long_run_volatility)
        run.cautions.add(
            *_bound_cautions(fit.at_bounds), *_long_run_caution(settings, float(quotes.smiles.terms[-1]), fit)
        )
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
    market = _market(
        settings,
        curve,
        fit.parameters if fit else from_vix,
        by_regime,
    )
    if history and day:
        history = history.replace(rates=settings.rates, rates_unit=settings.curve.get("unit"))
    world: World = _two_regimes(by_regime) if by_regime else RealWorld()
    if process and history and isinstance(market, Heston):
        premium = process.drift + settings.dividend_yield - _mean_rate(history, process, market)
        world = RealWorld(equity_premium=_rounded(premium), variance_premium=_rounded(process.variance_premium(market)))
    study = Study(title="Calibrated to market data", market=market, real_world=world, contract=SAMPLE)
    return CalibrationResult(
        study=study,
        seconds=run.seconds,
        warnings=tuple(run.cautions),
        inputs=run.common()["inputs"],
        settings=settings,
        quotes=quotes,
        fit=fit,
        regimes=by_regime,
        variance=process,
        backtest=study.replace(title="A hedge back-tested through history", real_world=history) if history else None,
    )


def _history(settings: Calibration) -> tuple[History | None, Series | None, Series | None]:
    if not settings.index:
        return None, None, None
    keys = ("index", "vix", "dividend_yield", "index_column", "vix_column", "vix_unit", "date_order")
    history = History(**{key: getattr(settings, key) for key in keys if key in settings.model_fields_set})
    try:
        return history, *history.read()
    except InputError as error:
        raise InputError(
            str(error).replace("Set real_world.", "Use --set to set ").replace("real_world.", "--set ")
        ) from None


def _curve(settings: Calibration, day: date | None, latest: int | None, run: Run) -> tuple[Curve | None, date | None]:
    """The curve, and its day if the file has many. With no `day`, that is the last up to the day numbered `latest`."""
    if not settings.rates:
        return None, None
    keys: dict[str, Any] = {"file": settings.rates, "date_order": settings.date_order, **settings.curve}
    if is_yield_history(cells := read_cells(settings.rates)):
        if day is None and "date" not in keys:
            names = "curve.unit", "date_order"
            days = read_yield_history(settings.rates, cells, keys.get("unit"), settings.date_order, *names).series.days
            day = days[days <= (latest or np.inf)].max(initial=days[0]).astype("datetime64[D]").item()
            run.cautions.add(
                f"The market is that of {day}, the last day that the files share. Choose another with --date."
            )
        keys.setdefault("date", day)
    try:
        curve = Curve(**keys)
    except InputError as error:
        hint = "A key of the curve is given as --set curve.KEY=VALUE."
        raise InputError(f"{str(error).replace('Curve.', 'curve.')} {hint}") from None
    run.cautions.add(*curve.cautions("curve."))
    return curve, curve.date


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
        raise InputError(f"{index.path} runs from {index.span}, but the fit needs {FEWEST_MONTHS} months or more.")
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
