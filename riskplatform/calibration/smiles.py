"""From an option chain to implied volatilities: forwards by put–call parity, and the quotes that are fit to use."""

import math
from collections import Counter
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from riskplatform.calibration.black import implied_sd
from riskplatform.calibration.settings import Calibration
from riskplatform.errors import InputError
from riskplatform.markets import Curve
from riskplatform.numerics.arrays import Flags, Floats
from riskplatform.quantities import IMPLIED_VOLATILITY
from riskplatform.tables import Reading
from riskplatform.tables.market.quotes import Chain

FEWEST_QUOTES = 8
"""A fit needs this many quotes, which is the number of parameters in Heston's model with jumps."""
FEWEST_PAIRS = 3
"""Put–call parity is fitted to an expiry only if this many strikes have both a call and a put."""
REWEIGHTINGS = 6
OUTLIER_MISS = 3
"""Parity is fitted `REWEIGHTINGS` times. Each fit lowers the weight of a strike that missed the last by more than this
multiple of the median miss."""
PLAUSIBLE_DISCOUNTS = (0.2, 1.3)
"""A fit of parity whose discount factor is outside this range is not used."""


@dataclass(frozen=True)
class Smiles:
    """Implied volatilities, with a row for each quote, in order of term and strike."""

    terms: Floats
    strikes: Floats
    forwards: Floats
    volatilities: Floats

    @property
    def log_strikes(self) -> Floats:
        """The log of each strike over its forward."""
        return np.log(self.strikes / self.forwards)

    def where(self, kept: Flags) -> Self:
        """Return the quotes that are flagged."""
        return type(self)(*(column[kept] for column in vars(self).values()))


@dataclass(frozen=True)
class Cleaned:
    """The quotes that are fit to use, and an account of the others."""

    smiles: Smiles
    dropped: dict[str, int]
    """By reason, the number of quotes. With those used, they add up to the file's."""
    curve: Curve | None
    """The yield curve that put–call parity implies, if it does."""
    reading: Reading
    """How the file was read, with only the rows that are used counted as kept."""


class _Forwards(NamedTuple):
    """Each row's forward and discount factor. The forward is NaN where nothing gives one."""

    forwards: Floats
    discounts: Floats
    parity_rates: dict[float, float]
    """The zero rate for each term at which put–call parity gave one."""
    warnings: tuple[str, ...]


def clean(chain: Chain, settings: Calibration, curve: Curve | None) -> Cleaned:
    """Return the implied volatilities of the quotes that are fit to use.

    Each strike's out-of-the-money option is used, at the middle of its spread, or else the other if it is alone.
    """
    terms, strikes = chain.terms, chain.strikes
    has_prices = chain.volatilities is None
    # Quotes are shaped (side, row), with calls first. A table of volatilities has only the first side.
    if chain.volatilities is None:
        quotes = (chain.bids + chain.asks) / 2
        usable = ~np.isnan(chain.bids) | ~np.isnan(chain.asks)
    else:
        quotes = np.array([chain.volatilities, np.full(terms.size, np.nan)])
        usable = np.outer([True, False], np.ones(terms.size, dtype=bool))
    dropped = Counter[str]()

    def drop(reason: str, bad: Flags) -> None:
        dropped[reason] += int((usable & bad).sum())
        usable[...] &= ~bad

    if has_prices:
        drop("dead", ~((chain.bids > 0) & (chain.asks > 0)))
    else:
        drop("dead", ~(quotes > 0))
        drop("implausible", IMPLIED_VOLATILITY.is_unusual(quotes))
    drop("crossed", chain.bids > chain.asks)
    drop("too short", terms <= settings.shortest)

    forwards, discounts, parity_rates, warnings = _forwards(chain, usable, settings, curve)
    drop("without a forward", np.isnan(forwards))
    moneyness = strikes / (chain.spot or forwards)
    lowest, highest = settings.strikes
    drop("outside the strikes", (moneyness < lowest - 1e-9) | (moneyness > highest + 1e-9))
    if has_prices:
        in_the_money = np.array([strikes < forwards, strikes >= forwards])
        drop("in the money", in_the_money & _shares_term_and_strike(terms, strikes, usable & ~in_the_money))
        # By parity, each price becomes that of the out-of-the-money option, undiscounted and on a forward of 1.
        quotes = (quotes / discounts - in_the_money * np.abs(strikes - forwards)) / forwards
        drop("outside their bounds", ~((quotes > 1e-9) & (quotes < np.minimum(strikes / forwards, 1))))

    sides, rows = np.nonzero(usable)
    order = np.lexsort((strikes[rows], terms[rows]))
    sides, rows = sides[order], rows[order]
    if rows.size < FEWEST_QUOTES:
        reasons = ", ".join(f"{count:,} {reason}" for reason, count in dropped.items() if count) or "none"
        raise InputError(
            f"{chain.path} has only {rows.size} quotes that can be used, and a fit needs {FEWEST_QUOTES}. "
            f"Dropped: {reasons}."
        )
    if has_prices:
        root_terms = np.sqrt(terms[rows])
        sds = implied_sd(np.log(strikes / forwards)[rows], quotes[sides, rows], start=0.3 * root_terms)
        volatilities = sds / root_terms
    else:
        volatilities = quotes[sides, rows]
    reading = chain.reading.without({"no quote fit to use": terms.size - np.unique(rows).size})
    return Cleaned(
        smiles=Smiles(terms[rows], strikes[rows], forwards[rows], volatilities),
        dropped={reason: count for reason, count in dropped.items() if count},
        curve=_curve(parity_rates),
        reading=replace(reading, warnings=reading.warnings + warnings),
    )


def _forwards(chain: Chain, usable: Flags, settings: Calibration, curve: Curve | None) -> _Forwards:
    """Find each expiry's forward from put–call parity, or else from the file's own forwards, or else from the spot."""
    if curve is None and settings.rate is not None:
        curve = Curve.flat(settings.rate)
    forwards = np.full(chain.terms.size, np.nan)
    discounts = np.ones(chain.terms.size)
    parity_rates = {}
    warnings: tuple[str, ...] = ()
    for term in np.unique(chain.terms[usable.any(axis=0)]).tolist():
        rows = chain.terms == term
        discount = math.exp(-curve.accrued(term)) if curve else None
        if parity := _parity(chain, usable & rows):
            forwards[rows], discounts[rows] = parity
            parity_rates[term] = -math.log(parity[1]) / term
        elif not np.isnan(chain.forwards[rows]).all() and (discount or chain.volatilities is not None):
            forwards[rows] = np.nanmedian(chain.forwards[rows])
            discounts[rows] = discount or 1.0
        elif chain.spot and discount:
            forwards[rows] = chain.spot * math.exp(-settings.dividend_yield * term) / discount
            discounts[rows] = discount
            if not settings.has_dividend_yield:
                warnings = (
                    f"{chain.path}: some forwards come from the spot with no dividend yield, which makes those of a "
                    "price index about 2% a year too high. Give --dividend-yield, which may be 0.",
                )
    if usable.any() and np.isnan(forwards).all():
        raise InputError(
            f"{chain.path} has too few calls and puts of the same strike for put–call parity. Give it a column of "
            "forwards, or give --spot with --dividend-yield; and give --rate or --rates."
        )
    return _Forwards(forwards, discounts, parity_rates, warnings)


def _shares_term_and_strike(terms: Floats, strikes: Floats, flagged: Flags) -> Flags:
    """Return, for each row, whether some row of the same term and strike has one of the `flagged` quotes."""
    keys = terms + 1j * strikes
    return np.isin(keys, keys[flagged.any(axis=0)])


def _parity(chain: Chain, usable: Flags) -> tuple[float, float] | None:
    """Return the forward and the discount factor that one expiry's `usable` quotes imply, if they do.

    It fits call − put = discount × (forward − strike), by least squares that trusts narrow spreads and sets outliers
    aside.
    """
    has_call, has_put = usable
    strikes, calls, puts = np.intersect1d(chain.strikes[has_call], chain.strikes[has_put], return_indices=True)
    if strikes.size < FEWEST_PAIRS:
        return None
    mids = (chain.bids + chain.asks) / 2
    spreads = chain.asks - chain.bids
    call_less_put = mids[0, has_call][calls] - mids[1, has_put][puts]
    widths = np.hypot(spreads[0, has_call][calls], spreads[1, has_put][puts]) + 1e-5 * strikes.mean()
    weights = 1 / widths
    for _ in range(REWEIGHTINGS):
        slope, intercept = np.polyfit(strikes, call_less_put, 1, w=weights)
        misses = np.abs(call_less_put - slope * strikes - intercept) / widths
        weights = 1 / widths / np.maximum(misses / (OUTLIER_MISS * np.median(misses) + 1e-12), 1.0)
    discount = float(-slope)
    lowest, highest = PLAUSIBLE_DISCOUNTS
    return (float(intercept / discount), discount) if lowest < discount < highest and intercept > 0 else None


def _curve(rates: dict[float, float]) -> Curve | None:
    """Return a curve through some of these zero rates by term, or None if there are none.

    Terms close together would make noisy forward rates, so each is at least half as long again as the last.
    """
    terms: list[float] = []
    for term in sorted(rates, reverse=True):
        if not terms or 0.2 < term < terms[-1] / 1.5:
            terms.append(term)
    if not terms:
        return None
    terms.reverse()
    return Curve(terms=tuple(round(term, 4) for term in terms), rates=tuple(round(rates[term], 6) for term in terms))
