"""A block's products and their columns: the projection against a plain one, and what is refused."""

import re

import numpy as np
import pandas as pd
import pytest

import riskplatform as rp
from riskplatform.generators.indices import index_scenarios
from riskplatform.inforce import Basis
from riskplatform.numerics.streams import PathChunk
from riskplatform.projection.block import IndexPaths
from riskplatform.reporting.model_points import study_of_points
from riskplatform.studies.experiment.block_cash import cash_batches, project_cash
from riskplatform.tables.policies import write_policies
from tests.block import policies
from tests.block.policies import MARKET
from tests.block.products import EVERY_TERM, PRODUCTS, as_contract, policy, project, study
from tests.cases import ODD_TERMS

pytestmark = ODD_TERMS

ROWS = list(EVERY_TERM.values())
BASIS = Basis.of(MARKET)
PATHS = IndexPaths.of(
    index_scenarios(rp.RealWorld(), MARKET, np.arange(121) / 12, 64).states(PathChunk(0, 64, 1)), BASIS.curve
)
FACTORS = (PATHS.levels[1:] / PATHS.levels[:-1]).transpose(1, 2, 0)
HABITS = [
    {},
    {"lapse": 0.1},
    {"lapse": 0.1, "income_age": 68},
    {"lapse": 0.2, "income_age": 68},
    {"lapse": 0.1, "income_age": 66, "utilisation": 0.7},
    {"lapse": 0.1, "income_age": 66, "utilisation": 1.6},
    {"income_age": 1000},
]


def rule_of(lapse=0.0, **habits):
    return rp.Lapse(rate=lapse, **habits) if lapse else rp.Static(**habits)


def projected(portfolio, rules):
    """Return each rule's discounted cash, as (rule, policy, path). All the rules are projected together."""
    cash = np.zeros((len(rules), len(portfolio), PATHS.n_paths))
    for rows in cash_batches(portfolio, BASIS, rules, PATHS.n_paths):
        by_rule = project_cash(portfolio.take(rows), BASIS, rules, PATHS)
        cash[:, rows] = [by_rule[rule].cash[:, 0] for rule in rules]
    return cash


def test_every_term_gives_the_cash_of_a_plain_projection_on_every_path(tmp_path):
    found = projected(study(tmp_path, ROWS).portfolio, [rule_of(**habits) for habits in HABITS])
    for habits, by_policy in zip(HABITS, found, strict=True):
        for (name, row), cash in zip(EVERY_TERM.items(), by_policy, strict=True):
            assert cash == pytest.approx(project(row, FACTORS, **habits), abs=1e-7), (name, habits)


def test_a_policy_belongs_to_no_cohort_whose_age_it_has_passed(tmp_path):
    shares_by_row = [
        (policy("typical", age=62), {65: 0.3, 68: 0.5, 1000: 0.2}),
        (policy("typical", age=66), {68: 0.5 / 0.7, 1000: 0.2 / 0.7}),
        (policy("typical", age=75, spouse_age=66), {68: 0.5 / 0.7, 1000: 0.2 / 0.7}),
        (policy("typical", age=70), {1000: 1}),
        (policy("typical", age=70, locked_rate=0.05), {0: 1}),
        (policy("stepping", rider="gmmb"), {0: 1}),
    ]
    weights, rules = zip(*rp.Lapse(rate=0.1, income_age=[[65, 0.3], [68, 0.5]]).parts, strict=True)
    portfolio = study(tmp_path, [row for row, _ in shares_by_row]).portfolio
    found = np.tensordot(weights, projected(portfolio, list(rules)), 1)
    for cash, (row, shares) in zip(found, shares_by_row, strict=True):
        expected = sum(share * project(row, FACTORS, 0.1, age) for age, share in shares.items())
        assert cash == pytest.approx(expected, abs=1e-7)


def test_the_cash_surrender_value_follows_each_products_own_charge(tmp_path):
    rows = [
        policy("typical", premium=850),  # 6% in the second year, on 900 less the free 85
        policy("typical", premium=500),  # on no more than the premium
        policy("typical", duration=5),
        policy("plain"),  # the block's 5% of the account
        policy("locked in", withdrawal_rate=0.05),
    ]
    products = PRODUCTS | {"locked in": {"surrender": {"allowed": False}}}
    portfolio = study(tmp_path, rows, block={"products": products}).portfolio
    assert portfolio.surrender_values == pytest.approx([900 - 0.06 * 815, 900 - 0.06 * 500, 900, 855, 0])


@pytest.mark.parametrize("name", EVERY_TERM)
def test_a_row_is_the_contract_that_a_user_would_write(tmp_path, name):
    (row,) = policies.one_fund([EVERY_TERM[name]])
    found = study(tmp_path, [row]).portfolio.contract(0)
    expected = as_contract(row)
    for key in ("withdrawal", "deferral", "death", "spouse", "surrender"):
        assert getattr(found, key, None) == getattr(expected, key, None), key


def test_two_lives_last_until_the_younger_reaches_the_end_of_the_table(tmp_path):
    portfolio = study(
        tmp_path, [policy("plain", term=None, age=80, spouse_age=age) for age in (70, 90, None)]
    ).portfolio
    assert (portfolio.ends - portfolio.policies.duration).tolist() == [12 * (121 - age) for age in (70, 80, 80)]


def test_a_products_keys_stand_over_the_blocks_and_a_cell_stands_over_both(tmp_path):
    own = {
        "withdrawal": rp.Withdrawal(rate=0.05, per_year=4),
        "fee": rp.Fee(rate=0.02, management=0.015, retained=0.01),
        "surrender": {"cubic": 0.1},
        "ratchet": True,
    }
    blank = {"rider_fee": None, "management_fee": None, "ratchet": None}
    rows = [
        policy("own", **blank),
        policy("own", withdrawal_rate=0.07, ratchet=False),
        policy("", withdrawal_rate=0.03),
    ]
    block = {"products": {"own": own}, "fees_per_year": 2, "withdrawals_per_year": 12}
    written = study(tmp_path, rows, block=block)
    for each in (written, rp.Study(**written.as_table())):
        by_product, by_cells, by_block = map(each.portfolio.contract, range(3))
        assert by_product.withdrawal == rp.Withdrawal(rate=0.05, per_year=4, penalty=0.1)
        assert by_product.surrender == rp.Surrender(cubic=0.1)
        fee = by_product.fee
        assert (fee.rate, fee.management, fee.retained, fee.per_year, by_product.ratchet) == (
            0.02,
            0.015,
            0.01,
            2,
            True,
        )
        assert (by_cells.withdrawal.rate, by_cells.fee.rate, by_cells.ratchet) == (0.07, 0.012, False)
        assert (by_block.withdrawal.per_year, by_block.surrender.charges) == (12, policies.CHARGES)


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".parquet"])
def test_written_policies_read_back_as_the_same_contracts(tmp_path, suffix):
    rows = [row | {"spouse_sex": "F" if row["spouse_age"] else None} for row in ROWS]
    written = study(tmp_path, rows)
    write_policies(written.portfolio.policies, tmp_path / f"again{suffix}")
    again = written.replace(block=written.block.replace(file=tmp_path / f"again{suffix}")).portfolio
    assert not again.policies.notes
    for row in range(len(rows)):
        assert again.contract(row) == written.portfolio.contract(row)


def test_an_extracts_own_headers_and_zeros_are_understood(tmp_path):
    columns = {
        "Plan": "typical",
        "Rider": "GLWB",
        "Gender": "M",
        "DOB": "1955-06-30",
        "Issue date": "2020-06-30",
        "Benefit base": 1000,
        "Rider fee": "1%",
        "stock": 900,
        "blend": 0,
        "Premium (000s)": 0.8,
        "GMDB base": 750,
        "Roll-up amount": 820,
        "Locked rate (%)": [5.5, 0],
        "Spouse DOB": ["1960-12-31", None],
        "Spouse gender": ["F", None],
    }
    written = study(tmp_path, ROWS)
    block = written.block.replace(
        file=pd.DataFrame(columns), date="2025-12-31", products={"typical": PRODUCTS["typical"]}
    )
    portfolio = written.replace(block=block).portfolio
    drawing, deferring = map(portfolio.contract, range(2))
    assert not portfolio.policies.notes
    assert (drawing.surrender.premium, drawing.death.base, drawing.deferral.amount) == (800, 750, 820)
    assert (drawing.withdrawal.locked_rate, drawing.spouse) == (0.055, rp.Spouse(age=65, sex="female"))
    assert (deferring.withdrawal.locked_rate, deferring.spouse) == (None, None)


def test_rounding_to_months_keeps_a_products_next_withdrawal_ahead(tmp_path):
    rows = [policy(product, duration=1.24) for product in ("quarterly", "plain")]
    assert study(tmp_path, rows).portfolio.policies.duration.tolist() == [14, 15]


def test_cells_and_products_that_have_no_effect_are_noted(tmp_path):
    rows = [policy("compound", death_base=900, roll_up_amount=800)]
    products = {"compound": PRODUCTS["compound"], "other": {}}
    portfolio = study(tmp_path, rows, block={"products": products}).portfolio
    unused, death_base, amount = portfolio.policies.notes
    assert "block.products.other has no effect" in unused
    assert "death_base was left out for 1 policies, from line 2" in death_base
    assert "roll_up_amount was left out" in amount
    assert portfolio.contract(0).death is None


@pytest.mark.parametrize(
    ("product", "complaint"),
    [
        ({"death": {"base": 100}}, "products.x.death.base differs from one policy to another"),
        ({"withdrawal": {"locked_rate": 0.05}}, "the policy file's column locked_rate"),
        ({"spouse": {"age": 60}}, "columns spouse_age and spouse_sex"),
        ({"withdrawal": {"per_year": 5}}, "products.x.withdrawal.per_year is 5, but a block moves by months"),
        ({"withdrawal": {"per_year": "continuous"}}, "a block moves by months"),
        ({"withdrawal": {"rate": 0.05, "rate_by_age": [[0, 0.04]]}}, "Keep one"),
        ({"fee": {"vix": 0.1}}, "products.x.fee.vix is for a single contract"),
        ({"fee": {"fund": 0.01}}, "block.funds.NAME.fee"),
        ({"deferal": {}}, "Did you mean deferral"),
    ],
)
def test_a_product_that_cannot_be_is_refused(tmp_path, product, complaint):
    with pytest.raises(rp.InputError, match=re.escape(complaint)):
        study(tmp_path, ROWS, block={"products": {"x": product}})


@pytest.mark.parametrize(
    ("row", "complaint"),
    [
        (policy("Typical", withdrawal_rate=0.05), "would not apply to the policies whose product is 'Typical'"),
        (policy("typical", withdrawal_rate=0.05), "give a rate that is being drawn as locked_rate"),
        (policy("typical", locked_rate=5), "the rate looks like a percentage"),
        (policy("typical", spouse_age=130), "column spouse_age: the mortality table covers only"),
        (policy("typical", spouse_sex="F"), "the spouse has a sex but no age"),
        (policy("typical", death_base=-1), "the number is negative"),
        (policy("resets", roll_up_years_used=2), "more years of roll-up are used than have passed"),
        (policy("resets", roll_up_years_used=0.5), "column roll_up_years_used: this is 0.5, but must be a whole"),
        (policy("compound", rider="gmwb"), "the product has a deferral, which a GMWB cannot have"),
        (policy("monthly", rider="gmwb"), "the product's withdrawal.rate_by_age applies only to a GLWB"),
        (policy("plain", rider="gmwb", locked_rate=0.05), "column locked_rate: this applies only to a GLWB"),
        (policy("stepping"), "the rider needs a withdrawal rate"),
    ],
)
def test_a_row_that_its_product_cannot_have_is_refused(tmp_path, row, complaint):
    with pytest.raises(rp.InputError, match=re.escape(complaint)):
        study(tmp_path, [row]).portfolio  # noqa: B018


def test_a_spouse_needs_a_sex_only_if_the_table_does(tmp_path):
    for name, rate in {"male": 0.02, "female": 0.01}.items():
        (tmp_path / f"{name}.csv").write_text("age,qx\n" + "".join(f"{age},{rate}\n" for age in range(40, 110)))
    block = {"mortality": rp.Mortality(male=tmp_path / "male.csv", female=tmp_path / "female.csv")}
    with pytest.raises(rp.InputError, match="spouse_sex: this is missing, but the mortality depends on it"):
        study(tmp_path, [policy("plain", spouse_age=60)], block=block).portfolio  # noqa: B018
    portfolio = study(tmp_path, [policy("plain", age=63, spouse_age=60, spouse_sex="F")], block=block).portfolio
    left = np.prod(1 - rp.inforce.Batch.of(portfolio).dying[:60, 0])
    assert left == pytest.approx(1 - (1 - 0.98**5) * (1 - 0.99**5))


def test_the_synthetic_blocks_other_policies_stay_as_they_were():
    block = rp.InForce(synthetic=200, mortality=rp.Mortality(makeham=policies.MAKEHAM))
    usual, mixed = (
        rp.Study(block=block.replace(synthetic_income=share), market=MARKET).portfolio for share in (0, 0.3)
    )
    is_income = np.strings.startswith(mixed.policies.product, "INCOME")
    assert is_income.sum() == 60
    assert all(mixed.contract(row) == usual.contract(row) for row in np.flatnonzero(~is_income))
    contracts = [mixed.contract(row) for row in np.flatnonzero(is_income)]
    kinds = {(bool(each.spouse), bool(each.withdrawal.locked_rate)) for each in contracts}
    assert len(kinds) == 4
    assert all(each.death.base <= each.surrender.premium <= each.premium for each in contracts)


def test_a_delay_moves_each_policy_from_the_date_on_which_it_would_have_started(tmp_path):
    ages_by_row = [
        (policy("typical", age=62), 68),
        (policy("typical", age=67, duration=2), 71),  # it has passed 65, and would have started at 68
        (policy("typical", age=70, locked_rate=0.05), 0),
    ]
    portfolio = study(tmp_path, [row for row, _ in ages_by_row]).portfolio
    base = rp.Lapse(rate=0.1, income_age=65)
    _, delayed = projected(portfolio, [base, rp.Shock(income_delay=3).applied(base)])
    for cash, (row, age) in zip(delayed, ages_by_row, strict=True):
        assert cash == pytest.approx(project(row, FACTORS, 0.1, age), abs=1e-7)


def test_the_study_of_a_synthetic_blocks_model_points_keeps_its_income_products(tmp_path):
    block = rp.InForce(synthetic=6, synthetic_income=1, mortality=rp.Mortality(makeham=policies.MAKEHAM))
    whole = rp.Study(block=block, market=MARKET)
    write_policies(whole.portfolio.policies, tmp_path / "points.csv")
    tables = study_of_points(whole)["block"] | {"file": tmp_path / "points.csv"}
    again = rp.Study(block=tables, market=MARKET).portfolio
    assert [again.contract(row) for row in range(6)] == [whole.portfolio.contract(row) for row in range(6)]


def exported(**columns):
    """Return the portfolio of one GLWB, as an administration system might export it."""
    row = {"Rider": "GLWB", "Plan Code": "Income", "Owner Sex": "F", "Age": 61, "Duration": 2, "Benefit Base": 112}
    row |= {"Account Value": 100, "Equity %": 70, "Bond %": 30}
    product = {"deferral": {"rate": 0.06}, "withdrawal": {"rate": 0.05}, "fee": {"rate": 0.01}}
    block = rp.InForce(
        policies=pd.DataFrame([row | columns]),
        funds={"equity": rp.FundMix(mix={"a": 1}), "bonds": rp.FundMix(mix={"b": 1})},
        columns={"bonds": "Bond %"},
        products={"Income": product},
        mortality=rp.Mortality(makeham=policies.MAKEHAM),
    )
    return rp.Study(block=block, market=MARKET).portfolio


def test_a_funds_header_keeps_its_percent_sign_when_the_user_names_it():
    read = exported().policies
    assert read.fund_values.tolist() == [pytest.approx([70, 30])]
    assert (read.product.tolist(), read.notes) == (["Income"], ())


def test_a_roll_up_column_beside_a_products_deferral_draws_a_warning():
    (note,) = exported(**{"Rollup Rate": 0.06}).policies.notes
    assert "rolls up twice for 1 policies" in note


def test_an_unread_column_about_income_points_to_the_locked_rate():
    assert "locked_rate" in exported(**{"Income Status": "Active"}).policies.notes[-1]
