"""A block's deficiencies, and its values under Solvency II's shocks."""

from typing import NamedTuple

import numpy as np

from riskplatform.behaviour import Behaviour
from riskplatform.capital import CapitalSettings, Deficiencies, Rises, Trail, scenario_reserves, year_ends
from riskplatform.capital.deficiencies import accumulated_deficiency
from riskplatform.capital.solvency2 import lapse_shocks, mortality_multiples
from riskplatform.markets import Indices
from riskplatform.numerics.arrays import Floats
from riskplatform.risk import cte
from riskplatform.risk.measures import tail_shares
from riskplatform.studies.block.experiment import BlockExperiment
from riskplatform.studies.block.record import Record
from riskplatform.studies.block.tasks import Case
from riskplatform.studies.breakdown import Column
from riskplatform.studies.capital_result import Projected, Readings
from riskplatform.studies.standard_formula import market_shocks
from riskplatform.valuation.batch import Basis

BY_SCENARIO = ("greatest", "first_year", "liability", "lifetime")


class _Read(NamedTuple):
    deficiencies: Deficiencies
    products: Floats
    """(product, scenario): each one's deficiency at the year end that is worst for the block."""
    opening: Floats
    """(index,): today's exposures."""


def read_block(experiment: BlockExperiment, names: list[Projected], followed: list[int]) -> Readings:
    study, portfolio = experiment.study, experiment.portfolio
    settings, pairings = study.capital, [study.pairing(*name) for name in names]
    behaviours = {name: study.named_behaviours[name] for name in study.behaviours}
    reads = experiment.records(pairings, lambda record: _read(record, settings), "Projecting")
    runs = [Deficiencies.join([each.deficiencies for each in parts]) for parts in reads]
    by_scenario = {name: np.vstack([getattr(each, name) for each in runs]) for name in BY_SCENARIO}
    found = Deficiencies(**by_scenario, trails={row: runs[row].trails[0] for row in followed})

    moves = [
        (Indices.of(change(experiment.market)), 1 + (multiple - 1) * experiment.market.is_equity)
        for change, multiple in market_shocks(study)
    ]
    gains = np.zeros((len(names), len(Rises._fields)))
    for row, (pairing, parts) in enumerate(zip(pairings, reads, strict=True)):
        gains[row, :3] = [experiment.hedger(pairing.strategy).move(parts[0].opening, *move).gain for move in moves]
    rises = dict(zip(behaviours, _rises(experiment, list(behaviours.values()), moves), strict=True))

    account, floor = float(portfolio.policies.count @ portfolio.accounts), portfolio.cash_surrender_value
    columns, level = [], settings.reserve_level
    for row, label in zip(followed, ("adjusted", "best efforts"), strict=True):
        reserves = scenario_reserves(found.greatest[row], account, floor)
        shares = tail_shares(reserves, level / 100)
        parts_of_tail = np.hstack([each.products for each in reads[row]]) @ shares
        rest = float(reserves @ shares - account - parts_of_tail.sum())
        key, error = f"cte70_{label.replace(' ', '_')}", cte(reserves, level / 100, experiment.sampling).error
        heading = f"CTE {level:g} over the account, {label}"
        columns.append(Column(key, heading, parts_of_tail, experiment.rounded(rest), error=error))
    for part in ("equity", "mortality", "longevity"):
        by_policy = rises[str(settings.behaviour)][Rises._fields.index(part)]
        columns.append(Column(part, f"{part.capitalize()} shock", experiment.by_product(by_policy)))
    prices = {name: experiment.price(each) for name, each in behaviours.items()}
    return Readings(
        found,
        {name: Rises(*each.sum(axis=1).tolist()) for name, each in rises.items()},
        {name: (each.net_liability, each.error_estimate) for name, each in prices.items()},
        gains,
        account,
        floor,
        experiment.scenarios,
        experiment.times,
        experiment.breakdown(behaviours[str(settings.behaviour)], columns),
    )


def _read(record: Record, settings: CapitalSettings) -> _Read:
    """A month's expenses are paid at its start, for the policies then in force."""
    realised, paths, (heads, accounts) = record.realised, record.paths, record.running.transpose(1, 0, 2)
    months = np.arange(len(realised))
    yearly = settings.expenses * (1 + settings.expense_inflation) ** (months // 12)
    spent = np.cumsum(
        (yearly[:, None] * heads + settings.expense_rate * accounts) * paths.discounts[:, None] / 12, axis=0
    )
    ends = np.rint(12 * year_ends(months / 12)).astype(int)
    deficiency = accumulated_deficiency(spent[ends - 1], realised[ends], paths.discounts[ends, None] * accounts[ends])
    trail = Trail(record.block.start + np.arange(record.block.size), deficiency, paths.levels[ends, 0]).worst()
    by_scenario = np.array([deficiency.max(axis=0), realised[ends[0]], record.exposures[ends[0], 0], realised[-1]])
    by_product = accumulated_deficiency(0.0, record.by_product, record.accounts_by_product)
    products = np.take_along_axis(by_product, deficiency.argmax(axis=0)[None, None], axis=1)[:, 0]
    return _Read(
        Deficiencies(**dict(zip(BY_SCENARIO, by_scenario[:, None], strict=True)), trails={0: trail}),
        products,
        record.opening,
    )


def _rises(
    experiment: BlockExperiment, behaviours: list[Behaviour], moves: list[tuple[Indices, Floats]]
) -> list[Floats]:
    """For each behaviour, (`Rises`, policy). A life shock counts only for the policies and rules that it hurts."""
    formula, surrender = experiment.study.capital.solvency2, experiment.portfolio.terms.surrender
    rules = list(dict.fromkeys(rule for behaviour in behaviours for _, rule in behaviour.parts))
    lapsing = {
        rule: [shock.applied(rule) if surrender.allowed else rule for shock in lapse_shocks(formula)] for rule in rules
    }
    experiment.prepare([*rules, *(each for shocked in lapsing.values() for each in shocked)])
    changes = [(Basis.of(market), multiples, 1.0) for market, multiples in moves]
    changes += [(experiment.basis, np.ones_like(moves[0][1]), each) for each in mortality_multiples(formula)]
    solved = iter(
        experiment.solve([Case(rule, *change) for rule in rules for change in changes], "Solving Solvency II's shocks")
    )
    by_rule = {}
    for rule in rules:
        shocked = [next(solved) for _ in changes]
        shocked[3:3] = map(experiment.values, lapsing[rule])
        by_rule[rule] = np.array([each.net_liability for each in shocked]) - experiment.values(rule).net_liability
        by_rule[rule][3:] = np.maximum(by_rule[rule][3:], 0.0)
    return [np.sum([weight * by_rule[rule] for weight, rule in each.parts], axis=0) for each in behaviours]
