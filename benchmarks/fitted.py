"""The time of a hedge's fit, against that of the study that follows it."""

import math
import time

import riskplatform as rp
from riskplatform.studies.experiment import Solves, experiment_for
from riskplatform.studies.run import Run

HESTON = rp.Heston(rate=0.03, v0=0.04, kappa=1.5, theta=0.04, sigma=0.4, rho=-0.7)


def cases():
    """Yield a name, a study and a fitted strategy. Each fit has its default number of paths."""
    ratchet = rp.load_study("fitted-ratchet")
    yield "Ratchet: index, yearly", ratchet, ratchet.strategies["index"]
    yield "Ratchet: index, monthly", ratchet, rp.Fitted()
    yield "Ratchet: five puts, yearly", ratchet, ratchet.strategies["five-puts"]
    weekly = ratchet.replace(
        market=HESTON,
        contract=rp.GMMB(premium=100, maturity=5, fee=rp.Fee(rate=0.02)),
        simulation=ratchet.simulation.replace(steps_per_year=52),
    )
    with_costs = {"index": rp.Index(cost=0.0005), "put": rp.Put(cost=0.001)}
    yield "Heston: index and a put, weekly, costs", weekly, rp.Fitted(instruments=with_costs)
    block = rp.load_study("hedged-block")
    yield (
        "hedged-block: with-vega's instruments",
        block,
        rp.Fitted(instruments=block.strategies["with-vega"].instruments),
    )


def measure(study, strategy, workers):
    """Return the seconds of the fit and of the simulation, and the error that each of two strategies leaves."""
    usual = rp.MinimumVariance(instruments=strategy.instruments, per_year=strategy.per_year)
    study = study.replace(strategies={"fitted": strategy, "usual": usual}).for_hedging()
    experiment = experiment_for(study, Run(study, None), Solves(workers))
    fitted, baseline = (study.pairing(study.valuation.behaviour, name) for name in study.strategies)
    behaviours = [fitted.actual]
    unfitted, _ = experiment.simulate(experiment.plan([baseline], behaviours), behaviours)  # it solves and compiles

    started = time.perf_counter()
    plan = experiment.plan([fitted], behaviours)
    planned = time.perf_counter()
    outcome, _ = experiment.simulate(plan, behaviours, in_detail=True)
    for recorder in outcome.recorders:
        recorder.detail()
    finished = time.perf_counter()

    liability = experiment.price(fitted.actual).net_liability
    errors = [math.sqrt(((each.pnl[0] + liability) ** 2).mean()) for each in (outcome, unfitted)]
    return planned - started, finished - planned, *errors


def main(workers=None):
    print("A fit against the simulation that follows it, with the solves of neither (target: a ratio of at most 1)")
    _, study, strategy = next(cases())
    measure(study.replace(simulation={"paths": 100}), strategy.replace(cost=0.001), workers)  # compile
    for name, study, strategy in cases():
        fit, simulation, error, usual_error = measure(study, strategy, workers)
        print(
            f"  {name:<40} fit {fit:5.2f} s, study {simulation:5.2f} s, ratio {fit / simulation:4.2f}; "
            f"RMS error {error / usual_error:.0%} of minimum variance's"
        )
