"""The papers' own problems by the papers' own methods, beside the PDE and the times that they print."""

import riskplatform as rp
from benchmarks.timing import best_of

HESTON = rp.Heston(rate=0.03, v0=0.03, kappa=2.0, theta=0.04, sigma=0.2, rho=-0.75)
WITH_RATES = rp.Heston(
    rate=0.02, v0=0.06, kappa=0.8, theta=0.06, sigma=0.4, rho=-0.5,
    short_rate=rp.HullWhite(kappa=0.5, theta=0.02, sigma=0.01, rho=0.2),
)  # fmt: skip
CASES = [  # market, maturity, fee, charge rate, engines, the paper's seconds
    (HESTON, 10, 0.015338, 0.002, ["ctmc-fast", "ctmc", "pde"], "9.6 fast, 54 regular"),
    (rp.BlackScholes(rate=0.03, volatility=0.2), 15, 0.009094, 0, ["integral", "ctmc-bermudan", "pde"], "7,585 and 7"),
    (WITH_RATES, 15, 0.0474, 0, ["lines", "pde"], "none"),
]


def main():
    print("Engines, to a tolerance of 0.005 (targets: ctmc-fast and integral about 1 s, lines under 60 s)")
    for market, maturity, fee, charge, engines, published in CASES:
        contract = rp.GMMB(
            premium=100, maturity=maturity, fee=rp.Fee(rate=fee), surrender=rp.Surrender(charge_rate=charge)
        )
        print(f"  {market.model}, {maturity} years; the paper's seconds: {published}")
        for engine in engines:
            study = rp.Study(contract=contract, market=market, valuation={"engine": engine})
            seconds, price = best_of(2, lambda study=study: rp.run_price(study))
            print(f"    {engine:<14} {price.value:.4f} ± {price.error_estimate:.1g} {seconds:6.2f} s")
    seconds, found = best_of(1, rp.replicate)
    print(f"  replicate, {len(found.rows())} numbers and the figures' data (target: 300 s) {seconds:6.0f} s")
    for name, paper in found.papers.items():
        print(f"    {name}: " + "; ".join(f"{t.name} {t.n_agreeing}/{len(t.entries)}" for t in paper.tables))
