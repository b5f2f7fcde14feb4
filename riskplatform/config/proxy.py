"""One contract that stands for several, where only their size, length and choices matter."""

from collections.abc import Sequence
from typing import Any

from riskplatform.contracts import GMMB, GMWB, Contract, Withdrawal


def standing_for(contracts: Sequence[Contract]) -> Contract:
    """Return a contract as large and as long as these together, which leaves every choice that any of them does.

    It is never valued. A single contract stands for itself.
    """
    if len(contracts) == 1:
        return contracts[0]
    surrenders = [contract.surrender for contract in contracts]
    terms: dict[str, Any] = {
        "premium": sum(contract.premium for contract in contracts),
        "maturity": max(contract.maturity for contract in contracts),
        "surrender": max(surrenders, key=lambda terms: (terms.allowed, terms.last_charged_year or 0)),
    }
    if any(contract.withdrawal_terms for contract in contracts):
        return GMWB(withdrawal=Withdrawal(rate=min(1 / terms["maturity"], 1.0)), **terms)
    return GMMB(**terms)
