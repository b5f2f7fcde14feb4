"""The products and funds of Gan and Valdez's layout."""

from collections.abc import Sequence

import numpy as np

from riskplatform.numerics.arrays import Floats
from riskplatform.quantities import FUND_FEE
from riskplatform.tables.parsing.records import Records, Texts
from riskplatform.tables.policies.arrays import Design
from riskplatform.tables.policies.columns import SLOTS

_BASES = ("RP", "RU", "SU")
"""Return of premium, roll-up, and step-up or ratchet."""
TYPES = (
    *(benefit + base for benefit in ("DB", "AB", "IB", "MB", "WB") for base in _BASES),
    *("DB" + benefit for benefit in ("AB", "IB", "MB", "WB")),
)
"""A benefit and its base; or a death benefit and a living one, which share a base that ratchets."""


def design_of(products: Texts) -> Design:
    """Return what each of the `TYPES` stands for. An empty type has an empty rider."""
    types, places = np.unique(products, return_inverse=True)
    first = np.array([name[:2] for name in types], dtype=str)
    second = np.array([name[2:] for name in types], dtype=str)
    has_two_benefits = ~np.isin(second, (*_BASES, ""))
    benefits = np.where(has_two_benefits, second, first)
    riders = np.array([f"gm{benefit.lower()}" if benefit else "" for benefit in benefits], dtype=str)
    return Design(
        product=products,
        rider=riders[places],
        death_benefit=(first == "DB")[places],
        ratchet=(has_two_benefits | (second == "SU"))[places],
        rolls_up=(second == "RU")[places],
    )


def read_design(records: Records) -> Design:
    """Read each policy's rider and benefits from its type."""
    numbers = {name.lower(): number for number, name in enumerate(TYPES)}
    chosen = records.choices("product", numbers, f"the type is unknown. Choose from {', '.join(TYPES)}")
    return design_of(np.array([*TYPES, ""])[np.nan_to_num(chosen, nan=-1).astype(int)])


def read_funds(records: Records, funds: Sequence[str]) -> tuple[Floats, Floats]:
    """Return the values and the fees, each (policy, fund). Each slot's FundNum says which fund it holds."""
    values = np.zeros((len(records), len(funds)), order="F")
    fees = np.full_like(values, np.nan)
    for slot in SLOTS:
        value_key, number_key, fee_key = (f"fund_{part}_{slot}" for part in ("value", "num", "fee"))
        if value_key not in records:
            continue
        value = records.amounts(value_key)
        held = value > 0
        number = records.amounts(number_key, default=slot, needed=held)
        fee = records.rates(fee_key, FUND_FEE, default=np.nan, needed=held)
        accounted_for = np.isnan(number)  # these are faults already
        for at, fund in enumerate(funds):
            if fund.isdecimal() and (rows := number == int(fund)).any():
                clash = rows & held & (values[:, at] > 0) & (np.abs(fees[:, at] - fee) > 0)
                records.reject(clash, fee_key, "the policy holds this fund twice, at different fees")
                np.copyto(fees[:, at], fee, where=rows & (held | np.isnan(fees[:, at])))
                values[:, at] += rows * value
                accounted_for |= rows
        complaint = f"the study has no such fund. It has {', '.join(funds)}"
        records.reject(held & ~accounted_for, number_key if number_key in records else value_key, complaint)
    return np.ascontiguousarray(values), np.ascontiguousarray(fees)
