"""How a rider's class reads a row of a policy file."""

from collections.abc import Mapping
from functools import cache
from inspect import isabstract
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from riskplatform.contracts import RIDERS, Contract
from riskplatform.errors import described
from riskplatform.parameters import FROM_PYTHON, KeyProblem
from riskplatform.tables.policies import RiderColumns
from riskplatform.tables.policies.columns import PLAIN

BUILT_IN: Mapping[str, type[Contract]] = {rider.model_fields["rider"].default: rider for rider in RIDERS}
"""The riders that every block has, by their names in a policy file."""

_SHARED_KEYS = {
    *("rider", "premium", "account", "guarantee", "duration", "maturity", "age", "sex", "mortality", "death_benefit"),
    *("ratchet", "annual_roll_up", "roll_up", "contributions", "fee", "surrender", "withdrawal", "annuity_rate"),
    *("death", "deferral", "spouse", "label"),
}
"""A row's usual columns and the `[block]` table settle these keys. Any other key of a rider is a column of its own."""

_MONTHLY_RULES = (
    *("benefit_base", "base", "conversion", "death_claim", "surrender_charge", "terms", "events"),
    *("withdrawal_terms", "withdrawal_dates", "renewal_term", "guaranteed_annuity_rate", "has_balance", "for_life"),
    *("stateful_terms", "deferral_terms"),
)
"""The members of `Contract` that the monthly solver applies to many policies at once, and so takes as built in."""


def has_own_rules(rider: type[Contract]) -> bool:
    """Return whether a user's rider changes more than the claim at maturity, so that it needs the general solver."""
    return rider.overrides(*_MONTHLY_RULES) or bool(rider.model_fields["roll_up"].default)


@cache
def columns_of(rider: type[Contract]) -> RiderColumns:
    """Return the columns of a policy file that apply to a rider."""
    withdraws = "withdrawal" in rider.model_fields
    renews = rider.built_in().renewal_term is not Contract.renewal_term
    shared = _SHARED_KEYS | {"term"} if renews else _SHARED_KEYS
    types = {key: _cell_type(field.annotation) for key, field in rider.model_fields.items() if key not in shared}
    return RiderColumns(
        withdraws=withdraws,
        for_life=withdraws and rider.for_life,
        has_balance=rider.has_balance,
        renews=renews,
        pays_on_death=rider.model_fields["death_benefit"].default,
        own={key: cell_type for key, cell_type in types.items() if cell_type},
    )


def _cell_type(annotation: Any) -> type | None:
    """Return float, bool or str for a key that one cell can hold, and None for a list, a table or a function."""
    origin = get_origin(annotation)
    arguments = get_args(annotation)
    if origin is Annotated:
        return _cell_type(arguments[0])
    if origin is Literal:
        return _cell_type(type(arguments[0]))
    if origin in (Union, UnionType):
        return next(filter(None, (_cell_type(choice) for choice in arguments if choice is not NoneType)), None)
    if annotation in (int, float):
        return float
    return annotation if annotation in (bool, str) else None


def checked_riders(given: Any) -> dict[str, type[Contract]] | None:
    """Validate `InForce.riders`."""
    if given is None:
        return None
    if not isinstance(given, Mapping):
        raise ValueError(f'is {described(given)}, but must give a class for each name, as in {{"buffer": Buffer}}.')
    for name, rider in given.items():
        _check_rider(str(name), rider)
    return {str(name): rider for name, rider in given.items()}


def _check_rider(name: str, rider: Any) -> None:
    if isinstance(rider, str) and rider == FROM_PYTHON:
        raise KeyProblem(name, "was written in Python, which a study file cannot hold. Rerun it from Python.")
    if isinstance(rider, Contract):
        raise KeyProblem(
            name, f"is one contract, but must be its class, {type(rider).__name__}. The rows give its keys."
        )
    if not (isinstance(rider, type) and issubclass(rider, Contract)):
        raise KeyProblem(
            name, f"is {described(rider)}, but must be a subclass of Contract, which only Python can give."
        )
    if isabstract(rider):
        raise KeyProblem(name, f"lacks {' and '.join(sorted(rider.__abstractmethods__))}. Define what it lacks.")
    columns = columns_of(rider)
    for key, field in rider.model_fields.items():
        if key in columns.own and key in PLAIN:
            raise KeyProblem(name, f"has the key {key}, but that column has its own meaning. Rename the key.")
        if field.is_required() and key not in {*_SHARED_KEYS, *columns.own}:
            raise KeyProblem(name, f"has the key {key}, which no cell can hold. Give it a default in the class.")
    if rider.model_fields["contributions"].default or rider.overrides("running_rate", "running_management"):
        raise KeyProblem(
            name,
            "has contributions or a continuous fee, but a block's policies have a single premium and fees on dates. "
            "Value it as a contract.",
        )
