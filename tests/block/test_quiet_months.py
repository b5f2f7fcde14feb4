"""The kernels that take a block's deaths, lapses and fees give what the rules give when they are asked each month."""

import numpy as np
import pytest

import riskplatform as rp
from riskplatform.inforce import Basis
from riskplatform.inforce.batch import Batch
from riskplatform.projection.block import Shape, Sums, policies
from riskplatform.projection.block.lapse_rates import LapseRates
from riskplatform.studies.experiment.block_cash import cash_batches
from riskplatform.studies.experiment.block_surfaces import Needs
from tests.block.policies import EVERY_RIDER, study
from tests.block.test_projection import MOVING, drawn
from tests.cases import ODD_TERMS

pytestmark = [pytest.mark.filterwarnings("ignore::riskplatform.StudyWarning"), ODD_TERMS]

DYNAMIC = rp.Lapse(rate=(0.02, 0.05, 0.25), shock=0.29, dynamic=True, slope=2)
AT_A_RATE = {
    "static": rp.Static(),
    "level": rp.Lapse(rate=0.6, multiplier=1.5),
    "dynamic": DYNAMIC,
    "fewer lapses and more deaths": rp.Shock(lapses=0.5, mortality=2).applied(DYNAMIC),
    "all leave today": rp.Shock(mass_lapse=1).applied(DYNAMIC),
    "all leave on an anniversary": rp.Shock(mass_lapse=1, mass_lapse_at=4).applied(DYNAMIC),
    "all leave within a year": rp.Shock(mass_lapse=1, mass_lapse_at=3.3, mass_lapse_from="issue").applied(DYNAMIC),
}
ASKED_MONTHLY = {
    "a high dynamic rate": rp.Lapse(rate=0.5, dynamic=True),
    "a limited fall": rp.Shock(lapses=0.5, largest_fall=0.02).applied(DYNAMIC),
    "extra lapses": rp.Shock(extra_lapses=0.1).applied(DYNAMIC),
    "a mass lapse counted from today": rp.Shock(mass_lapse=1, mass_lapse_at=2, mass_lapse_from="today").applied(
        DYNAMIC
    ),
    "partial withdrawals": rp.Lapse(rate=0.05, partial_withdrawals=0.03),
    "a user's subclass": type("Own", (rp.Lapse,), {"surrender_share": lambda self, situation: 0.01})(rate=0.05),
}


def flows_of(portfolio, rule, paths, rough):
    """Return the cash and the accounts, as (policy, period, path). Two of the periods end in quiet months."""
    basis = Basis.of(MOVING)
    shape = Shape(MOVING, paths.times, paths.n_paths, len(portfolio), (0.01, 1, 2.4), by_date=False, rough=rough)
    sums = Sums.zeros([rule], {}, shape)
    for rows in cash_batches(portfolio, basis, [rule], paths.n_paths):
        Needs(basis, [rule], {}).projector(portfolio.take(rows), rows).run(paths, sums)
    return np.array([sums.flows[rule].cash_by_row, sums.flows[rule].accounts_by_row])


@pytest.mark.parametrize("n_months", [31, 150], ids=["to a horizon", "to the end"])
@pytest.mark.parametrize("rule", AT_A_RATE.values(), ids=AT_A_RATE)
def test_the_kernels_agree_with_the_rules_on_every_path(tmp_path, monkeypatch, rule, n_months):
    portfolio = study(tmp_path, EVERY_RIDER, market=MOVING).portfolio
    assert len(LapseRates(Batch.of(portfolio.take([0])), [rule]).months_asked) <= 12
    paths = drawn(MOVING, np.arange(n_months + 1) / 12, 37)
    monthly = flows_of(portfolio, rule, paths, rough=False)
    skipping = flows_of(portfolio, rule, paths, rough=True)
    monkeypatch.setattr(LapseRates, "_of_rule", lambda *_: None)
    monkeypatch.setattr(policies, "terms_by_policy", lambda *_: None)
    asked = flows_of(portfolio, rule, paths, rough=False)

    assert (skipping != monthly).any()
    np.testing.assert_allclose(monthly[0], asked[0], rtol=1e-11, atol=1e-10)
    np.testing.assert_allclose(monthly[1], asked[1], rtol=2e-7)  # the sums of accounts are in single precision
    np.testing.assert_allclose(skipping, asked, rtol=1e-6, atol=1e-4)  # which is a ten-millionth of a base


@pytest.mark.parametrize("rule", ASKED_MONTHLY.values(), ids=ASKED_MONTHLY)
def test_a_rule_that_is_more_than_a_rate_is_asked_each_month(tmp_path, rule):
    portfolio = study(tmp_path, EVERY_RIDER[:1]).portfolio
    batch = Batch.of(portfolio)
    assert LapseRates(batch, [rule]).months_asked >= set(range(batch.first + 1, batch.last))
