"""What the policyholder does."""

from riskplatform.behaviour.rule import Behaviour, Situation
from riskplatform.behaviour.surrender import Barrier, Optimal, Static

__all__ = ["Barrier", "Behaviour", "Optimal", "Situation", "Static"]
