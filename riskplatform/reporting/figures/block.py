"""Figures of a block."""

import numpy as np
from matplotlib.figure import Figure

from riskplatform.reporting.figures.layout import grid, short
from riskplatform.reporting.figures.style import (
    as_percent,
    draw_changes,
    in_money,
    rows_height,
)
from riskplatform.studies import BlockValueResult, Result


def products(result: Result) -> Figure:
    """The net liability, largest first, in money and for each unit of account."""
    assert result.breakdown is not None
    accounts, liabilities = (each.by_product for each in result.breakdown.columns[:2])
    order = (-liabilities).argsort()
    names = [short(result.breakdown.products[at], 40) for at in order]
    figure, ((in_all, as_share),) = grid(1, 2, rows_height(names, 15), sharey=True)
    draw_changes(in_all, names, liabilities[order])
    draw_changes(as_share, names, np.divide(liabilities, accounts, out=np.zeros(order.size), where=accounts > 0)[order])
    in_all.set_xlabel(in_money("Net liability", result.study))
    as_share.set_xlabel("Net liability, as a share of the account")
    as_percent(as_share.xaxis)
    return figure


def greeks(result: BlockValueResult) -> Figure:
    names, terms = [short(name, 20) for name in result.deltas], [f"{term}-year" for term in result.rhos]
    figure, ((by_index, by_term),) = grid(1, 2, max(rows_height(names, 15), rows_height(terms, 15)))
    draw_changes(by_index, names, [each.value / 100 for each in result.deltas.values()])
    draw_changes(by_term, terms, [each.value / 1000 for each in result.rhos.values()])
    label = in_money("Change in net liability", result.study)
    by_index.set(title="An index up 1%", xlabel=label)
    by_term.set(title="A zero rate up 10 basis points", xlabel=label)
    return figure
