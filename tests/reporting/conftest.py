"""A small result of every job, in which every name that a user can choose is hostile."""

import csv
import warnings
from datetime import date, timedelta

import numpy as np
import pytest

import riskplatform as rp
from tests.cases import BLACK_SCHOLES, gmmb, gmwb
from tests.reporting.names import hostile

SMALL = {"paths": 200, "steps_per_year": 4}


def single(contract, **tables):
    behaviour = hostile("=", "behaviour")
    return rp.Study(
        title=hostile("=", "title"),
        market=BLACK_SCHOLES,
        contract=contract,
        behaviours={behaviour: rp.Optimal()},
        strategies={hostile("+", "strategy"): rp.Delta(instruments={hostile("@", "instrument"): rp.Index()})},
        valuation={"behaviour": behaviour, "tolerance": 1},
        simulation=SMALL,
        **tables,
    )


def block(folder):
    fund, index = hostile("-", "fund"), hostile("@", "index")
    with (folder / "policies.csv").open("w", newline="", encoding="utf-8") as file:
        lines = [["id", "product", "rider", "sex", "age", "duration", "term", "base", "rider_fee", fund]]
        for name, product in ((hostile("=", "policy"), hostile("+", "product")), ("007", "1e5")):
            lines.append([name, product, "gmmb", "F", 60, 1, 3, 2e9, 0.01, 1.9e9])
        csv.writer(file).writerows(lines)
    policies = {"file": folder / "policies.csv", "funds": {fund: {"mix": {index: 1}}}, "checked_policies": 0}
    behaviour = hostile("=", "behaviour")
    return rp.Study(
        title=hostile("=", "title"),
        market={"model": "indices", "rate": 0.03, "names": [index], "volatility": [0.2], "correlation": [[1]]},
        block=policies | {"mortality": {"makeham": [0.00022, 2.7e-6, 1.124]}},
        behaviours={behaviour: rp.Static()},
        strategies={hostile("+", "strategy"): rp.Delta()},
        valuation={"behaviour": behaviour, "tolerance": 1},
        simulation={"paths": 200},
    )


def with_a_second_behaviour(study):
    """A capital report compares behaviours only if there are several."""
    return study.replace(behaviours=study.behaviours | {"lapsing": rp.Lapse(rate=0.1)})


def calibration(folder):
    moves = np.random.default_rng(1).normal(0.002, 0.02, 320)
    lines = [f"{date(2000, 1, 7) + timedelta(weeks=at)},{close}" for at, close in enumerate(np.exp(moves.cumsum()))]
    (path := folder / "=$x^$ [red] &amp;.csv").write_text("\n".join(["Date,Close", *lines]), encoding="utf-8")
    return rp.calibrate(index=path, rate=0.03)


@pytest.fixture(scope="session")
def results(tmp_path_factory):
    inputs, plain = tmp_path_factory.mktemp("inputs"), gmmb(2, rate=0.08, charge_rate=0.02)
    variants = {hostile("-", "variant"): {"market": {"volatility": 0.25}}}
    shocks = {
        "shocks": {hostile("-", "shock"): {"mass_lapse": 0.5}},
        "markets": {hostile("@", "crash"): {"equity": -0.3}},
    }
    search = {"search": {"ratio": [0.5, 1.5], "on_exit": ["close", "hold"]}, "limits": {"sd": 2}, "trials": 10}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rp.StudyWarning)  # so few paths
        policies = block(inputs)
        return {
            "hedge": rp.run_hedge(single(gmwb(0.5, 1, fee=0.02), variants=variants)),
            "value": rp.run_value(single(plain, variants=variants, sweep={"contract.maturity": [1, 2]})),
            "fair-fee": rp.run_fair_fee(single(gmmb(2, allowed=False), variants=variants)),
            "stress": rp.run_stress(single(plain, stress=shocks)),
            "capital": rp.run_capital(with_a_second_behaviour(single(plain))),
            "optimise": rp.run_optimise(single(plain, optimise=search, variants=variants)),
            "generate": rp.run_generate(single(plain)),
            "calibrate": calibration(inputs),
            "block value": rp.run_value(policies),
            "block hedge": rp.run_hedge(policies),
            "block capital": rp.run_capital(with_a_second_behaviour(policies)),
            "block stress": rp.run_stress(policies.replace(stress=shocks)),
        }


@pytest.fixture(scope="session")
def folders(results, tmp_path_factory):
    home = tmp_path_factory.mktemp("folders")
    return {job: rp.write_report(result, home / job) for job, result in results.items()}
