"""The refusals and the warnings that depend on more than one table of a study."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from riskplatform.behaviour import Barrier, Lapse, PartlyRational
from riskplatform.config.defaults import ACTUAL
from riskplatform.errors import suggest
from riskplatform.generators import History
from riskplatform.markets import Indices
from riskplatform.parameters import KeyProblem

if TYPE_CHECKING:
    from riskplatform.config.schema import Study


def require_one_subject(study: "Study") -> None:
    """Refuse a study unless it is of contracts or of a block, with a market and dates that suit that."""
    if study.block and study.contract:
        raise KeyProblem("contract", "and block are both given, but a study has one or the other.")
    if study.contracts and not study.block and not study.contract:
        raise KeyProblem("contract", "is missing. Write the first of the contracts as [contract].")
    if not study.block and not study.contract:
        raise KeyProblem("contract", "is missing. Add it to the study, or add a block of policies.")
    if study.contract and isinstance(study.market, Indices):
        raise KeyProblem("market.model", 'is "indices", which is for a block. A contract has one index.')
    if study.contract and isinstance(study.real_world, History) and study.real_world.indices:
        raise KeyProblem("real_world.indices", "is for a block. A contract has one index, so leave it out.")
    for key, further in (("contracts", study.contracts), ("capital.contracts", study.capital.contracts)):
        if study.block and further:
            raise KeyProblem(key, "cannot join a block. Add them to its file.")


def require_alike_runs(study: "Study", other: "Study", key: str) -> None:
    """Refuse a variant or a point of a sweep that is a back-test if the study is none, or the other way round."""
    if _is_backtest(study) != _is_backtest(other):
        raise KeyProblem(
            key,
            "would compare a back-test, which has one path, with a distribution. Give real_world.start in the study "
            "itself and keep it in each of its runs, or make two studies.",
        )


def _is_backtest(study: "Study") -> bool:
    return isinstance(study.real_world, History) and study.real_world.start is not None


def require_known_names(study: "Study") -> None:
    """Refuse a behaviour that does not suit the contract, and any key that names an unknown behaviour or strategy."""
    if ACTUAL in study.behaviours:
        raise KeyProblem(f"behaviours.{ACTUAL}", "has a name that `assumes` reserves. Call it something else.")
    for label, behaviour in study.actual_behaviours.items():
        if study.contract and (objection := behaviour.objection(study.contract)):
            raise KeyProblem(f"behaviours.{label}", f"{objection}. Change it, or the contract.")
    known = list(study.named_behaviours)
    references: list[tuple[str, str | None, list[str]]] = [("valuation.behaviour", study.valuation.behaviour, known)]
    references += [
        (f"strategies.{name}.assumes", strategy.assumes, [*known, ACTUAL])
        for name, strategy in study.strategies.items()
    ]
    references += [
        ("capital.behaviour", study.capital.behaviour, known),
        ("capital.strategy", study.capital.strategy, list(study.named_strategies)),
        ("optimise.behaviour", study.optimise.behaviour, known),
        ("optimise.strategy", study.optimise.strategy, list(study.named_strategies)),
        ("stress.behaviour", study.stress.behaviour, known),
        ("stress.strategy", study.stress.strategy, list(study.named_strategies)),
    ]
    for key, name, allowed in references:
        if name is not None and name not in allowed:
            noun = "strategy" if key.endswith(".strategy") else "behaviour"
            raise KeyProblem(key, f"is {name!r}, but no {noun} has that name. {suggest(name, allowed)}")


def behaviour_cautions(study: "Study") -> Iterator[str]:
    """Yield a warning for each behaviour that can never surrender, or that does so at once."""
    contract = study.contract
    subject = "block" if study.block else "contract"
    may_surrender = getattr(study, subject).surrender.allowed
    for name, behaviour in study.behaviours.items():
        if isinstance(behaviour, Barrier | Lapse | PartlyRational) and not may_surrender:
            yield f"behaviours.{name} is static in effect, because {subject}.surrender.allowed is false."
        elif contract and contract.opening_account and behaviour.exit_moneyness:
            moneyness = contract.opening_base / contract.opening_account
            if behaviour.exit_moneyness * contract.opening_account >= contract.opening_base:
                yield (
                    f"behaviours.{name} surrenders at once: its moneyness is benefit base ÷ account, which is "
                    f"{moneyness:.3g} today. For an account 25% ahead, give 0.8."
                )
