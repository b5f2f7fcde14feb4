"""`value` with its Greeks, against QuantLib's finite differences at the same error, on one core.

QuantLib has no surrender option, so it prices the nearest thing that it has: an American put in the same market, of the
same term, with the fee as a dividend. It is spared the further solves that vega and rho would need. Our solver prices
that put too. Times are those of the processor. `python -m benchmarks.american_put Heston` runs one market alone.
"""

import math
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import QuantLib as ql
from threadpoolctl import threadpool_limits

import riskplatform as rp
from benchmarks.timing import best_of
from riskplatform.valuation.grid.options import PutClaim
from riskplatform.valuation.grid.refine import refine
from riskplatform.valuation.pde.adi import ADI
from tests.cases import HESTON
from tests.oracles import TODAY, flat, heston_process

FEE = 0.015338
CONTRACT = rp.GMMB(premium=100, maturity=10, fee=rp.Fee(rate=FEE), surrender=rp.Surrender(charge_rate=0.002))
"""MacKay, Vachon and Cui's."""
FINER = 10
"""Errors are measured against our own solver, at a tolerance so many times smaller."""
PATIENCE = 15
"""QuantLib's grid is refined no further once one price takes so many seconds."""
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
    pilot: tuple[int, ...]
    """QuantLib's (time, spot, variance, rate) grid from which its error along each axis is measured."""


class Price(NamedTuple):
    label: str
    seconds: float
    price: float
    exact: float

    @property
    def error(self) -> float:
        return self.price - self.exact


ORDERS = (1, 2, 1, 2)
"""The orders of QuantLib's errors along those axes."""
JUMPS, RATES = rp.Jumps(intensity=0.21, mean=-0.1252, volatility=0.18), rp.HullWhite(kappa=0.5, sigma=0.01, rho=0.2)
CASES = {
    "Heston": Case(HESTON, heston, 0.001, (800, 200, 50)),
    "Heston with jumps": Case(HESTON.replace(jumps=JUMPS), bates, 0.005, (200, 100, 20)),
    "Heston with Hull–White": Case(HESTON.replace(short_rate=RATES), hull_white, 0.005, (200, 100, 16, 7)),
}


def quantlib(case, grid, scheme):
    option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, 100), ql.AmericanExercise(TODAY, TODAY + 3650))
    option.setPricingEngine(case.engine(case.market, grid, SCHEMES[scheme]))
    return option.NPV()


def timed(label, pricer, exact):
    seconds, price = best_of(1, pricer, time.process_time)
    if seconds < 1:
        seconds, _ = best_of(5, pricer, time.process_time)
    return Price(label, seconds, price, exact)


def ladder(case, exact):
    """Return QuantLib's prices by its better scheme on ever finer grids, until one meets the error or is too slow."""
    scheme = min(SCHEMES, key=lambda name: abs(quantlib(case, case.pilot, name) - exact))
    prices = []
    for grid in quantlib_grids(case, scheme):
        prices.append(timed(f"QuantLib, {scheme}, {grid}", partial(quantlib, case, grid, scheme), exact))
        if abs(prices[-1].error) <= case.error or prices[-1].seconds > PATIENCE:
            break
    return prices


def extrapolated(prices):
    """Two rungs up, each of QuantLib's errors is halved. Both prices are timed."""
    return [
        Price(f"{fine.label}, extrapolated", coarse.seconds + fine.seconds, 2 * fine.price - coarse.price, fine.exact)
        for coarse, fine in zip(prices, prices[2:], strict=False)
    ]


def cheapest(prices, allowed):
    """Return the first price from which all meet the error, so that none wins by luck. Failing that, the last."""
    misses = [rung for rung, price in enumerate(prices) if abs(price.error) > allowed]
    return prices[min(max(misses, default=-1) + 1, len(prices) - 1)]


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
    def value(tolerance):
        return rp.value(CONTRACT, case.market, tolerance=tolerance)

    def put(tolerance):
        return refine(ADI, PUT, case.market, tolerance).solution.today[0, 0]

    def show(price, remark=""):
        print(f"  {price.label:<66} {price.seconds:7.3f} s   error {price.error:+.5f}   {remark}", flush=True)

    finer = case.error / FINER
    exact_value = rp.run_price(value(case.error).study.with_number("valuation.tolerance", finer))
    exact_put = put(finer)
    print(f"{name}, to {case.error}: the contract is {exact_value.value:.5f}, and the put {exact_put:.5f}")
    ours = timed("riskplatform: value, with its Greeks", lambda: value(case.error).value, exact_value.value)
    show(ours, f"stated as {value(case.error).error_estimate:.5f}")
    show(timed("riskplatform: the put, with its error estimate", partial(put, case.error), exact_put))
    prices = ladder(case, exact_put)
    for theirs in (cheapest(prices, case.error), cheapest(extrapolated(prices), case.error)):
        bound = "" if abs(theirs.error) <= case.error else ", and still short of the error"
        show(theirs, f"{theirs.seconds / ours.seconds:.1f} times as long as value{bound}")


def main(names=CASES):
    print("Targets for Heston, against QuantLib's best grid: 50 times, then 150")
    with threadpool_limits(1):
        for name in names:
            compare(name, CASES[name])


if __name__ == "__main__":
    main(sys.argv[1:] or CASES)
