"""The studies behind calls from Python that pass a contract and a market, and not a study."""

from collections.abc import Sequence
from typing import Any

from riskplatform.behaviour import Behaviour
from riskplatform.config.schema import Study
from riskplatform.config.settings import (
    ValuationSettings,
)
from riskplatform.contracts import Contract
from riskplatform.errors import InputError
from riskplatform.hedging import Strategy
from riskplatform.markets import Market


def default_name(part: Behaviour | Strategy) -> str:
    """Return the name of a behaviour or a strategy that was passed from Python without one."""
    return str(getattr(part, "kind", type(part).__name__))


def valuation_study(
    contract: Contract, market: Market, behaviour: Behaviour | str, engine: str, tolerance: float
) -> Study:
    """Return the study behind a call from Python that names one behaviour, or passes one."""
    name = behaviour if isinstance(behaviour, str) else default_name(behaviour)
    return Study(
        contract=contract,
        market=market,
        behaviours={} if isinstance(behaviour, str) else {name: behaviour},
        valuation=ValuationSettings(engine=engine, behaviour=name, tolerance=tolerance),
    )


def contract_tables(contracts: Contract | Sequence[Contract]) -> dict[str, Any]:
    """Return the tables of a study for a call from Python. Further contracts are named by their place, from 2."""
    listed = list(contracts) if isinstance(contracts, list | tuple) else [contracts]
    if not listed:
        raise InputError("contracts is empty. Give one or more.")
    return {
        "contract": listed[0],
        "contracts": {str(place): contract for place, contract in enumerate(listed[1:], start=2)},
    }
