"""The same policy has the same value and Greeks as a contract and as a block of one.

The two sides are solved by different methods on different grids, so each checks the other. They must agree within the
sum of the errors that they state.
"""

from typing import ClassVar, Literal

import numpy as np
import pytest

import riskplatform as rp
from tests.parity.twins import (
    DURATION,
    MORTALITY,
    PENALTY,
    RIDERS,
    assert_agree,
    assert_projection_meets,
    twins,
    valued,
)

pytestmark = pytest.mark.filterwarnings("ignore::riskplatform.StudyWarning")

SURRENDER_RULES = {
    "static": rp.Static(),
    "optimal": rp.Optimal(),
    "dynamic-lapse": rp.Lapse(rate=0.15, dynamic=True),
    "vm-21": rp.Lapse(table="vm-21"),
    "barrier": rp.Barrier(moneyness=0.85),
    "inertia": rp.Inertia(threshold=0.005),
    "partly-rational": rp.PartlyRational(when_optimal=2, otherwise=0.05),
    "mixture": rp.Mixture.of((0.7, rp.Lapse(rate=0.1)), (0.3, rp.Static())),
}
WITHDRAWAL_RULES = {
    "more-than-due": rp.Partial(share=1.4),
    "never": rp.Partial(deferral=10),
    "by-moneyness": rp.Moneyness(shares=(0.5, 1.5)),
}


@pytest.mark.parametrize("rule", SURRENDER_RULES)
@pytest.mark.parametrize("rider", RIDERS)
def test_every_rider_agrees_under_every_rule_for_surrender(rider, rule):
    assert_agree(twins(rider), SURRENDER_RULES[rule])


@pytest.mark.parametrize("rule", WITHDRAWAL_RULES)
@pytest.mark.parametrize("rider", ["gmwb", "glwb"])
def test_withdrawal_benefits_agree_under_every_rule_for_withdrawal(rider, rule):
    assert_agree(twins(rider), WITHDRAWAL_RULES[rule])


@pytest.mark.parametrize("rule", ["static", "optimal", "dynamic-lapse", *WITHDRAWAL_RULES])
def test_a_gmwb_agrees_when_excess_withdrawals_are_dollar_for_dollar(rule):
    assert_agree(twins("gmwb", excess="dollar-for-dollar"), (SURRENDER_RULES | WITHDRAWAL_RULES)[rule])


@pytest.mark.parametrize(
    ("rider", "rule"),
    [
        ("gmmb", "dynamic-lapse"),
        ("gmdb", "optimal"),
        ("gmab", "partly-rational"),
        ("gmib", "barrier"),
        ("glwb", "inertia"),
        ("gmdb", "inertia"),
    ],
)
def test_they_agree_when_policyholders_may_leave_at_any_instant(rider, rule):
    assert_agree(twins(rider, management=0.01), SURRENDER_RULES[rule], surrenders="continuous")


@pytest.mark.parametrize("rule", ["static", "optimal"])
def test_they_agree_on_management_and_fund_fees(rule):
    assert_agree(twins("gmmb", management=0.01, fund_fee=0.012), SURRENDER_RULES[rule])


@pytest.mark.parametrize("rider", ["gmwb", "glwb"])
def test_they_agree_on_an_empty_account(rider):
    contract, block = (valued(tables, rp.Lapse(rate=0.1)) for tables in twins(rider, account=0))
    assert block["net_liability"] == pytest.approx(contract["net_liability"], rel=1e-9)


def test_each_side_keeps_its_own_default_for_when_policyholders_leave():
    """With no interest, fee, risk or shortfall, the insurer earns only the charges on those who leave in one year."""
    still = rp.BlackScholes(rate=0, volatility=0)
    surrender = rp.Surrender(charges=(0.0, 0.1))
    no_deaths = rp.Mortality(makeham=(0, 1e-12, 1.001))
    shared = {"surrender": surrender, "mortality": no_deaths}
    contract, block = twins(
        "gmdb",
        account=2000,
        keys=shared | {"fee": rp.Fee(), "ratchet": False},
        columns={"rider_fee": 0, "ratchet": False},
        block=shared,
    )

    def charges(tables, **valuation):
        return -valued(tables | {"market": still}, rp.Lapse(rate=0.4), **valuation)["net_liability"]

    at_any_instant = 200 * (1 - 0.6 ** (3 / 12))
    monthly = 200 * (1 - 0.6 ** (2 / 12))  # the third month ends on the anniversary, when the charge has gone
    assert charges(contract) == pytest.approx(at_any_instant, abs=0.05)
    assert charges(block, surrenders="continuous") == pytest.approx(at_any_instant, abs=0.05)
    assert charges(block) == pytest.approx(monthly, abs=0.05)
    assert charges(contract, surrenders="monthly") == pytest.approx(monthly, abs=0.05)


def test_each_side_keeps_its_own_default_for_the_penalty_at_maturity():
    """An empty account is paid 220 on three anniversaries, and 270 at maturity, of which 165 is a contract amount."""
    still = rp.BlackScholes(rate=0, volatility=0)
    alive = MORTALITY.survival(
        np.array([True]), np.array([70.25]), np.array([DURATION]), np.array([0.25, 1.25, 2.25, 3])
    )
    pro_rata = alive[0] @ [220, 220, 220, 270]
    dollar_for_dollar = pro_rata - alive[0, -1] * PENALTY * (270 - 165)
    contract, block = twins("gmwb", account=0, excess=None)
    assert valued(contract | {"market": still}, rp.Static())["net_liability"] == pytest.approx(dollar_for_dollar)
    assert valued(block | {"market": still}, rp.Static())["net_liability"] == pytest.approx(pro_rata)


@pytest.mark.parametrize("excess", ["pro-rata", "dollar-for-dollar"])
@pytest.mark.parametrize("behaviour", [rp.Optimal(), rp.Partial(share=1.4)], ids=["optimal", "more-than-due"])
@pytest.mark.parametrize("side", [0, 1], ids=["contract", "block"])
def test_each_projection_meets_the_other_sides_solver_under_either_excess_rule(side, behaviour, excess):
    pair = twins("gmwb", excess=excess)
    solved = valued(pair[1 - side], behaviour, surrenders="monthly", tolerance=0.02)
    assert_projection_meets(pair[side], solved, behaviour)


def test_a_glwb_refuses_dollar_for_dollar_withdrawals():
    with pytest.raises(rp.InputError, match=r"withdrawal\.excess .* no balance"):
        twins("glwb", excess="dollar-for-dollar")


class LeavesInAYear(rp.Behaviour):
    """Withdraws nothing, and then leaves, when its clock reads `year`."""

    kind: Literal["leaves"] = "leaves"
    year: float

    def surrender_share(self, situation):
        assert situation.contract.duration + situation.time == pytest.approx(situation.duration)
        return situation.time > self.year - 1e-6 and situation.account > 0

    def planned_withdrawal(self, date):
        return date.contract_amount if date.time > self.year - 0.5 else 0.0


class FromToday(LeavesInAYear):
    time_from: ClassVar = "today"


class FromIssue(LeavesInAYear):
    time_from: ClassVar = "issue"


def test_a_rule_of_ones_own_may_state_its_clock():
    contract, block = twins("gmwb")

    def liability(tables, rule):
        return valued(tables, rule, surrenders="monthly")["net_liability"]

    expected = pytest.approx(liability(contract, LeavesInAYear(year=1.5)), abs=0.1)  # a contract counts from today
    assert liability(block, LeavesInAYear(year=DURATION + 1.5)) == expected  # and a block from issue
    assert liability(block, FromToday(year=1.5)) == expected
    assert liability(contract, FromIssue(year=DURATION + 1.5)) == expected
    assert liability(block, LeavesInAYear(year=1.5)) != expected


def test_policies_of_different_durations_each_count_from_their_own_today():
    rule = FromToday(year=1.5)
    rows = [{"duration": duration, "age": 68.5 + duration} for duration in (1.75, 0.75)]
    alone = [valued(twins("gmwb", columns=row)[1], rule)["net_liability"] for row in rows]
    together = valued(twins("gmwb", columns=rows)[1], rule)["net_liability"]
    assert together == pytest.approx(sum(alone), abs=0.1)


def test_a_clock_that_is_not_known_is_refused():
    with pytest.raises(rp.InputError, match=r'Odd\.time_from is .now., but must be "today" or "issue"'):

        class Odd(rp.Behaviour):
            time_from: ClassVar = "now"


def test_inertia_reviews_today_in_a_block_as_in_a_contract():
    """Today is no quarter's end, and leaving at once saves a fee of 2% for a charge of nothing."""
    free = {"surrender": rp.Surrender()}
    pair = twins(
        "gmdb", account=3000, keys=free | {"duration": 1 + 11 / 12}, columns={"duration": 1 + 11 / 12}, block=free
    )
    for tables in pair:
        assert valued(tables, rp.Inertia(threshold=0.001, per_year=0.2))["value"] == pytest.approx(3000)


def test_an_engine_that_cannot_take_the_timing_says_so():
    contract, block = twins("gmmb")
    with pytest.raises(rp.InputError, match=r"not on the dates .* of monthly surrenders\. Use 'pde'"):
        valued(contract, rp.Lapse(rate=0.1), surrenders="monthly", engine="monte-carlo")
    with pytest.raises(rp.InputError, match=r'valuation\.surrenders is "continuous", but the monte-carlo engine'):
        valued(block, rp.Lapse(rate=0.1), surrenders="continuous", engine="monte-carlo")
