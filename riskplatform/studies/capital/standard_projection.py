"""VM-21's standard projection: a study's policies on the prescribed assumptions, with no future hedging."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from riskplatform.behaviour.vm21 import is_without_sex
from riskplatform.capital.assets import AssetModel
from riskplatform.capital.prescribed import Prescribed, StandardBasis
from riskplatform.config.schema import Study
from riskplatform.contracts import Contract
from riskplatform.errors import InputError
from riskplatform.markets import MarketState
from riskplatform.numerics.arrays import Floats
from riskplatform.projection.stream import YearlyFlows
from riskplatform.studies.experiment import Experiment
from riskplatform.studies.run import require_finite

MOST_USUAL_EXPENSES = 0.02
"""Expenses above this share a year of the average account suggest that amounts are not in dollars."""


def standard_basis(study: Study) -> StandardBasis:
    """Return a study's prescribed assumptions, in its year of valuation."""
    settings = study.capital
    table = settings.prescribed or Prescribed()
    return StandardBasis(table, settings.edition, table.year or _valuation_year(study))


def _valuation_year(study: Study) -> float:
    """Return the year of the block's date, or else of the mortality table, or else of the edition."""
    if study.block and (date := study.block.date):
        # The year carries its fraction, so that mortality at 31 December is improved almost to the next year.
        return date.year + (date.timetuple().tm_yday - 1) / 366
    lives = [study.block.lives] if study.block else [contract.mortality for contract in _contracts(study).values()]
    for mortality in lives:
        if mortality and mortality.year:
            return mortality.year
    return int(study.capital.edition)


def require_lives(study: Study) -> None:
    """Refuse, before any work is done, a study whose lives the prescribed mortality cannot serve."""
    basis = standard_basis(study)
    contracts = {"block": study.portfolio.contract(0)} if study.block else _contracts(study)
    for key, contract in contracts.items():
        try:
            mortality = basis.mortality(contract)
            lacks_sex = basis.rates.lacks_sex(contract)
        except InputError as error:
            raise InputError(
                "capital.standard_projection needs the 2012 IAM Basic table and Scale G2. Install them, or give files "
                f"as capital.prescribed.mortality and capital.prescribed.rates.mortality. {error}"
            ) from None
        if lacks_sex or is_without_sex(contract, mortality):
            missing = "spouse.sex" if contract.sex else "sex"
            raise InputError(
                f'{key}.{missing} is missing, but the prescribed mortality depends on it. Give "male" or "female".'
            )


def prescribed_deficiencies(experiment: Experiment) -> Floats:
    """Return each scenario's greatest accumulated deficiency, on the prescribed assumptions."""
    study = experiment.study
    basis = standard_basis(study)
    assets = AssetModel(study.capital, basis.expenses, study.market.rates)
    read = partial(_greatest_deficiency, assets)
    greatest = experiment.project_assuming(basis.assumptions, read, "Running the standard projection")
    require_finite(greatest)
    return greatest


def standard_cautions(study: Study, account: float) -> Iterator[str]:
    """Yield a warning if the edition is out of date, or its expenses are out of scale with the policies."""
    basis = standard_basis(study)
    if basis.edition == "2024" and basis.year >= 2026:
        yield (
            f"The valuation is in {int(basis.year)}, but the standard projection takes the 2024 edition's expenses, "
            'lapses and mortality. Set capital.edition = "2026".'
        )
    n_policies = float(study.portfolio.policies.count.sum()) if study.block else len(_contracts(study))
    per_policy = basis.expenses.per_policy
    if basis.table.expenses is None and per_policy * n_policies > MOST_USUAL_EXPENSES * account:
        yield (
            f"The standard projection charges {per_policy:,.0f} dollars a year for each policy, but the average "
            f"account is {account / n_policies:,.0f}. If amounts are not in dollars, give capital.prescribed.expenses."
        )


def standard_caveats(study: Study) -> Iterator[str]:
    """Yield what the standard projection prescribes for these policies, and cannot be followed."""
    if study.block:
        portfolio = study.portfolio
        _, first_rows = np.unique(
            np.strings.add(portfolio.policies.rider, portfolio.policies.product), return_index=True
        )
        contracts = [portfolio.contract(row) for row in first_rows.tolist()]
    else:
        contracts = list(_contracts(study).values())
    gaps = dict.fromkeys(gap for contract in contracts for gap in _gaps(contract))
    if gaps:
        yield f"The standard projection departs from VM-21 in these ways: {'; '.join(gaps)}."


def _gaps(contract: Contract) -> Iterator[str]:
    if not contract.mortality:
        yield "in a contract with no mortality table nobody dies, and any withdrawals start at once"
    if contract.guaranteed_annuity_rate is not None:
        yield (
            "a GMIB is annuitised only at maturity and not by Table 6.5, at a guaranteed price that moves with the "
            "prescribed mortality"
        )
    elif contract.has_living_benefit and not contract.withdrawal_terms:
        yield "a GMMB or a GMAB ends with its last top-up, and does not run on at a surrender rate of 50%"
    if contract.death:
        yield "a death base ends when the account is empty, although §6.C.10.c keeps it in force"
    if contract.has_balance:
        yield "a GMWB ends at its maturity and is paid any balance then, even if its withdrawals have been delayed"
    if contract.surrender.free and not contract.withdrawal_terms:
        yield "the free amount is not withdrawn during the surrender charges"


def _contracts(study: Study) -> dict[str, Contract]:
    return study.contracts_by_key(for_capital=True)


def _greatest_deficiency(assets: AssetModel, flows: YearlyFlows, boundaries: Sequence[MarketState]) -> Floats:
    return assets.greatest_deficiency(flows, assets.rediscounts(boundaries))
