"""A likely slip of units or scale is refused or warned of, and the cure for short scenarios works."""

import re

import numpy as np
import pytest

import riskplatform as rp
from riskplatform.parameters import FROM_PYTHON
from tests.cases import BLACK_SCHOLES, gmmb


@pytest.mark.parametrize(
    "setting",
    [
        "contract.roll_up=5",
        "contract.annual_roll_up=5",
        "market.rate=5",
        "real_world.equity_premium=5",
        "market.short_rate={kappa=0.1, sigma=0.01, theta=5}",
    ],
)
def test_a_percentage_typed_for_a_rate_that_compounds_is_refused(study_file, setting):
    key = re.escape(setting.partition("=")[0])
    with pytest.raises(rp.InputError, match=rf"{key}\S* is 5, which is not plausible.*Did you mean 0\.05\?"):
        rp.load_study(study_file, [setting])


def test_the_same_ranges_hold_in_python():
    with pytest.raises(rp.InputError, match=r"GMMB\.roll_up is -5, .*Did you mean -0\.05\?"):
        gmmb(roll_up=-5)
    with pytest.raises(rp.InputError, match=r"Curve\.rates reaches 2,"):
        rp.Curve(terms=[1, 5], rates=[2, 3])
    with pytest.raises(rp.InputError, match=r"Curve\.terms reaches 2025.*calendar year"):
        rp.Curve(terms=[2025, 2030], rates=[0.02, 0.03])


@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        ({"premium": 100_000, "guarantee": 100}, "guarantee is 100, which is 0.001 times the premium of 100,000"),
        ({"guarantee": 1.1}, "guarantee is 1.1, which is 0.011 times the premium"),
        ({"account": 95_000}, "account is 95,000, which is 950 times the premium"),
        ({"amount": 120}, "fee.amount is 120, which is 1.2 times the premium"),
        ({"maturity": 120}, "maturity reaches 120, which is unusually large. It must be in years"),
        ({"rate": 0.5}, "fee.rate reaches 0.5, which is unusually large"),
    ],
)
def test_an_amount_on_another_scale_draws_a_warning(keys, warning):
    (caution,) = gmmb(**keys).cautions()
    assert caution.startswith(warning)


@pytest.mark.filterwarnings("ignore::riskplatform.errors.StudyWarning")
def test_a_solver_that_breaks_down_gives_a_refusal_that_names_the_suspect():
    with pytest.raises(rp.InputError, match=r"contract\.contributions is 1e\+200"):
        rp.value(gmmb(15, contributions=1e200, rate=0.01), BLACK_SCHOLES)


def test_a_users_class_is_not_saved_as_ours_whatever_its_module():
    own = type(rp.Fee)("OwnFee", (rp.Fee,), {"__module__": "riskplatform.contracts.fee"})
    assert gmmb().replace(fee=own(rate=0.01)).as_table()["fee"] == {"kind": FROM_PYTHON}
    assert gmmb(rate=0.01).as_table()["fee"]["rate"] == 0.01


@pytest.fixture
def short_worlds(tmp_path):
    """Two years of monthly scenarios, in each of the forms that a study can name."""
    factors = np.exp(np.random.default_rng(1).normal(0, 0.04, (8, 25)))
    factors[:, 0] = 1
    np.savetxt(tmp_path / "factors.csv", factors, delimiter=",")
    days = np.arange("2001-01-01", "2003-01-10", dtype="datetime64[D]")
    (tmp_path / "closes.csv").write_text("Date,Close\n" + "\n".join(f"{day},100" for day in days))
    return {
        "file": rp.ScenarioFile(index=tmp_path / "factors.csv"),
        "files": rp.IndexFiles(indices={"index": tmp_path / "factors.csv"}),
        "history": rp.History(index=tmp_path / "closes.csv", dividend_yield=0),
    }


def hedge(world, **subject):
    settings = {"valuation": {"behaviour": "static"}, "simulation": {"paths": 8, "steps_per_year": 12}}
    strategies = {"none": rp.Unhedged()}
    return rp.run_hedge(rp.Study(market=BLACK_SCHOLES, real_world=world, strategies=strategies, **settings, **subject))


@pytest.mark.filterwarnings("ignore::riskplatform.errors.StudyWarning")
@pytest.mark.parametrize("world", ["file", "history"])
def test_the_cure_for_short_scenarios_works_for_a_contract(short_worlds, world):
    with pytest.raises(rp.InputError, match=r"lower contract\.maturity to 2 or less"):
        hedge(short_worlds[world], contract=gmmb(5))
    assert hedge(short_worlds[world], contract=gmmb(2)).paths >= 1


@pytest.mark.filterwarnings("ignore::riskplatform.errors.StudyWarning")
@pytest.mark.parametrize("world", ["file", "files", "history"])
def test_the_cure_for_short_scenarios_works_for_a_block(short_worlds, world, tmp_path):
    def block(*rows, **keys):
        path = tmp_path / f"{len(rows)}.csv"
        path.write_text("\n".join(["rider,term,withdrawal_rate,sex,age,duration,base,rider_fee,account", *rows]))
        return rp.InForce(file=path, mortality={"makeham": [0.001, 0, 1]}, checked_policies=0, **keys)

    gmab, glwb = "gmab,1,,M,60,0,100,0.01,100", "glwb,,0.05,M,60,0,100,0.01,100"
    with pytest.raises(rp.InputError, match=r"more than 24 months to run \(line 2\).*A GLWB runs") as refusal:
        hedge(short_worlds[world], block=block(glwb))
    assert not re.search("renewal_years|contract", str(refusal.value).partition("Give")[2])
    with pytest.raises(rp.InputError, match=r"lower block\.renewal_years to 2 and take the .*\(line 3\)"):
        hedge(short_worlds[world], block=block(gmab, glwb))
    assert hedge(short_worlds[world], block=block(gmab, glwb.replace(",,", ",2,"), renewal_years=2)).paths >= 1
