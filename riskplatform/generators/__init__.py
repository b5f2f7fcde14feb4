"""Scenario sources: the pricing model under either measure, and history."""

from riskplatform.generators.history import History
from riskplatform.generators.model import RealWorld
from riskplatform.generators.source import Scenarios, Scheme, World

__all__ = ["History", "RealWorld", "Scenarios", "Scheme", "World"]
