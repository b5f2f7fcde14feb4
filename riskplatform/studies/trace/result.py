"""The result of a trace."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from riskplatform.behaviour import Behaviour
from riskplatform.contracts import Contract
from riskplatform.studies.run import Result
from riskplatform.studies.trace.ledger import Row
from riskplatform.tables.market.returns import Returns

if TYPE_CHECKING:
    import pandas as pd


class TracedRule(NamedTuple):
    """The rows of a policy that follows one rule of a behaviour."""

    name: str
    share: float
    """Of the policies that follow the behaviour."""
    rule: Behaviour
    rows: list[Row]


@dataclass(frozen=True, kw_only=True, repr=False)
class TraceResult(Result):
    """One policy's figures, month by month, along one path of returns. Amounts are for a policy that stays in force.

    Attributes
    ----------
    contract
        The policy, as the projection read it.
    policy
        Its id in a block, or its name among further contracts.
    behaviour
        The name of the behaviour that it follows.
    returns
        The fund's returns, before any fee.
    rules
        The rows under each rule of that behaviour. Only a mixture or cohorts of income ages have several.
    """

    contract: Contract = field(repr=False)
    policy: str | None
    behaviour: str
    returns: Returns = field(repr=False)
    rules: tuple[TracedRule, ...] = field(repr=False)

    def rows(self) -> list[dict[str, Any]]:
        """Return each month's figures. With several rules, each row begins with its `cohort` and that one's `share`."""
        if len(self.rules) == 1:
            return self.rules[0].rows
        return [{"cohort": traced.name, "share": traced.share, **row} for traced in self.rules for row in traced.rows]

    def figures(self) -> dict[str, Any]:
        return {"policy": self.policy, "behaviour": self.behaviour, "rows": self.rows()}

    def summary(self) -> "pd.DataFrame":
        """Return the rows by month, or with several rules by cohort and month."""
        import pandas as pd

        return pd.DataFrame(self.rows()).set_index(["month"] if len(self.rules) == 1 else ["cohort", "month"])
