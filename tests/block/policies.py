"""A small block of every rider, and a plain projection of it that shares no code with the product's."""

import csv

import numpy as np

import riskplatform as rp

MAKEHAM = (0.002, 3e-5, 1.12)
FUNDS = {"stock": ({"a": 1}, 0.006), "blend": ({"a": 0.3, "b": 0.7}, 0.002)}
CURVE = rp.Curve(terms=(1, 4, 30), rates=(0.01, 0.025, 0.035))
MARKET = rp.Indices(
    names=("a", "b"), volatility=(0.2, 0.08), correlation=((1, 0.3), (0.3, 1)), equities=("a",), curve=CURVE
)
CHARGES = (0.06, 0.05, 0.04, 0.03)
USUAL = {
    "ratchet": False,
    "death_benefit": False,
    "roll_up": 0,
    "withdrawal_rate": 0,
    "bonus": 0,
    "balance": 0,
    "count": 1,
}
USUAL |= {
    "sex": "M",
    "age": 70.25,
    "duration": 1.75,
    "term": 5,
    "base": 1000,
    "rider_fee": 0.012,
    "management_fee": 0.01,
}
USUAL |= {"stock": 600, "blend": 300}


def policy(rider, **changes):
    return USUAL | {"rider": rider, "death_benefit": rider == "gmdb"} | changes


EVERY_RIDER = [
    policy("gmdb", ratchet=True, count=3),
    policy("gmdb", roll_up=0.05, duration=2, age=84),
    policy("gmmb", ratchet=True, death_benefit=True, stock=900, duration=0),
    policy("gmmb", roll_up=0.04, term=4.5),
    policy("gmab", term=2, duration=0.5, base=800),
    policy("gmab", term=2.5, ratchet=True, death_benefit=True),
    policy("gmib", roll_up=0.02),
    policy("gmwb", withdrawal_rate=0.2, balance=700, stock=300),
    policy("gmwb", withdrawal_rate=0.2, balance=900, roll_up=0.05),
    policy("gmwb", withdrawal_rate=0.2, balance=300, stock=0, blend=0),
    policy("gmwb", withdrawal_rate=0.25, balance=750, ratchet=True, death_benefit=True, stock=750),
    policy("glwb", withdrawal_rate=0.3, bonus=0.2, ratchet=True, term=14, age=60),
]


def one_fund(policies):
    """With no mix to drift, the solver makes no approximation."""
    return [each | {"stock": each["stock"] + each["blend"], "blend": 0} for each in policies]


def study(folder, policies, behaviour=None, market=MARKET, block=(), valuation=(), **tables):
    path = folder / f"policies-{len(list(folder.iterdir()))}.csv"
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(policies[0]))
        writer.writeheader()
        writer.writerows(policies)
    terms = {
        "funds": {name: rp.FundMix(mix=mix, fee=fee) for name, (mix, fee) in FUNDS.items()},
        "mortality": rp.Mortality(makeham=MAKEHAM),
        "surrender": rp.Surrender(charges=CHARGES),
        "renewal_years": 4,
        "penalty": 0.1,
        "checked_policies": 0,
    }
    return rp.Study(
        block=rp.InForce(file=path, **terms | dict(block)),
        market=market,
        behaviours={"it": behaviour or rp.Static()},
        valuation={"behaviour": "it", "tolerance": 0.02} | dict(valuation),
        **tables,
    )


def alive(age, years, multiplier=1):
    """Deaths are uniform over each year of age."""
    a, b, c = MAKEHAM
    ages = np.arange(122)
    rates = np.minimum(-np.expm1(-a - b * c ** ages[:-1] * (c - 1) / np.log(c)) * multiplier, 1)
    lives = np.append(1, np.cumprod(1 - np.append(rates[:-1], 1)))
    return np.interp(age + np.asarray(years), ages, lives) / np.interp(age, ages, lives)


def discount(time):
    return np.exp(-CURVE.accrued(time))


def scenario_files(folder, n_paths=40, n_months=150, premium=0.0):
    """Monthly factors (index, path, month), and their files."""
    shocks = np.linalg.cholesky(MARKET.covariance / 12) @ np.random.default_rng(5).normal(size=(2, n_paths * n_months))
    interest = -np.diff(np.log([discount(month / 12) for month in range(n_months + 1)]))
    factors = np.exp(
        shocks.reshape(2, n_paths, -1) + interest + (premium - np.square(MARKET.volatility) / 2)[:, None, None] / 12
    )
    for name, each in zip(MARKET.names, factors, strict=True):
        np.savetxt(folder / f"{name}.csv", np.column_stack([np.ones(n_paths), each]), delimiter=",", fmt="%.17g")
    return factors, {name: folder / f"{name}.csv" for name in MARKET.names}


def project(p, factors, lapse=0.0, use=1.0, fees_per_year=1, fees_on="account"):
    """(3, month, path), in money: the insurer's discounted cash, and the heads and the accounts left in force."""
    rider, ones, start, term = p["rider"], np.ones(factors.shape[1]), round(12 * p["duration"]), round(12 * p["term"])
    funds, base, balance = np.outer([p["stock"], p["blend"]], ones), p["base"] * ones, p["balance"] * ones
    heads, last, found = (
        p["count"] * ones,
        48 if rider == "gmab" else term - start,
        np.zeros((3, factors.shape[2] + 1, ones.size)),
    )
    found[1:, 0] = heads, heads * funds.sum(axis=0)
    for month in range(1, last + 1):
        for at, (mix, fee) in enumerate(FUNDS.values()):
            funds[at] *= (mix.get("a", 0) * factors[0, :, month - 1] + mix.get("b", 0) * factors[1, :, month - 1]) * (
                1 - fee / 12
            )
        grown = account = funds.sum(axis=0)
        dying, age = heads * (1 - alive(p["age"], month / 12) / alive(p["age"], (month - 1) / 12)), start + month
        cash, heads = -dying * p["death_benefit"] * np.maximum(base - account, 0), heads - dying
        if age % (12 // fees_per_year) == 0:
            left = account * (1 - p["management_fee"] / fees_per_year)
            fee = np.minimum(p["rider_fee"] / fees_per_year * (base if fees_on == "base" else account), left)
            account, cash = left - fee, cash + heads * fee
        if age % 12 == 0:
            base = np.maximum(base * (1 + p["roll_up"]), account * p["ratchet"])
        if rider == "gmab" and age % term == 0:
            cash, base = cash - heads * np.maximum(base - account, 0), np.maximum(base, account)
            account = base
        if age % 12 == 0 and p["withdrawal_rate"] and month < last:
            most = balance if rider == "gmwb" else base
            wanted = np.minimum(use * p["withdrawal_rate"] * base, most)
            taken = np.minimum(wanted, p["withdrawal_rate"] * base)
            cash, account = cash - heads * np.maximum(taken - account, 0), np.maximum(account - taken, 0)
            excess = np.minimum(wanted - taken, account)
            kept = 1 - excess / np.maximum(account, 1e-300)
            base, balance = base * kept * (1 + p["bonus"] * (use == 0)), (balance - taken) * kept
            cash, account = cash + 0.1 * heads * excess, account - excess
        if month < last:
            leaving = heads * (1 - (1 - lapse) ** (1 / 12)) * ((account > 0) | (p["withdrawal_rate"] == 0))
            cash, heads = cash + leaving * account * [*CHARGES, *[0] * 20][age // 12], heads - leaving
        else:
            years = np.arange(60)
            annuity = alive(p["age"], month / 12 + years)
            ratio = (
                annuity
                @ [discount(month / 12 + each) for each in years]
                / discount(month / 12)
                / (annuity @ np.exp(-0.05 * years))
            )
            owed = {"gmmb": base, "gmab": base, "gmib": base * ratio, "gmwb": balance}.get(rider, 0)
            owed = p["withdrawal_rate"] * base * (age % 12 == 0) if rider == "glwb" else owed
            cash, heads = cash - heads * np.maximum(owed - account, 0), 0 * heads
        funds *= account / np.maximum(grown, 1e-300)
        found[:, month] = cash * discount(month / 12), heads, heads * account
    return found
