"""Each policy's cash flows on some paths, with no Greeks. It is the cheapest way through a whole block."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from riskplatform.behaviour import Behaviour
from riskplatform.inforce import Basis
from riskplatform.inforce.portfolio import Portfolio
from riskplatform.numerics.arrays import Floats, Integers, Singles
from riskplatform.projection.block import IndexPaths, Shape, Sums
from riskplatform.studies.experiment.block_surfaces import Needs, reach_of

STATES_TOGETHER = 100_000
"""A batch has about this many policies times paths. With fewer the Python between the kernels shows, and with more its
arrays leave the processor's cache."""


class PolicyCash(NamedTuple):
    """What some policies do under one rule. Each array is (policy, period, path), and discounted to today."""

    cash: Floats
    """The fees and charges less the claims within each period, for all the policies that a row counts."""
    accounts: Singles
    """The accounts that are in force at its end."""


def cash_batches(portfolio: Portfolio, basis: Basis, rules: list[Behaviour], n_paths: int) -> list[Integers]:
    """Return the rows that `project_cash` can take together on so many paths."""
    return Needs(basis, rules, {}).batches(portfolio, max(STATES_TOGETHER // n_paths, 1))


def project_cash(
    portfolio: Portfolio,
    basis: Basis,
    rules: list[Behaviour],
    paths: IndexPaths,
    period_ends: Sequence[float] = (),
    rough: bool = False,
) -> dict[Behaviour, PolicyCash]:
    """Project one batch of policies under each of some single rules.

    Parameters
    ----------
    portfolio
        The policies of one of the `cash_batches`.
    basis
        The hedger's model, which behaviours are shown.
    rules
        Those that take the same withdrawals share their accounts, so one call for all is quicker than one for each.
    paths
        The projection stops on their last date.
    period_ends
        The increasing times, in years from today, at which one period ends and the next begins.
    rough
        Whether about seven digits will do, which takes half the time or less.
    """
    rows = np.arange(len(portfolio))
    shape = Shape(basis.market, paths.times, paths.n_paths, rows.size, tuple(period_ends), by_date=False, rough=rough)
    sums = Sums.zeros(rules, {}, shape)
    Needs(basis, rules, {}, reach_of(paths.times)).projector(portfolio, rows).run(paths, sums)
    return {rule: PolicyCash(flows.cash_by_row, flows.accounts_by_row) for rule, flows in sums.flows.items()}
