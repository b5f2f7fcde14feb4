"""Checks that a policy's amounts of money are on one scale."""

import numpy as np

from riskplatform.errors import InputError
from riskplatform.numerics.arrays import Floats
from riskplatform.quantities import BALANCE_TO_PREMIUM
from riskplatform.tables.parsing.records import Records

_SLACK_IN_SHARES = 0.015


def check_scales(records: Records, base: Floats, account: Floats, balance: Floats) -> None:
    """Refuse funds that are shares, and warn of accounts and balances that are out of scale with their bases."""
    has_base = (base > 0) & ~records.faults.bad
    funded = has_base & (account > 0)
    ratios = np.divide(account, base, out=np.full(len(base), np.nan), where=funded)
    tiny = ratios < BALANCE_TO_PREMIUM.usual[0]
    for whole in (1, 100):
        like_shares = tiny & (np.abs(account / whole - 1) < _SLACK_IN_SHARES)
        if 2 * like_shares.sum() > funded.sum():
            row = int(like_shares.argmax())
            raise InputError(
                f"{records.log.place}, line {records.lines[row]}: the funds add up to {whole}, beside a benefit base "
                f"of {base[row]:,.0f}, so they look like shares. Give each fund's value. Or add a column named "
                f"account, and end each fund's header with {'(%)' if whole == 100 else '(fraction)'}."
            )
    _warn_of_scale(records, "account", ratios)
    _warn_of_scale(
        records, "balance", np.divide(balance, base, out=np.full(len(base), np.nan), where=has_base & (balance > 0))
    )


def _warn_of_scale(records: Records, noun: str, ratios: Floats) -> None:
    """Withdrawals leave some accounts nearly empty, so small ones count only if they are the majority."""
    unusual = BALANCE_TO_PREMIUM.is_unusual(ratios)
    if 2 * unusual.sum() <= np.isfinite(ratios).sum():
        unusual = ratios > BALANCE_TO_PREMIUM.highest
    if unusual.any():
        ratio = ratios[unusual][0]
        records.log.warn(
            f"in {unusual.sum():,} row(s) the {noun} is far from the benefit base. On line {records.lines[unusual][0]} "
            f"it is {ratio:.3g} times the base. {BALANCE_TO_PREMIUM.slip(ratio)} A header can give a scale, as in "
            "'base (000s)'."
        )
