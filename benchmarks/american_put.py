"""Ten-year American puts: each solver on its cheapest grid for the same error, on one core."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import QuantLib as ql
from threadpoolctl import threadpool_limits

import riskplatform as rp
from benchmarks.timing import best_of
from riskplatform.valuation.grid.extrapolation import without_one_term
from riskplatform.valuation.grid.family import MeshFamily
from riskplatform.valuation.grid.options import PutClaim
from riskplatform.valuation.grid.refine import refine
from riskplatform.valuation.grid.sweep import solve
from riskplatform.valuation.pde.adi import ADI
from tests.cases import HESTON
from tests.oracles import TODAY, flat, heston_process

FEE = 0.015338
PAIRS = (2, 4), (4, 6), (4, 8), (6, 12)
PATIENCE = 15
"""Seconds for one price."""
PUT = PutClaim(spot=100, strike=100, maturity=10, dividend=FEE, american=True)
SCHEMES = {"Hundsdorfer": ql.FdmSchemeDesc.Hundsdorfer(), "modified Craig-Sneyd": ql.FdmSchemeDesc.ModifiedCraigSneyd()}


def heston(market, grid, scheme):
    return ql.FdHestonVanillaEngine(ql.HestonModel(heston_process(market, FEE)), *grid, 0, scheme)


def bates(market, grid, scheme):
    variance, jumps = (market.v0, market.kappa, market.theta, market.sigma, market.rho), market.jumps
    spot, sizes = ql.QuoteHandle(ql.SimpleQuote(100)), (jumps.intensity, jumps.log_mean, jumps.volatility)
    process = ql.BatesProcess(flat(market.rate), flat(FEE), spot, *variance, *sizes)
    return ql.FdBatesVanillaEngine(ql.BatesModel(process), *grid, 0, scheme)


def hull_white(market, grid, scheme):
    """Its control variate is for a European option, so it is off."""
    model, rates = ql.HestonModel(heston_process(market, FEE)), market.short_rate
    process = ql.HullWhiteProcess(flat(market.rate), rates.kappa, rates.sigma)
    return ql.FdHestonHullWhiteVanillaEngine(model, process, rates.rho, *grid, 0, False, scheme)


class Case(NamedTuple):
    market: rp.Heston
    engine: Callable
    error: float
    targets: str
    pilot: tuple[int, ...]
    """QuantLib's (time, spot, variance, rate) grid from which its error along each axis is measured."""


class Price(NamedTuple):
    label: str
    seconds: float
    price: float


ORDERS = (1, 2, 1, 2)
"""Of those errors."""
JUMPS, RATES = rp.Jumps(intensity=0.21, mean=-0.1252, volatility=0.18), rp.HullWhite(kappa=0.5, sigma=0.01, rho=0.2)
CASES = {
    "Heston": Case(HESTON, heston, 0.001, "100, then 300", (800, 200, 50)),
    "Heston with jumps": Case(HESTON.replace(jumps=JUMPS), bates, 0.005, "50, then 200", (200, 100, 20)),
    "Heston with Hull–White": Case(
        HESTON.replace(short_rate=RATES), hull_white, 0.005, "50, then 200", (200, 100, 16, 7)
    ),
}


def ours(market, scales):
    """Extrapolated from two grids, both of which are timed."""
    family = MeshFamily(PUT, market, None, None)
    coarse, fine = (solve(ADI, PUT, market, family.mesh(each), None).today[0, 0] for each in scales)
    return without_one_term(coarse, fine, scales[1] / scales[0], order=2)


def quantlib(case, grid, scheme):
    option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, 100), ql.AmericanExercise(TODAY, TODAY + 3650))
    option.setPricingEngine(case.engine(case.market, grid, SCHEMES[scheme]))
    return option.NPV()


def timed(label, pricer):
    seconds, price = best_of(1, pricer)
    return Price(label, best_of(5, pricer)[0] if seconds < 0.3 else seconds, price)


def ladder(candidates, reference, allowed):
    """Prices on ever finer grids, until one meets the error or takes too long."""
    found = []
    for candidate in candidates:
        found.append(timed(*candidate))
        if abs(found[-1].price - reference) <= allowed or found[-1].seconds > PATIENCE:
            break
    return found


def extrapolated(prices):
    """Two rungs up, each of QuantLib's errors is halved. Both prices are timed."""
    return [
        Price(f"{fine.label}, extrapolated", coarse.seconds + fine.seconds, 2 * fine.price - coarse.price)
        for coarse, fine in zip(prices, prices[2:], strict=False)
    ]


def cheapest(prices, reference, allowed):
    """The time of the first from which all meet the error, so that none wins by luck. Failing that, a lower bound."""
    misses = [at for at, each in enumerate(prices) if abs(each.price - reference) > allowed]
    label, seconds, price = prices[min(max(misses, default=-1) + 1, len(prices) - 1)]
    short = "" if abs(price - reference) <= allowed else ", not met: its ratios are lower bounds"
    print(f"  {label:<66} {seconds:7.3f} s   error {price - reference:+.5f}{short}")
    return seconds


def quantlib_grids(case, scheme):
    """Ever finer grids, each sharing its error between the axes in the way that costs least."""
    pilot, errors, orders = quantlib(case, case.pilot, scheme), [], ORDERS[: len(case.pilot)]
    for axis, order in enumerate(orders):
        doubled = [size * (2 if at == axis else 1) for at, size in enumerate(case.pilot)]
        errors.append((quantlib(case, doubled, scheme) - pilot) / (1 - 2**-order))
    for allowed in (32, 22.6, 16, 11.3, 8, 5.6, 4, 2.8, 2, 1.4, 1, 0.7, 0.5):
        shares = [allowed * case.error / order / sum(1 / each for each in orders) for order in orders]
        sizes = zip(case.pilot, errors, shares, orders, strict=True)
        yield tuple(max(math.ceil(n * abs(e / s) ** (1 / p)), 5) for n, e, s, p in sizes)


def compare(name, case):
    def chosen(tolerance):
        return refine(ADI, PUT, case.market, tolerance)

    best = chosen(case.error / 5)
    reference = best.solution.today[0, 0]
    print(f"American put under {name}, to {case.error}: {reference:.5f} ± {best.error:.5f} (targets: {case.targets})")
    scheme = min(SCHEMES, key=lambda each: abs(quantlib(case, case.pilot, each) - reference))
    grids = (
        (f"QuantLib, {scheme}, {grid}", partial(quantlib, case, grid, scheme)) for grid in quantlib_grids(case, scheme)
    )
    pairs = [timed(f"riskplatform, scales {each}", partial(ours, case.market, each)) for each in PAIRS]
    own = [timed("riskplatform, choosing its own grid", lambda: chosen(case.error).solution.today[0, 0])]
    plain = ladder(grids, reference, case.error)
    found = (cheapest(each, reference, case.error) for each in (plain, extrapolated(plain), pairs, own))
    theirs, helped, mine, unaided = found
    print(f"  ratio {theirs / mine:.0f}, or {theirs / unaided:.0f} if we choose our own grid")
    print(f"  ratio {helped / mine:.0f} if QuantLib's prices are extrapolated too")


def main():
    with threadpool_limits(1):
        for name, case in CASES.items():
            compare(name, case)
