"""Figures of an in-force block."""

import numpy as np
from matplotlib.figure import Figure

from riskplatform.reporting.figures.labels import short
from riskplatform.reporting.figures.panels import grid
from riskplatform.reporting.figures.style import as_percent, draw_changes, in_money, rows_height
from riskplatform.studies import BlockValueResult, Result

ROW_HEIGHT = 15
"""Each bar takes at least this many points."""


def products(result: Result) -> Figure:
    """Draw each product's net liability, largest first, in money and as a share of its account."""
    assert result.breakdown is not None
    accounts, liabilities = (column.by_product for column in result.breakdown.columns[:2])
    shares = np.divide(liabilities, accounts, out=np.zeros(accounts.size), where=accounts > 0)
    largest_first = (-liabilities).argsort()
    names = [short(result.breakdown.products[number], 40) for number in largest_first]
    figure, ((as_money, as_share),) = grid(1, 2, rows_height(names, ROW_HEIGHT), sharey=True)
    draw_changes(as_money, names, liabilities[largest_first])
    draw_changes(as_share, names, shares[largest_first])
    as_money.set_xlabel(in_money("Net liability", result.study))
    as_share.set_xlabel("Net liability, as a share of the account")
    as_percent(as_share.xaxis)
    return figure


def greeks(result: BlockValueResult) -> Figure:
    """Draw the block's delta for each index, and its key-rate rho for each term."""
    indices = [short(name, 20) for name in result.deltas]
    terms = [f"{term}-year" for term in result.rhos]
    figure, ((by_index, by_term),) = grid(1, 2, max(rows_height(indices, ROW_HEIGHT), rows_height(terms, ROW_HEIGHT)))
    draw_changes(by_index, indices, [delta.value / 100 for delta in result.deltas.values()])
    draw_changes(by_term, terms, [rho.value / 1000 for rho in result.rhos.values()])
    label = in_money("Change in net liability", result.study)
    by_index.set(title="An index up 1%", xlabel=label)
    by_term.set(title="A zero rate up 10 basis points", xlabel=label)
    return figure
