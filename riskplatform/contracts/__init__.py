"""Riders, fees and surrender charges."""

from riskplatform.contracts.contract import Contract
from riskplatform.contracts.fee import Fee
from riskplatform.contracts.gmmb import GMMB
from riskplatform.contracts.surrender import Surrender

__all__ = ["GMMB", "Contract", "Fee", "Surrender"]
