"""The scale of an option chain's strikes, which may be points of the index, shares of it, or thousandths."""

import numpy as np

from riskplatform.errors import InputError
from riskplatform.numerics.arrays import Floats
from riskplatform.quantities import STRIKE_TO_INDEX
from riskplatform.tables.parsing.qualifiers import Aspect
from riskplatform.tables.parsing.table import ParsedTable

THOUSANDTHS = 1000
"""OptionMetrics, and the exchanges' own symbols, give each strike times this."""
_STEEPEST_IN_THOUSANDTHS = 1.3 / THOUSANDTHS
_LEAST_STEEP = 0.05
"""An option's price moves by at most its discount factor for each point of the strike, and by a good part of that near
the money. So the slope of prices against strikes shows the strikes' scale, even with no index to compare them with."""


def strikes_in_points(
    table: ParsedTable, spot: float | None, forwards: Floats, terms: Floats, prices: Floats
) -> Floats:
    """Return the strikes on the scale of the index and the prices, which are shaped (side, row)."""
    column = table.columns["strike"]
    strikes = table.numbers(column, required="the strike")
    if (bad := np.flatnonzero(strikes <= 0)).size:
        raise table.fault(bad[0], "a strike must be above zero.")
    if Aspect.SHARE_UNIT in column.qualifiers and column.power(Aspect.SHARE_UNIT) == -3:  # as in "strike x 1000"
        table.log.column(column, "thousandths")
        return strikes
    if Aspect.SHARE_UNIT in column.qualifiers or table.cells(column)[0].endswith("%"):
        if spot is None:
            raise InputError(f"{table.place} has its strikes as shares of the index. Give its level with --spot.")
        table.log.column(column, "share of the index")
        return strikes * spot

    level = spot or (float(np.nanmedian(forwards)) if (forwards > 0).any() else None)
    if level is None:
        slope = _steepest_slope(strikes, terms, prices)
        in_thousandths = _LEAST_STEEP / THOUSANDTHS < slope < _STEEPEST_IN_THOUSANDTHS
    else:
        ratio = float(np.median(strikes)) / level
        in_thousandths = not STRIKE_TO_INDEX.is_unusual(ratio / THOUSANDTHS)
        if STRIKE_TO_INDEX.is_unusual(ratio) and not in_thousandths:
            raise InputError(
                f"{table.place} has strikes of about {np.median(strikes):g}, where the index is {level:g}. If they are "
                "shares of the index, end their header with (%) or (fraction). Otherwise check the index's level."
            )
    if not in_thousandths:
        return strikes
    table.log.column(column, "thousandths, judged by size")
    table.log.warn(
        f"the strikes are 1,000 times too large for the rest of the file, so they were read as thousandths: "
        f"{strikes[0]:.10g} as {strikes[0] / THOUSANDTHS:.10g}."
    )
    return strikes / THOUSANDTHS


def _steepest_slope(strikes: Floats, terms: Floats, prices: Floats) -> float:
    """Return the largest range of one expiry's prices of calls or of puts, over the range of their strikes."""
    slopes = [0.0]
    for term in np.unique(terms):
        for side in prices:
            rows = (terms == term) & (side > 0)
            if rows.any() and np.ptp(strikes[rows]) > 0:
                slopes.append(float(np.ptp(side[rows]) / np.ptp(strikes[rows])))
    return max(slopes)
