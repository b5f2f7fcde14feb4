"""The engines that value a contract or a block: by a formula, by solving backwards from maturity, or by sampling."""

from riskplatform.valuation.engine import Engine, Problem

__all__ = ["Engine", "Problem"]
