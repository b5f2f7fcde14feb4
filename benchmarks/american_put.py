"""A ten-year American put under Heston: each solver on its cheapest grid for an error of 0.001."""

import itertools
from functools import partial

import QuantLib as ql

from benchmarks.timing import best_of
from riskplatform.valuation.pde.mesh import MeshFamily
from riskplatform.valuation.pde.options import Put
from riskplatform.valuation.pde.refine import SCALES, extrapolate, refine
from riskplatform.valuation.pde.sweep import solve
from tests.cases import HESTON
from tests.oracles import TODAY, heston_process

FEE, TARGET = 0.015338, 0.001
PUT = Put(spot=100, strike=100, maturity=10, dividend=FEE, american=True)
SCHEMES = {"Hundsdorfer": ql.FdmSchemeDesc.Hundsdorfer(), "modified Craig-Sneyd": ql.FdmSchemeDesc.ModifiedCraigSneyd()}
TIME_STEPS, SPOT_NODES, VARIANCE_NODES = (800, 1600, 2400, 3200, 4800, 6400), (100, 150, 200, 300, 400), (15, 25, 40)


def ours(scale):
    """Extrapolated from two grids, both of which are timed."""
    family = MeshFamily(PUT, HESTON, None, None)
    coarse, fine = (solve(PUT, HESTON, family.mesh(each), None).today[0, 0] for each in (scale // 2, scale))
    return extrapolate(coarse, fine, 2)


def quantlib(grid, scheme):
    model = ql.HestonModel(heston_process(HESTON, FEE))
    option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, 100), ql.AmericanExercise(TODAY, TODAY + 3650))
    option.setPricingEngine(ql.FdHestonVanillaEngine(model, *grid, 0, SCHEMES[scheme]))
    return option.NPV()


def cheapest(candidates, reference):
    """The first of (label, pricer) that meets the target, timed again."""
    for label, pricer in candidates:
        if abs(pricer() - reference) <= TARGET:
            seconds, price = best_of(3, pricer)
            print(f"  {label:<58} {seconds:8.3f} s   error {price - reference:+.5f}")
            return seconds
    raise SystemExit("no grid met the target")


def main():
    best = refine(PUT, HESTON, 5e-5)
    reference = best.solution.today[0, 0]
    # QuantLib is first-order in time here, and second-order in space.
    coarse, longer, finer = (
        quantlib(grid, "Hundsdorfer") for grid in [(800, 200, 40), (1600, 200, 40), (800, 400, 80)]
    )
    check = coarse + 2 * (longer - coarse) + 4 / 3 * (finer - coarse)
    print(f"American put: {reference:.5f} ± {best.error:.5f}; QuantLib extrapolates to {check:.5f}")

    mine = cheapest(((f"riskplatform, scales {s // 2} and {s}", partial(ours, s)) for s in SCALES[2:]), reference)
    grids = sorted(
        itertools.product(TIME_STEPS, SPOT_NODES, VARIANCE_NODES), key=lambda grid: grid[0] * grid[1] * grid[2]
    )
    candidates = (
        (f"QuantLib, {scheme}, (time, spot, variance) = {grid}", partial(quantlib, grid, scheme))
        for grid in grids
        for scheme in SCHEMES
    )
    theirs = cheapest(candidates, reference)
    automatic, found = best_of(3, lambda: refine(PUT, HESTON, TARGET))
    print(
        f"  {'riskplatform, choosing its own grid':<58} {automatic:8.3f} s   error {found.solution.today[0, 0] - reference:+.5f}"
    )
    print(f"  ratio {theirs / mine:.0f}, or {theirs / automatic:.0f} choosing its own grid (target: 20)")
