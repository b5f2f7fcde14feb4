"""Riders, fees, withdrawals and surrender charges."""

from riskplatform.contracts.contract import Contract
from riskplatform.contracts.fee import Fee
from riskplatform.contracts.gmmb import GMMB
from riskplatform.contracts.gmwb import GMWB
from riskplatform.contracts.surrender import Surrender
from riskplatform.contracts.withdrawal import Withdrawal, WithdrawalDate

__all__ = ["GMMB", "GMWB", "Contract", "Fee", "Surrender", "Withdrawal", "WithdrawalDate"]
