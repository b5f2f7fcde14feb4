"""The `trace` job: one policy, month by month, along a given path of returns."""

import math
from collections.abc import Iterable, Iterator
from itertools import groupby
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np

from riskplatform.behaviour import Behaviour
from riskplatform.behaviour.income import NEVER, IncomeHabits
from riskplatform.config.arguments import (
    default_name,
    require_run,
    valuation_study,
)
from riskplatform.config.schema import Study
from riskplatform.contracts import Contract
from riskplatform.errors import InputError, require_kind, suggest
from riskplatform.inforce import InForce
from riskplatform.markets import BlackScholes, Indices, Market
from riskplatform.numerics.timeline import INSTANT, Timeline
from riskplatform.studies.run import Progress, Run, require_finite
from riskplatform.studies.trace.ledger import FLOWS, Row, ledger
from riskplatform.studies.trace.path import as_returns, market_along, years_covered
from riskplatform.studies.trace.result import TracedRule, TraceResult
from riskplatform.surface import Surface
from riskplatform.tables import Unit
from riskplatform.tables.market.returns import Period
from riskplatform.valuation import Problem
from riskplatform.valuation.engines import choose_engine

if TYPE_CHECKING:
    from riskplatform.studies.trace.path import GivenReturns

UNREAD_MARKET = BlackScholes(rate=0.03, volatility=0.2)
"""It fills the place of a market in a trace that reads none."""


def trace(
    contract: Contract | InForce,
    returns: "GivenReturns",
    *,
    behaviour: Behaviour | str = "static",
    market: Market | None = None,
    policy: str | None = None,
    each: Period | None = None,
    unit: Unit | None = None,
    years: float | None = None,
    yearly: bool = False,
) -> TraceResult:
    """Follow a contract month by month along a path of returns, to check its set-up.

    Parameters
    ----------
    contract
        The policy and its guarantee, or an in-force block that holds it.
    returns
        The fund's effective returns before any fee: one number, a list whose last continues, or a file or DataFrame
        with a column "return".
    behaviour
        How the policyholder withdraws and surrenders.
    market
        Needed only by a behaviour that reads it, such as the optimal one, by a fee that reads VIX, by a GMIB, and by a
        block, whose funds invest in its indices.
    policy
        The id of a block's policy. By default it is the first.
    each
        What each return covers: "year", "quarter" or "month". Numbers are yearly by default, and a file may show it.
    unit
        Whether the returns are "decimal", as numbers are by default, or "percent".
    years
        Stop after so many years, and not at maturity.
    yearly
        Whether to give a row for each year from today, and not for each month.

    Returns
    -------
    The account, the bases, the fees, the withdrawals and the claims of each month. `summary()` is their table.
    """
    needs_no_market = market is None and not isinstance(contract, InForce)
    study = valuation_study(contract, UNREAD_MARKET if needs_no_market else market, behaviour)
    if needs_no_market:
        rules = [rule for _, rule in study.named_behaviours[study.valuation.behaviour].parts]
        readers = {
            "The behaviour": any(rule.reads_continuation or rule.reads_vix for rule in rules),
            "The fee": study.contract.fee.reads_vix,
            "The annuity's price": study.contract.guaranteed_annuity_rate is not None,
        }
        if reader := next((name for name, reads in readers.items() if reads), None):
            raise InputError(f"{reader} may depend on the market. Give one, as market=BlackScholes(...).")
    return run_trace(study, returns, policy=policy, each=each, unit=unit, years=years, yearly=yearly)


def run_trace(
    study: Study,
    returns: "GivenReturns",
    *,
    policy: str | None = None,
    behaviour: str | None = None,
    each: Period | None = None,
    unit: Unit | None = None,
    years: float | None = None,
    yearly: bool = False,
    progress: Progress | None = None,
) -> TraceResult:
    """Follow a study's contract, or one policy of its block, month by month along a path of returns.

    Parameters
    ----------
    study
        It gives the policy, its behaviours and the market. Its variants and its sweep are not run.
    returns
        As for `trace`. Each of a policy's funds earns them.
    policy
        The id of a block's policy, or the name of a further contract. By default it is the first.
    behaviour
        The name of a behaviour, by default the valuation's.
    each
        What each return covers: "year", "quarter" or "month". Numbers are yearly by default, and a file may show it.
    unit
        Whether the returns are "decimal", as numbers are by default, or "percent".
    years
        Stop after so many years, and not at maturity.
    yearly
        Whether to give a row for each year from today, and not for each month.
    progress
        Is told what is being done.

    Returns
    -------
    The rows of the policy under each rule of the behaviour.
    """
    require_run(study, progress=progress)
    require_kind("years", years, Real | None, "a number")
    require_kind("policy", policy, str | None, 'an id as text, such as "007"')
    require_kind("behaviour", behaviour, str | None, "the name of one of the study's behaviours")
    if years is not None and not years > 0:
        raise InputError(f"--years is {years:g}, but must be above 0.")
    run = Run(study, progress)
    path = as_returns(returns, each, unit)
    run.record(path.reading)
    run.cautions.add(*(path.reading.warnings if path.reading else ()))
    policy, contract = _policy_of_block(study, policy) if study.block else _named_contract(study, policy)
    if study.block:
        run.record(study.portfolio.policies.reading)
        run.cautions.add(*study.portfolio.policies.notes)
    name = study.valuation.behaviour if behaviour is None else behaviour
    if name not in study.named_behaviours:
        raise InputError(f"No behaviour is called {name!r}. {suggest(name, list(study.named_behaviours))}")
    market = Indices.of(study.market).lead if study.block else study.market
    timeline = _timeline(contract)
    months_in_a_row = 12 if yearly else 1
    last_month = math.ceil(12 * min(years or math.inf, contract.maturity) - INSTANT)
    times = timeline.times[timeline.times < last_month / 12 + INSTANT]
    if years_covered(path) < times[-1] - INSTANT:
        run.add_caveat(f"The returns end after {years_covered(path):.4g} years. The last of them continues.")

    traced = []
    for share, rule in study.named_behaviours[name].for_contract(contract).parts:
        problem = Problem(contract, market, rule, study.valuation.tolerance, timeline, wants_surface=True)
        surface = _own_surface(study, run, problem) if rule.reads_continuation else None
        with run.stage("simulation", "Following the policy"):
            dates = ledger(problem, surface, market_along(path, market, times))
            rows = list(_gathered(contract, dates, months_in_a_row))
            require_finite([list(row.values()) for row in rows])
        traced.append(TracedRule(_rule_name(study, rule), share, rule, rows))
    return TraceResult(
        contract=contract, policy=policy, behaviour=name, returns=path, rules=tuple(traced), **run.common()
    )


def _named_contract(study: Study, name: str | None) -> tuple[str | None, Contract]:
    if name is None:
        return None, study.contract
    further = study.capital.contracts | study.contracts
    if name not in further:
        cure = suggest(name, list(further)) if further else "The study has one contract, so leave it out."
        raise InputError(f"--policy is {name!r}, but no further contract has that name. {cure}")
    return name, further[name]


def _policy_of_block(study: Study, policy: str | None) -> tuple[str, Contract]:
    portfolio = study.portfolio
    ids = portfolio.policies.ids
    rows = np.flatnonzero(ids == str(ids[0] if policy is None else policy))
    if not rows.size:
        raise InputError(
            f"The block has no policy with the id {policy!r}. Its ids run from {str(ids[0])!r} to {str(ids[-1])!r}."
        )
    return str(ids[rows[0]]), portfolio.contract(int(rows[0]))


def _timeline(contract: Contract) -> Timeline:
    dates = [event.time for event in contract.events()]
    dates += [date.time for date in contract.withdrawal_dates(np.array([0, contract.maturity]))]
    return Timeline.regular(contract.maturity, 12, also=dates)


def _own_surface(study: Study, run: Run, problem: Problem) -> Surface:
    if study.block and len(Indices.of(study.market).names) > 1:
        run.add_caveat("The policyholder decides as if the whole account were in the market's first index.")
    with run.stage("valuation", "Solving the policyholder's choices"):
        surface = choose_engine("auto", problem).price(problem).surface
    assert isinstance(surface, Surface)
    return surface


def _gathered(contract: Contract, dates: Iterable[Row], months_in_a_row: int) -> Iterator[Row]:
    """Yield a row for today, and then one for each run of months, with its flows added up."""
    level = 1.0
    for _, group in groupby(dates, lambda date: math.ceil((date["time"] - INSTANT) * 12 / months_in_a_row)):
        together = list(group)
        closing = dict(together[-1])
        time = closing.pop("time")
        row: Row = {"month": math.ceil(12 * (time - INSTANT)), "duration": contract.duration + time}
        if contract.age is not None:
            row["age"] = float(contract.covered_age) + time
        row["return"] = closing["level"] / level - 1
        level = closing.pop("level")
        in_force = closing.pop("in_force")
        flows = {name: math.fsum(date[name] for date in together) for name in FLOWS}
        yield row | closing | flows | {"in_force": in_force}


def _rule_name(study: Study, rule: Behaviour) -> str:
    named = next((name for name, behaviour in study.named_behaviours.items() if behaviour == rule), None)
    if named or not isinstance(rule, IncomeHabits) or not isinstance(rule.income_age, float):
        return named or default_name(rule)
    start = "no income by choice" if rule.income_age >= NEVER else f"income from {rule.income_age:g}"
    return f"{default_name(rule)}, {start}"
