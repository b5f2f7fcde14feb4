"""A ten-year American put under Heston: each solver on its cheapest grid for an error of 0.001."""

import math
from functools import partial

import QuantLib as ql

from benchmarks.timing import best_of
from riskplatform.valuation.grid.family import MeshFamily
from riskplatform.valuation.grid.options import Put
from riskplatform.valuation.grid.refine import SCALES, extrapolate, refine
from riskplatform.valuation.grid.sweep import solve
from riskplatform.valuation.pde.adi import ADI
from tests.cases import HESTON
from tests.oracles import TODAY, heston_process

FEE, TARGET = 0.015338, 0.001
PATIENCE = 10
"""Seconds for one price."""
PUT = Put(spot=100, strike=100, maturity=10, dividend=FEE, american=True)
SCHEMES = {"Hundsdorfer": ql.FdmSchemeDesc.Hundsdorfer(), "modified Craig-Sneyd": ql.FdmSchemeDesc.ModifiedCraigSneyd()}
PILOT, ORDERS = (800, 200, 50), (1, 2, 1)
"""QuantLib's (time, spot, variance) grid from which its error along each axis is measured, and those errors' orders."""


def ours(scale):
    """Extrapolated from two grids, both of which are timed."""
    family = MeshFamily(PUT, HESTON, None, None)
    coarse, fine = (solve(ADI, PUT, HESTON, family.mesh(each), None).today[0, 0] for each in (scale // 2, scale))
    return extrapolate(coarse, fine, 2)


def quantlib(grid, scheme):
    model = ql.HestonModel(heston_process(HESTON, FEE))
    option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, 100), ql.AmericanExercise(TODAY, TODAY + 3650))
    option.setPricingEngine(ql.FdHestonVanillaEngine(model, *grid, 0, SCHEMES[scheme]))
    return option.NPV()


def cheapest(candidates, reference):
    """The time of the first (label, pricer) that meets the target. If none has within PATIENCE, a lower bound."""
    for label, pricer in candidates:
        seconds, price = best_of(1, pricer)
        if seconds < 1:
            seconds = best_of(5, pricer)[0]
        print(f"  {label:<58} {seconds:8.3f} s   error {price - reference:+.5f}")
        if abs(price - reference) <= TARGET:
            return seconds
        if seconds > PATIENCE:
            print("  the target is still not met, so the ratio below is a lower bound")
            return seconds
    raise SystemExit("no grid met the target")


def quantlib_grids(scheme):
    """Ever finer grids, each sharing its error between the axes in the way that costs least."""
    pilot, errors = quantlib(PILOT, scheme), []
    for axis, order in enumerate(ORDERS):
        doubled = [size * (2 if at == axis else 1) for at, size in enumerate(PILOT)]
        errors.append((quantlib(doubled, scheme) - pilot) / (1 - 2**-order))
    for allowed in (4, 2.8, 2, 1.4, 1, 0.7, 0.5):
        shares = [allowed * TARGET / order / sum(1 / each for each in ORDERS) for order in ORDERS]
        yield tuple(
            math.ceil(n * abs(e / s) ** (1 / p)) for n, e, s, p in zip(PILOT, errors, shares, ORDERS, strict=True)
        )


def main():
    best = refine(ADI, PUT, HESTON, 2e-4)
    reference = best.solution.today[0, 0]
    print(f"American put: {reference:.5f} ± {best.error:.5f}")
    scheme = min(SCHEMES, key=lambda name: abs(quantlib(PILOT, name) - reference))
    theirs = cheapest(
        ((f"QuantLib, {scheme}, {grid}", partial(quantlib, grid, scheme)) for grid in quantlib_grids(scheme)), reference
    )
    mine = cheapest(((f"riskplatform, scales {s // 2} and {s}", partial(ours, s)) for s in SCALES[2:]), reference)
    chosen = cheapest(
        [("riskplatform, choosing its own grid", lambda: refine(ADI, PUT, HESTON, TARGET).solution.today[0, 0])],
        reference,
    )
    print(f"  ratio {theirs / mine:.0f}, or {theirs / chosen:.0f} choosing its own grid (target: 20)")
