"""What a contract or a block's product promises and charges, in words."""

import numpy as np

from riskplatform.contracts import Contract, Fee, Surrender, Withdrawal
from riskplatform.reporting.numbers import counted, frequency, listed, rate
from riskplatform.reporting.words.names import custom_name, custom_summary, is_custom, label_of, sentences
from riskplatform.studies import Study

RIDERS = {
    "gmmb": "maturity benefit",
    "gmab": "accumulation benefit",
    "gmdb": "death benefit",
    "gmib": "income benefit",
    "gmwb": "withdrawal benefit",
    "glwb": "lifetime withdrawal benefit",
}


def describe_contract(contract: Contract) -> str:
    """Return a paragraph on a contract's guarantee, fees and surrender terms."""
    if is_custom(contract):
        rider = f"A contract of the custom kind {custom_name(contract)}"
    else:
        rider = f"A guaranteed {RIDERS[contract.rider]} ({contract.rider.upper()})"
    term = (
        "for life"
        if contract.for_life and contract.withdrawal_terms
        else f"with {counted(contract.maturity, 'year')} to run"
    )
    sold = f", sold {counted(contract.duration, 'year')} ago" if contract.duration else ""
    lives = "" if contract.age is None else f"The policyholder is aged {contract.age:.4g}"
    if contract.spouse:
        lives += f", and the spouse {contract.spouse.age:.4g}"
    return sentences(
        f"{rider} on a premium of {contract.premium:,.10g}{sold}, {term}",
        custom_summary(contract) if is_custom(contract) else "",
        lives,
        _base(contract),
        _withdrawals(terms, contract.for_life) if (terms := contract.withdrawal_terms) else "",
        "It also has a death benefit"
        if (contract.death or contract.death_benefit) and contract.rider != "gmdb"
        else "",
        _fees(contract.fee),
        _surrender(contract.surrender),
    )


def describe_product(study: Study, name: str) -> str:
    """Explain a block's product code by its label, or else by what its policies' benefits are."""
    portfolio = study.portfolio
    if label := label_of(portfolio.terms.all_products.get(name)):
        return label
    policies = portfolio.policies
    rows = np.flatnonzero(policies.product == name)
    riders = np.unique(policies.rider[rows]).tolist()
    product = portfolio.product(int(rows[0]))
    features = {
        "a ratchet": policies.ratchet[rows],
        "a roll-up": policies.roll_up[rows] > 0,
        "a roll-up until income starts": (policies.rider[rows] == "glwb") & bool(product.deferral),
        "a bonus for waiting": policies.bonus[rows] > 0,
        "a death benefit": (policies.death_benefit[rows] | bool(product.death)) & (policies.rider[rows] != "gmdb"),
        "two lives": portfolio.has_spouse[rows],
    }
    held = [feature if has.all() else f"for some {feature}" for feature, has in features.items() if has.any()]
    benefits = " or ".join(RIDERS.get(rider, f"custom rider “{rider}”") for rider in riders)
    if held:
        return f"{benefits} with {listed(held)}"
    return f"{benefits} on a level base" if set(riders) <= set(RIDERS) else benefits


def _base(contract: Contract) -> str:
    steps = []
    if roll_up := contract.roll_up or contract.annual_roll_up:
        steps.append(f"rolls up at {rate(roll_up)} a year")
    if deferral := getattr(contract, "deferral", None):
        limit = f" (for up to {counted(deferral.years, 'year')})" if deferral.years else ""
        growth = "simple" if deferral.simple else "compound"
        steps.append(f"rolls up at {rate(deferral.rate)} {growth} until income starts{limit}")
    if contract.ratchet:
        steps.append("ratchets up to the account on each anniversary")
    today = f"The benefit base is {contract.opening_base:,.10g}"
    if contract.opening_account != contract.premium:
        today = f"The account is {contract.opening_account:,.10g}. {today}"
    return f"{today}, and {listed(steps)}" if steps else today


def _withdrawals(terms: Withdrawal, for_life: bool) -> str:
    by_age = ", by the age at which income starts" if terms.rate_by_age and not terms.locked_rate else ""
    rates = terms.rate_by_age if by_age else terms.rate
    penalty = f", and more at a penalty of {rate(terms.penalty)}" if terms.penalty else ""
    basis = "base" if for_life else "premium"
    return f"The policyholder may withdraw {_span(rates)} of the {basis} a year{by_age}{penalty}"


def _fees(fee: Fee) -> str:
    parts = [_span(fee.rate)] if fee.rate else []
    parts += [f"{weight:g} × {name}" for weight, name in ((fee.vix, "VIX"), (fee.vix_squared, "VIX²")) if weight]
    rider_fee = "There is no percentage rider fee"
    if parts:
        rider_fee = f"The rider fee is {' + '.join(parts)} of the {fee.on} a year"
        rider_fee += f", up to {rate(fee.cap)}" if fee.cap is not None else ""
        rider_fee += f", taken {frequency(fee.per_year)}" if fee.per_year else ""
        rider_fee += f", while the account is under {fee.below:,.10g}" if fee.below is not None else ""
    return sentences(
        rider_fee,
        f"A fixed fee takes {fee.amount:,.10g} a year" if fee.amount else "",
        f"Management and fund fees take {rate(fee.management + fee.fund)} a year" if fee.management or fee.fund else "",
    )


def _surrender(surrender: Surrender) -> str:
    if not surrender.allowed:
        return "Surrender is not allowed"
    if surrender.charges and any(surrender.charges):
        years = counted(surrender.last_charged_year or len(surrender.charges), "year")
        return (
            f"The surrender charge starts at {rate(surrender.charges[0])} of the {surrender.on}, and ends after {years}"
        )
    if surrender.charge_rate:
        return f"The surrender charge is about {rate(surrender.charge_rate)} for each year left to maturity"
    if surrender.cubic:
        return f"The surrender charge falls from {rate(surrender.cubic)} to nothing at maturity"
    return "The surrender charge follows a custom function" if surrender.has_charge else "There is no surrender charge"


def _span(rates: object) -> str:
    """Format one rate, the range of some steps of [from, rate], or a function."""
    if isinstance(rates, int | float):
        return rate(rates)
    if not isinstance(rates, tuple):
        return "a custom share"
    levels = [level for _, level in rates]
    return rate(levels[0]) if len(set(levels)) == 1 else f"{rate(min(levels))} to {rate(max(levels))}"
