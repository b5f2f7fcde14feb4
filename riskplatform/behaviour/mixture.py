"""Policyholders of several kinds, and the kinds that a study file can name."""

from collections.abc import Mapping
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from riskplatform.behaviour.habits import Barrier, Moneyness, Partial, Static
from riskplatform.behaviour.lapse import Lapse, PartlyRational
from riskplatform.behaviour.rational import Inertia, Optimal, WorstCase
from riskplatform.behaviour.rule import Behaviour
from riskplatform.contracts import Contract
from riskplatform.errors import InputError, suggest
from riskplatform.parameters import KeyProblem, Share, one_of

DEEPEST = 32
"""Mixtures may name each other only this deep, which is well short of Python's limit on recursion."""
RULES = Optimal, Static, Barrier, Partial, Moneyness, Inertia, Lapse, PartlyRational, WorstCase
"""The single rules that a study file can name."""
BUILT_IN: Mapping[str, Behaviour] = {"optimal": Optimal(), "static": Static()}
"""The names that every study has."""


class Mixture(Behaviour):
    """Policyholders of several kinds, each of whom keeps to one behaviour for life.

    Parameters
    ----------
    weights
        The share of the policies that follows each behaviour, by its name, such as `{optimal = 0.2, lapsing = 0.8}`.
        The shares add up to 1.
    behaviours
        Behaviours by name, for this mixture alone. A name in `weights` may also be "optimal", "static" or another of
        the study's behaviours.
    """

    kind: Literal["mixture"] = "mixture"
    weights: dict[str, Share]
    behaviours: dict[str, Annotated[Behaviour, one_of(Behaviour, "kind", *RULES)]] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _adds_up(self) -> Self:
        if abs((total := sum(self.weights.values())) - 1) > 0.0015:  # thirds may be typed to three places
            raise KeyProblem("weights", f"add up to {total:g}, but must add up to 1.")
        if unused := sorted(set(self.behaviours) - set(self.weights)):
            raise KeyProblem(f"behaviours.{unused[0]}", "has no weight. Give it one, or leave it out.")
        return self

    @classmethod
    def of(cls, *parts: tuple[float, Behaviour]) -> Self:
        """Return the mixture of some pairs of a weight and a behaviour."""
        weights = {str(number): weight for number, (weight, _) in enumerate(parts)}
        behaviours = {str(number): behaviour for number, (_, behaviour) in enumerate(parts)}
        return cls(weights=weights, behaviours=behaviours)

    def resolved(self, named: Mapping[str, Behaviour], within: tuple[str, ...] = ()) -> Self:
        """Return the mixture with every name looked up. `within` names the mixtures that this one is a part of."""
        if len(within) > DEEPEST:
            raise KeyProblem("weights", f"nest mixtures more than {DEEPEST} deep. List the rules in one mixture.")
        behaviours = {}
        for name in self.weights:
            part = self.behaviours.get(name) or named.get(name)
            if part is None:
                raise KeyProblem(f"weights.{name}", f"names no behaviour. {suggest(name, named)}")
            if name in within and name not in self.behaviours:
                raise KeyProblem(f"weights.{name}", "makes the mixture a part of itself. Leave it out.")
            behaviours[name] = part.resolved(named, (*within, name)) if isinstance(part, Mixture) else part
        return self.model_copy(update={"behaviours": behaviours})

    @property
    def parts(self) -> tuple[tuple[float, Behaviour], ...]:
        named = {**BUILT_IN, **self.behaviours}
        total = sum(self.weights.values())
        shares: dict[Behaviour, float] = {}
        for name, weight in self.weights.items():
            if name not in named:
                raise InputError(f"The mixture has a weight for {name!r}, but no behaviour of that name.")
            if not weight:
                continue
            for share, rule in named[name].parts:
                shares[rule] = shares.get(rule, 0.0) + share * weight / total
        return tuple((share, rule) for rule, share in shares.items())

    @property
    def stays(self) -> bool:
        return all(rule.stays for _, rule in self.parts)

    @property
    def keeps_to_plan(self) -> bool:
        return all(rule.keeps_to_plan for _, rule in self.parts)

    def simplified(self, contract: Contract) -> Behaviour:
        return self if len(self.parts) > 1 else self.parts[0][1].simplified(contract)

    def objection(self, contract: Contract) -> str | None:
        reasons = (rule.objection(contract) for _, rule in self.parts)
        return next((f"has a part that {reason}" for reason in reasons if reason), None)


AnyBehaviour = Annotated[Behaviour, one_of(Behaviour, "kind", *RULES, Mixture)]
