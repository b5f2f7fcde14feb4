"""Figures that are right as computed, but that a user could easily misread.

A probable mistake is a warning. Anything else is a caveat, which the terminal and the report state beside the finding.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from riskplatform.behaviour import Behaviour
from riskplatform.behaviour.rule import distinct_rules
from riskplatform.config.schema import Study
from riskplatform.contracts import Contract
from riskplatform.generators import RealWorld
from riskplatform.markets import Indices
from riskplatform.studies.run import Run


def note_terms(run: Run, study: Study, behaviours: Iterable[Behaviour]) -> None:
    """Say what may surprise in the contracts' terms, for a job that values them under these behaviours."""
    optimal = any(rule.maximises for rule in distinct_rules(behaviours))
    has_worst_case = any(rule.weighs_liability for rule in distinct_rules(behaviours))
    for key, contract in _distinct_contracts(study):
        if contract.death_benefit and contract.withdrawal_terms:
            note = run.cautions.add if contract.for_life else run.add_caveat
            note(_death_benefit_on_the_income_base(key, contract))
        if _bonus_is_never_earned(study, contract):
            run.cautions.add(_unearned_bonus(key))
        if optimal and _has_default_penalty(study, contract):
            note = run.add_caveat if contract.surrender.has_charge else run.cautions.add
            note(_free_withdrawals(key, contract))
        has_choices = contract.surrender.allowed or contract.withdrawal_terms
        if optimal and not has_worst_case and has_choices and _fees_leak(study, contract):
            run.add_caveat(
                "Optimal behaviour is what is best for the policyholder. With a management or fund fee it is not the "
                "insurer's worst case: policyholders also leave to escape that fee, so a shift towards optimal "
                'behaviour can lower the net liability. A behaviour of kind = "worst-case" gives the bound. In '
                "Python that is rp.WorstCase()."
            )


def note_frozen_risks(run: Run, study: Study) -> None:
    """Say which of interest rates and volatility cannot move in a simulation, so that no P&L holds their risk."""
    world, model = study.real_world, study.market
    true_model = world.market.with_rates_of(model, "") if isinstance(world, RealWorld) and world.market else model
    rates_move = world.has_rates or true_model.rates.stochastic
    volatility_moves = bool(model.factor or true_model.factor)
    if rates_move:
        note_bonds_without_duration(run, study)
    frozen = [name for name, moves in (("interest rates", rates_move), ("volatility", volatility_moves)) if not moves]
    if not frozen:
        return
    if not volatility_moves and not isinstance(world, RealWorld):  # the index's own volatility may well move
        frozen[-1] = "the volatility at which the liability is valued"
    risks = " or ".join(name for name, moves in (("rho", rates_move), ("vega", volatility_moves)) if not moves)
    run.add_caveat(
        f"In this study {' and '.join(frozen)} cannot move, so no simulated P&L or tail holds any {risks} risk. "
        "A real hedge leaves more risk than is shown here, and for a long guarantee often several times as much.",
        is_main=True,
    )


def note_bonds_without_duration(run: Run, study: Study) -> None:
    """Say so if a market has indices that are not equities, yet none that loses when rates rise."""
    market = study.market
    if not isinstance(market, Indices) or market.durations is not None or study.real_world.moves_every_index:
        return
    if others := [f"“{name}”" for name, is_equity in zip(market.names, market.is_equity, strict=True) if not is_equity]:
        run.add_caveat(
            f"No index has a duration, so a rise in rates takes nothing from {' or '.join(others)}. A bond fund would "
            "lose, which offsets part of the guarantees' rho. Give each bond index its term in market.durations, or 0 "
            "if it has none."
        )


def note_contracts_left_out(run: Run, study: Study, job: str) -> None:
    """Warn that a job which values one contract does not count the study's others."""
    if study.contracts:
        run.cautions.add(f"{job} reads only [contract]. The {len(study.contracts)} in [contracts] are left out.")


def note_capital_contracts_left_out(run: Run, study: Study) -> None:
    """Say that a simulation which reads no capital does not count `capital.contracts`."""
    if study.capital.contracts:
        run.add_caveat(
            f"The {len(study.capital.contracts)} in capital.contracts are left out, because only capital reads them. "
            "To count them in every simulated job, list them as [contracts.NAME]."
        )


def _distinct_contracts(study: Study) -> Iterator[tuple[str, Contract]]:
    """Yield each contract with its key. A block is represented by one policy of each kind."""
    if not study.block:
        yield from study.contracts_by_key(for_capital=True).items()
        return
    portfolio = study.portfolio
    policies = portfolio.policies
    riders = np.unique(policies.rider, return_inverse=True)[1]
    # Each combination of product terms, rider, death benefit, bonus and management fee gets a number of its own.
    designs = riders * len(portfolio.products) + portfolio.product_numbers
    kinds = 8 * designs + 4 * policies.death_benefit + 2 * (policies.bonus > 0) + (policies.management_fee > 0)
    for row in np.unique(kinds, return_index=True)[1].tolist():
        yield "block", portfolio.contract(row, from_issue=True)


def _death_benefit_on_the_income_base(key: str, contract: Contract) -> str:
    rider = contract.rider.upper()
    subject = f"In the block, a {rider}'s death benefit" if key == "block" else f"On a {rider}, {key}.death_benefit"
    if key == "block":
        cure = "turn the policies' death_benefit off, and give their product a table [block.products.NAME.death]"
    else:
        cure = f"replace {key}.death_benefit with a table [{key}.death]"
    return (
        f"{subject} pays the whole income base at death, even from an empty account, and withdrawals of the contract "
        "amount never reduce it. That is far dearer than a return of the premium less withdrawals. If that is what "
        f"the product pays, {cure}."
    )


def _bonus_is_never_earned(study: Study, contract: Contract) -> bool:
    if not (terms := contract.withdrawal_terms) or not terms.bonus:
        return False
    dates = contract.withdrawal_dates(np.linspace(0, contract.maturity, 100))[:-1]
    named = study.named_behaviours
    behaviours = [named[name] for name in (study.valuation.behaviour, *study.behaviours)]
    return not any(rule.may_take_nothing(dates) for rule in distinct_rules(behaviours))


def _unearned_bonus(key: str) -> str:
    subject = "The policies' bonus" if key == "block" else f"{key}.withdrawal.bonus"
    return (
        f"{subject} has no effect. It is earned only on a date when nothing is withdrawn, and every behaviour of this "
        "study withdraws on every date. To defer income, give a behaviour an income_age."
    )


def _has_default_penalty(study: Study, contract: Contract) -> bool:
    terms = study.block or contract.withdrawal_terms
    if study.block and contract.has_balance and not _some_gmwb_has_the_blocks_penalty(study):
        return False
    return contract.has_balance and terms is not None and "penalty" not in terms.model_fields_set


def _some_gmwb_has_the_blocks_penalty(study: Study) -> bool:
    portfolio = study.portfolio
    withdrawals = {name: product.withdrawal for name, product in portfolio.terms.all_products.items()}
    with_own = [name for name, terms in withdrawals.items() if terms and "penalty" in terms.model_fields_set]
    return bool((portfolio.has_balance & ~np.isin(portfolio.policies.product, with_own)).any())


def _free_withdrawals(key: str, contract: Contract) -> str:
    penalty = "block.penalty" if key == "block" else f"{key}.withdrawal.penalty"
    if contract.surrender.has_charge:
        found = "no penalty, as is the default, so a large withdrawal escapes the surrender charge"
    else:
        found = "no penalty and no surrender charge, only because those are the defaults"
    return (
        f"A GMWB is valued under optimal behaviour with {found}. The policyholder can then take out any amount for "
        f"nothing, which makes the liability large. Give {penalty}, as 0 if there really is none, or choose another "
        "behaviour."
    )


def _fees_leak(study: Study, contract: Contract) -> bool:
    return bool(contract.fee.paid_to_others or (study.block and study.portfolio.policies.fund_fees.any()))
