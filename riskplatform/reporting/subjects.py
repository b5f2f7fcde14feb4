"""The section that says what was studied: the product or the block, the market, the behaviours and the hedges."""

from collections.abc import Collection, Iterable, Iterator

import numpy as np

from riskplatform.reporting.numbers import amount, counted, day_in_words, in_words, listed, number, percent
from riskplatform.reporting.table import Table
from riskplatform.reporting.wording import Subject
from riskplatform.reporting.words.behaviours import describe_behaviour
from riskplatform.reporting.words.contracts import describe_contract, describe_product
from riskplatform.reporting.words.hedges import describe_hedge
from riskplatform.reporting.words.markets import describe_market, describe_world
from riskplatform.reporting.words.names import behaviour_label, capitalised, label_of, sentences, strategy_label
from riskplatform.studies import Study

MOST_PRODUCTS = 40
"""The make-up of a block lists only so many of the largest products."""


def descriptions(study: Study, tables: Collection[str], behaviours: Iterable[str]) -> Iterator[tuple[str, str]]:
    """Yield a heading and a paragraph for each thing that a job takes from these tables of a study."""
    if study.block and "block" in tables:
        yield "Block", _block(study)
    elif "contract" in tables:
        contracts = (
            study.contracts_by_key(for_capital="capital" in tables)
            if "contracts" in tables
            else {"contract": study.contract}
        )
        for key, contract in contracts.items():
            name = label_of(contract, key.partition("contracts.")[2])
            yield f"Contract “{name}”" if name else "Contract", describe_contract(contract)
    if "market" in tables:
        yield "Market", describe_market(study.market)
    if "real_world" in tables:
        yield "Scenarios", describe_world(study.real_world)
    for name in behaviours:
        yield f"Behaviour “{behaviour_label(study, name)}”", describe_behaviour(study, name)
    for name in study.strategies if "strategies" in tables else ():
        yield f"Strategy “{strategy_label(study, name)}”", describe_hedge(study, name, Subject.of(study, tables))


def valuation_date(study: Study) -> str | None:
    """Return the day at which a block is valued, if the study or its policy file gives one."""
    day = study.block and (study.block.date or study.portfolio.policies.valuation_date)
    return day_in_words(day) if day else None


def make_up(study: Study) -> Table:
    """Tabulate what each of a block's products is, its size and its moneyness, with the largest first."""
    portfolio = study.portfolio
    policies = portfolio.policies
    names, products = np.unique(policies.product, return_inverse=True)
    by_policy = 1.0, portfolio.accounts, policies.base, policies.age
    totals = np.array([np.bincount(products, policies.count * figure) for figure in by_policy]).T

    def cells(count: float, account: float, base: float, ages: float) -> tuple[str, ...]:
        cover = percent(base / account if account else None)
        return number(count, 0), amount(account, study), amount(base, study), cover, number(ages / (count or 1), 1)

    order = np.argsort(-totals[:, 1], kind="stable")
    shown, rest = order[:MOST_PRODUCTS], order[MOST_PRODUCTS:]
    rows = [(str(names[at]), capitalised(describe_product(study, names[at])), *cells(*totals[at])) for at in shown]
    if rest.size:
        rows.append((f"({rest.size} others)", "", *cells(*totals[rest].sum(axis=0))))
    rows.append(("Total", "", *cells(*totals.sum(axis=0))))
    header = ("Product", "What it is", "Policies", "Account value", "Benefit base", "Base ÷ account", "Mean age")
    return Table(header, rows, range(2, 7))


def _block(study: Study) -> str:
    assert study.block is not None
    portfolio = study.portfolio
    policies = portfolio.policies
    n_policies = float(policies.count.sum())
    size = counted(
        n_policies, *(("made-up policy", "made-up policies") if study.block.synthetic else ("policy", "policies"))
    )
    if n_policies != len(policies):
        size += f", in {counted(len(policies), 'row')}"
    day = valuation_date(study)
    by_fund = policies.count @ policies.fund_values
    largest = np.argsort(-by_fund, kind="stable")[:4]
    funds = [f"“{policies.funds[at]}” ({percent(by_fund[at] / by_fund.sum())})" for at in largest if by_fund[at]]
    return sentences(
        f"{size}, with accounts of {in_words(by_fund.sum(), study)} and benefit bases of "
        f"{in_words(float(policies.count @ policies.base), study)}",
        f"The valuation date is {day}"
        if day
        else "No valuation date is given, so ages and durations are taken as today's",
        f"The {'largest funds are' if len(funds) > 1 else 'only fund is'} {listed(funds)}" if funds else "",
    )
