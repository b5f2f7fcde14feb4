"""Reading the files of a calibration, and bringing them to the same dates."""

from dataclasses import replace
from datetime import date
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from pydantic import ValidationError

from riskplatform.calibration import Calibration
from riskplatform.errors import InputError
from riskplatform.generators import History
from riskplatform.markets import Curve
from riskplatform.markets.curve import UNREAD
from riskplatform.parameters import explain
from riskplatform.studies.run import Run
from riskplatform.tables import Series
from riskplatform.tables.market.quotes import Chain, read_chain

if TYPE_CHECKING:
    pass


class MarketData(NamedTuple):
    chain: Chain | None
    history: History | None
    """It replays the whole of the files, for a back-test."""
    closes: Series | None
    vix: Series | None
    """The closes and VIX cover only the dates that are fitted."""
    curve: Curve | None


def read_market_data(settings: Calibration, run: Run) -> MarketData:
    """Read whichever files the settings name, and note in the run how each was understood."""
    chain = None
    if settings.quotes:
        source = settings.source("quotes")
        chain = read_chain(source, settings.date, settings.date_order, settings.unit, settings.columns, settings.spot)
        run.cautions.add(*chain.notes)
    history, index, vix = _history(settings)
    latest = min((int(series.days[-1]) for series in (index, vix) if series), default=None)
    curve, has_many_days = _curve(settings, settings.date or (chain.day if chain else None), latest, run)
    if history and curve and has_many_days:
        history = _with_rates(history, curve)
    curves_day = curve.date if curve else None
    until = settings.date or (None if chain else curves_day)  # with no quotes, VIX and the curve are of one day
    index, vix = (series and series.between(settings.since, until) for series in (index, vix))
    for series in filter(None, (index, vix)):
        run.cautions.add(*series.notes)
        run.record(series.reading)
    return MarketData(chain, history, index, vix, curve)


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
    """Reword a message about keys that a study has under real_world, but that this command takes with --set."""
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
