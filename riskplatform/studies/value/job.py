"""The `value` job: the net liability and the Greeks of a contract or a block."""

from dataclasses import replace
from typing import overload

from riskplatform.behaviour import Behaviour
from riskplatform.config.arguments import (
    require_run,
    valuation_study,
)
from riskplatform.config.schema import TOLERANCE, Study
from riskplatform.config.settings import Simulation
from riskplatform.contracts import Contract
from riskplatform.contracts.surrender import SurrenderTiming
from riskplatform.inforce import InForce
from riskplatform.markets import Market
from riskplatform.parallel import check_workers
from riskplatform.studies.caveats import note_contracts_left_out, note_terms
from riskplatform.studies.run import Progress, Run, require_finite, with_variants
from riskplatform.studies.sweep import Record, sweep_valuations
from riskplatform.studies.value.block import value_block
from riskplatform.studies.value.contract import value_contract
from riskplatform.studies.value.result import BlockValueResult, ValueResult
from riskplatform.surface import Price
from riskplatform.valuation.engines import choose_engine


@overload
def value(
    contract: Contract,
    market: Market,
    *,
    behaviour: Behaviour | str = ...,
    engine: str = ...,
    tolerance: float = ...,
    surrenders: SurrenderTiming | None = ...,
    compare: bool = ...,
    paths: int | None = ...,
    seed: int | None = ...,
    workers: int | None = ...,
    progress: Progress | None = ...,
) -> ValueResult: ...


@overload
def value(
    contract: InForce,
    market: Market | None,
    *,
    behaviour: Behaviour | str = ...,
    engine: str = ...,
    tolerance: float = ...,
    surrenders: SurrenderTiming | None = ...,
    compare: bool = ...,
    paths: int | None = ...,
    seed: int | None = ...,
    workers: int | None = ...,
    progress: Progress | None = ...,
) -> BlockValueResult: ...


def value(
    contract: Contract | InForce,
    market: Market | None,
    *,
    behaviour: Behaviour | str = "optimal",
    engine: str = "auto",
    tolerance: float = TOLERANCE,
    surrenders: SurrenderTiming | None = None,
    compare: bool = False,
    paths: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> ValueResult | BlockValueResult:
    """Find the net liability of a contract or an in-force block, and its Greeks.

    Parameters
    ----------
    contract
        One policy and its guarantee, or an in-force block, as an `InForce`.
    market
        The risk-neutral model that prices it. It may be None for a block that has `data`.
    behaviour
        How policyholders withdraw and surrender: a `Behaviour`, or the name "optimal" or "static".
    engine
        The numerical method. "auto" chooses one that fits the contract and the market.
    tolerance
        The error that is allowed for each 100 of premium.
    surrenders
        When policyholders may leave: "continuous", a contract's default, or "monthly", a block's.
    compare
        Whether to run every other engine that fits too. A block does not take this.
    paths, seed
        The number of paths and their seed, if a block is valued by the "monte-carlo" engine.
    workers
        The number of cores to use, by default all. The figures do not depend on it.
    progress
        A function that is called with what is being done, and the share of that which is finished, if known.

    Returns
    -------
    The value to the policyholder, the insurer's net liability and their Greeks. A contract also has a `surface` and a
    `surrender_region`, unless a closed form was used; engine="pde" ensures them. A block has a table of its policies.
    """
    simulation = Simulation.given(paths=paths, seed=seed)
    study = valuation_study(
        contract, market, behaviour, simulation, engine=engine, tolerance=tolerance, surrenders=surrenders
    )
    return run_value(study, compare=compare, workers=workers, progress=progress)


def run_value(
    study: Study, *, compare: bool = False, workers: int | None = None, progress: Progress | None = None
) -> ValueResult | BlockValueResult:
    """Value a study's contract or block, with its variants and its sweep.

    Parameters
    ----------
    study
        What to value. Its `valuation` table names the behaviour, the engine and the tolerance.
    compare
        Whether to run every other engine that fits too. A block does not take this.
    workers
        The number of cores that share a block's policies. By default it is all of them.
    progress
        Is told what is being done.

    Returns
    -------
    A `ValueResult` for a contract, or a `BlockValueResult` for a block.
    """
    require_run(study, workers, progress)
    check_workers(workers)
    if compare:
        study.require_contract("--compare")
    return with_variants(lambda variant: _value(variant, compare, workers, progress), study)


def run_price(study: Study) -> Price:
    """Value a study's contract with no Greeks, in a fraction of the time that `run_value` takes.

    Parameters
    ----------
    study
        The contract. Its `valuation` table names the behaviour, the engine and the tolerance.

    Returns
    -------
    The `value` to the policyholder and the insurer's `net_liability`, with an `error_estimate`.
    """
    require_run(study)
    study.require_contract("run_price")
    run = Run(study, None)
    problem = study.problem()
    with run.stage("valuation", "Valuing the contract"):
        price = choose_engine(study.valuation.engine, problem).price(problem)
        require_finite(price.value, price.net_liability, price.error_estimate)
    run.check_tolerance(price)
    return price


def _value(
    study: Study, compare: bool, workers: int | None, progress: Progress | None, is_swept: bool = False
) -> ValueResult | BlockValueResult:
    run = Run(study, progress)
    note_terms(run, study, [study.named_behaviours[study.valuation.behaviour]])
    note_contracts_left_out(run, study, "value")
    run.cautions.add(*study.unread_sweeps())
    result = value_block(study, run, workers, is_swept) if study.block else value_contract(study, run, compare)

    def figures_at(point: Study) -> Record:
        valued = _value(point, False, workers, progress, is_swept=True)
        run.absorb(valued)
        return valued.numbers()

    sweep = sweep_valuations(study, result.numbers(), figures_at)
    return replace(result, sweep=sweep, **run.common())
