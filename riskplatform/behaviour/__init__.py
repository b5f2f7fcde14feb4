"""What the policyholder does."""

from riskplatform.behaviour.habits import Barrier, Moneyness, Partial, Static
from riskplatform.behaviour.lapse import Lapse, PartlyRational
from riskplatform.behaviour.rational import Inertia, Optimal
from riskplatform.behaviour.rule import Behaviour, Situation, WithdrawalSituation

__all__ = [
    "Barrier",
    "Behaviour",
    "Inertia",
    "Lapse",
    "Moneyness",
    "Optimal",
    "Partial",
    "PartlyRational",
    "Situation",
    "Static",
    "WithdrawalSituation",
]
