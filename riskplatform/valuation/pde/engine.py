"""The finite-difference engine."""

from riskplatform.valuation.engine import Problem
from riskplatform.valuation.grid.solver import GridEngine
from riskplatform.valuation.pde.adi import ADI


class PDE(GridEngine):
    name = "pde"
    stepper = ADI

    def objection(self, problem: Problem) -> str | None:
        return None
