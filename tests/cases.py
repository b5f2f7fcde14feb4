"""Markets and contracts that many tests share."""

import pytest

import riskplatform as rp

ODD_TERMS = pytest.mark.filterwarnings("ignore:.*(bonus has no effect|pays the whole income base)")
"""For tests whose contracts have every term at once, whether or not a product would."""

BLACK_SCHOLES = rp.BlackScholes(rate=0.03, volatility=0.2)
HESTON = rp.Heston(rate=0.03, v0=0.03, kappa=2.0, theta=0.04, sigma=0.2, rho=-0.75)
HESTON_HULL_WHITE = rp.Heston(
    rate=0.02,
    v0=0.06,
    kappa=0.8,
    theta=0.06,
    sigma=0.4,
    rho=-0.5,
    short_rate=rp.HullWhite(kappa=0.5, theta=0.02, sigma=0.01, rho=0.2),
)
CURVE = rp.Curve(terms=[1, 3, 10], rates=[0.01, 0.025, 0.035])
BLACK_SCHOLES_HULL_WHITE = rp.BlackScholes(
    curve=CURVE, volatility=0.2, short_rate=rp.HullWhite(kappa=0.15, sigma=0.012, rho=-0.4)
)

JUMPS = rp.Jumps(intensity=0.21, mean=-0.1252, volatility=0.18)
MERTON = BLACK_SCHOLES.replace(volatility=0.15, jumps=JUMPS)
BATES = rp.Heston(rate=0.02, v0=0.04, kappa=2.86, theta=0.18 / 2.86, sigma=0.6, rho=-0.96, jumps=JUMPS)
"""Kouritzin and MacKay's."""

OTHER_MODELS = [
    rp.ThreeHalves(rate=0.03, v0=0.03, kappa=27.0605, theta=0.212443, sigma=15.432, rho=-0.75),
    rp.FourHalves(rate=0.02, v0=0.04, kappa=1.8, theta=0.04, sigma=0.2, rho=-0.7, a=0.5, b=0.02),
    rp.HullWhiteSV(rate=0.03, v0=0.04, alpha=0.01, beta=0.3, rho=-0.4),
    rp.Scott(rate=0.03, y0=-1.609438, kappa=1.5, theta=-1.714798, sigma=0.6, rho=-0.6),
    rp.AlphaHypergeometric(rate=0.03, y0=-1.609438, a=0.8, b=4, alpha=1, sigma=0.5, rho=-0.5),
]

STUDY = """
title = "A small study"

[market]
model = "black-scholes"
rate = 0.03
volatility = 0.2

[contract]
rider = "gmmb"
premium = 100
maturity = 3

[contract.fee]
rate = 0.03

[behaviours.optimal]
kind = "optimal"

[behaviours.never]
kind = "static"

[simulation]
paths = 2000
steps_per_year = 12
"""


def gmmb(maturity=10, premium=100, **keys):
    """A contract from the keys of its three tables, all given flat."""
    fee = {key: keys.pop(key) for key in list(keys) if key in rp.Fee.model_fields}
    surrender = {key: keys.pop(key) for key in list(keys) if key in rp.Surrender.model_fields}
    return rp.GMMB(premium=premium, maturity=maturity, fee=rp.Fee(**fee), surrender=rp.Surrender(**surrender), **keys)


def gmwb(rate=0.1, per_year=4, penalty=0.1, premium=100, fee=0.0, allowed=False, **keys):
    """The same for a GMWB. `rate` is the withdrawal rate, and surrender is not allowed by default."""
    terms = rp.Withdrawal(rate=rate, per_year=per_year, penalty=penalty)
    shared = {key: keys.pop(key) for key in list(keys) if key not in rp.GMWB.model_fields}
    like = gmmb(rate=fee, allowed=allowed, **shared)
    return rp.GMWB(premium=premium, withdrawal=terms, fee=like.fee, surrender=like.surrender, **keys)
