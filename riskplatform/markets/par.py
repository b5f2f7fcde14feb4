"""Discount factors from par yields or zero rates."""

import math

import numpy as np

from riskplatform.numerics.arrays import Floats
from riskplatform.tables.market.conventions import Convention

NEWTON_STEPS = 12
"""Each term is bootstrapped by this many steps of Newton's method, on a function that is convex and nearly linear."""


def accrued_at(terms: Floats, accrued: Floats, term: float) -> Floats:
    """Return minus the log discount factor for one `term`, with forward rates flat between the curve's `terms`.

    `accrued` holds minus the log discount factors for those terms, along its last axis.
    """
    right = min(int(np.searchsorted(terms, term)), terms.size - 1)
    start = terms[right - 1] if right else 0.0
    at_start = accrued[..., right - 1] if right else 0.0
    at_term: Floats = at_start + (accrued[..., right] - at_start) * (term - start) / (terms[right] - start)
    return at_term


def par_flows(term: float, coupons: int) -> tuple[Floats, Floats]:
    """Return the payment times of a bond with this many `coupons` a year, and each one's share of a year's coupon.

    Any short period comes first, so a bill of up to one period earns simple interest.
    """
    times = term - np.arange(math.ceil(term * coupons - 1e-9))[::-1] / coupons
    return times, np.diff(times, prepend=0.0)


def accrued_from(terms: Floats, rates: Floats, convention: Convention) -> Floats:
    """Return minus the log discount factors, from par yields or zero rates. Both are shaped (date, term).

    NaN marks a term that a date lacks, which is then read from the rest of its curve. Yields that no curve fits give
    values that are huge or not finite.
    """
    accrued = np.empty_like(rates)
    patterns, pattern_of_date = np.unique(np.isnan(rates), axis=0, return_inverse=True)
    for number, missing in enumerate(patterns):
        rows = pattern_of_date.ravel() == number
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
    """Return minus the log discount factors that price each bond at par, solving for the terms in turn."""
    accrued = yields * terms
    for pillar, term in enumerate(terms.tolist()):
        n_pillars = pillar + 1
        times, coupon_shares = par_flows(term, coupons)
        # Each payment's accrued interest is a weighted sum of the pillars' so far.
        weights = np.array([accrued_at(terms[:n_pillars], np.eye(n_pillars), time) for time in times])
        payments = yields[:, pillar, None] * coupon_shares + (times == times[-1])
        for _ in range(NEWTON_STEPS):
            present_values = payments * np.exp(-accrued[:, :n_pillars] @ weights.T)
            accrued[:, pillar] += (present_values.sum(axis=1) - 1) / (present_values @ weights[:, pillar])
    return accrued
