"""From an option chain to implied volatilities: forwards by put–call parity, and the quotes that are fit to use."""

import math
from collections import Counter
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from riskplatform.calibration.black import implied_sd
from riskplatform.calibration.settings import Calibration
from riskplatform.errors import InputError
from riskplatform.markets import Curve
from riskplatform.numerics.arrays import Flags, Floats
from riskplatform.quantities import IMPLIED_VOLATILITY
from riskplatform.tables import Reading
from riskplatform.tables.market.quotes import Chain


@dataclass(frozen=True)
class Smiles:
    """A row for each quote, in order of term and strike."""

    terms: Floats
    strikes: Floats
    forwards: Floats
    volatilities: Floats

    @property
    def log_strikes(self) -> Floats:
        return np.log(self.strikes / self.forwards)

    def where(self, kept: Flags) -> Self:
        return type(self)(*(column[kept] for column in vars(self).values()))


@dataclass(frozen=True)
class Cleaned:
    smiles: Smiles
    dropped: dict[str, int]
    """By reason, the number of quotes. With those used, they add up to the file's."""
    curve: Curve | None
    """As parity implies it, if the quotes do."""
    reading: Reading
    """That of the file, with only the rows that are used counted as kept."""


def clean(chain: Chain, settings: Calibration, curve: Curve | None) -> Cleaned:
    """Each strike's out-of-the-money option is used, at the middle of its spread, or else the other if it is alone."""
    dropped, terms, strikes = Counter[str](), chain.terms, chain.strikes
    prices = chain.volatilities is None
    values = (
        (chain.bids + chain.asks) / 2
        if chain.volatilities is None
        else np.array([chain.volatilities, np.full(terms.size, np.nan)])
    )
    live = (
        ~np.isnan(chain.bids) | ~np.isnan(chain.asks)
        if prices
        else np.outer([True, False], np.ones(terms.size, dtype=bool))
    )

    def drop(reason: str, bad: Flags) -> None:
        dropped[reason] += int((live & bad).sum())
        live[...] &= ~bad

    drop("dead", ~((chain.bids > 0) & (chain.asks > 0)) if prices else ~(values > 0))
    if not prices:
        drop("implausible", IMPLIED_VOLATILITY.is_unusual(values))
    drop("crossed", chain.bids > chain.asks)
    drop("too short", terms <= settings.shortest)
    forwards, discounts, implied = np.full(terms.size, np.nan), np.ones(terms.size), {}
    warnings: tuple[str, ...] = ()
    spot, known = chain.spot, curve or (None if settings.rate is None else Curve.flat(settings.rate))
    for term in np.unique(terms[live.any(axis=0)]).tolist():
        rows, discount = terms == term, math.exp(-known.accrued(term)) if known else None
        if parity := _parity(chain, live & rows):
            forwards[rows], discounts[rows] = parity
            implied[term] = -math.log(parity[1]) / term
        elif not np.isnan(chain.forwards[rows]).all() and (discount or not prices):
            forwards[rows], discounts[rows] = np.nanmedian(chain.forwards[rows]), discount or 1.0
        elif spot and discount:
            forwards[rows], discounts[rows] = spot * math.exp(-settings.dividend_yield * term) / discount, discount
            if not settings.has_dividend_yield:
                warnings = (
                    f"{chain.path}: some forwards come from the spot with no dividend yield, which makes those of a "
                    "price index about 2% a year too high. Give --dividend-yield, which may be 0.",
                )
    if live.any() and np.isnan(forwards).all():
        raise InputError(
            f"{chain.path} has too few calls and puts of the same strike for put–call parity. Give it a column of "
            "forwards, or give --spot with --dividend-yield; and give --rate or --rates."
        )
    drop("without a forward", np.isnan(forwards))
    relative = strikes / (spot or forwards)
    drop("outside the strikes", (relative < settings.strikes[0] - 1e-9) | (relative > settings.strikes[1] + 1e-9))
    if prices:
        in_the_money = np.array([strikes < forwards, strikes >= forwards])
        drop("in the money", in_the_money & _twinned(terms, strikes, live & ~in_the_money))
        values = (values / discounts - in_the_money * np.abs(strikes - forwards)) / forwards
        drop("outside their bounds", ~((values > 1e-9) & (values < np.minimum(strikes / forwards, 1))))
    side, row = np.nonzero(live)
    order = np.lexsort((strikes[row], terms[row]))
    side, row = side[order], row[order]
    if row.size < 8:
        reasons = ", ".join(f"{count:,} {reason}" for reason, count in dropped.items() if count) or "none"
        raise InputError(
            f"{chain.path} has only {row.size} quotes that can be used, and a fit needs 8. Dropped: {reasons}."
        )
    found, root = values[side, row], np.sqrt(terms[row])
    volatilities = implied_sd(np.log(strikes / forwards)[row], found, 0.3 * root) / root if prices else found
    reading = chain.reading.without({"no quote fit to use": terms.size - np.unique(row).size})
    reading = replace(reading, warnings=reading.warnings + warnings)
    smiles = Smiles(terms[row], strikes[row], forwards[row], volatilities)
    return Cleaned(smiles, dict(+dropped), _curve(implied), reading)


def _twinned(terms: Floats, strikes: Floats, live: Flags) -> Flags:
    """(row,): some row of the same term and strike has one of these."""
    keys = terms + 1j * strikes
    return np.isin(keys, keys[live.any(axis=0)])


def _parity(chain: Chain, live: Flags) -> tuple[float, float] | None:
    """The forward and the discount factor, from call − put = discount × (forward − strike), by least squares that
    trusts narrow spreads and sets outliers aside."""
    mids, spreads = (chain.bids + chain.asks) / 2, chain.asks - chain.bids
    strikes, calls, puts = np.intersect1d(chain.strikes[live[0]], chain.strikes[live[1]], return_indices=True)
    if strikes.size < 3:
        return None
    gaps = mids[0, live[0]][calls] - mids[1, live[1]][puts]
    widths = np.hypot(spreads[0, live[0]][calls], spreads[1, live[1]][puts]) + 1e-5 * strikes.mean()
    weights = 1 / widths
    for _ in range(6):
        slope, intercept = np.polyfit(strikes, gaps, 1, w=weights)
        misses = np.abs(gaps - slope * strikes - intercept) / widths
        weights = 1 / widths / np.maximum(misses / (3 * np.median(misses) + 1e-12), 1.0)
    return (float(-intercept / slope), float(-slope)) if 0.2 < -slope < 1.3 and intercept > 0 else None


def _curve(rates: dict[float, float]) -> Curve | None:
    """Terms close together would make noisy forward rates, so each is at least half as long again as the last."""
    terms: list[float] = []
    for term in sorted(rates, reverse=True):
        if not terms or 0.2 < term < terms[-1] / 1.5:
            terms.append(term)
    terms.reverse()
    return (
        Curve(terms=tuple(round(each, 4) for each in terms), rates=tuple(round(rates[each], 6) for each in terms))
        if terms
        else None
    )
