"""Discount factors from par yields or zero rates."""

import math

import numpy as np

from riskplatform.numerics.arrays import Floats
from riskplatform.tables.market.conventions import Convention


def accrued_at(terms: Floats, accrued: Floats, term: float) -> Floats:
    """Minus the log discount factor, from its values (..., pillar). Forward rates are flat between them."""
    right = min(int(np.searchsorted(terms, term)), terms.size - 1)
    start, opening = (terms[right - 1], accrued[..., right - 1]) if right else (0.0, 0.0)
    found: Floats = opening + (accrued[..., right] - opening) * (term - start) / (terms[right] - start)
    return found


def par_flows(term: float, coupons: int) -> tuple[Floats, Floats]:
    """A bond's payment times, and each one's share of a year's coupon. Any short period comes first, so a bill of up
    to one period earns simple interest."""
    times = term - np.arange(math.ceil(term * coupons - 1e-9))[::-1] / coupons
    return times, np.diff(times, prepend=0.0)


def accrued_from(terms: Floats, rates: Floats, convention: Convention) -> Floats:
    """Return minus the log discount factors, from par yields or zero rates. Both are shaped (date, term).

    NaN marks a term that a date lacks, which is then read from the rest of its curve. Yields that no curve fits give
    values that are huge or not finite.
    """
    accrued = np.empty_like(rates)
    patterns, which = np.unique(np.isnan(rates), axis=0, return_inverse=True)
    for number, missing in enumerate(patterns):
        rows = which.ravel() == number
        with np.errstate(all="ignore"):
            solved = _accrued(terms[~missing], rates[rows][:, ~missing], convention)
            accrued[rows] = np.column_stack([accrued_at(terms[~missing], solved, term) for term in terms])
    return accrued


def _accrued(terms: Floats, rates: Floats, convention: Convention) -> Floats:
    periods = convention.periods
    if convention.par:
        return _bootstrap(terms, rates, periods)
    return terms * (periods * np.log1p(rates / periods) if periods else rates)


def _bootstrap(terms: Floats, yields: Floats, coupons: int) -> Floats:
    accrued = yields * terms
    for at, term in enumerate(terms.tolist()):
        (times, shares), pillars = par_flows(term, coupons), terms[: at + 1]
        weights = np.array([accrued_at(pillars, np.eye(at + 1), time) for time in times])
        flows = yields[:, at, None] * shares + (times == times[-1])
        for _ in range(12):  # Newton's method, on a function that is convex and nearly linear
            values = flows * np.exp(-accrued[:, : at + 1] @ weights.T)
            accrued[:, at] += (values.sum(axis=1) - 1) / (values @ weights[:, at])
    return accrued
