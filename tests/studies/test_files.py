import re

import pytest

import riskplatform as rp
from tests.cases import STUDY


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("contract.maturty=10", "contract.maturty is not a known key. Did you mean maturity?"),
        ("simulaton.paths=10", "simulaton is not a known key. Did you mean simulation?"),
        ("market.model=hestn", "market.model is 'hestn', which is not known. Did you mean heston?"),
        ("market.volatility=20", "market.volatility is 20, or 2000% a year. Write it as a decimal. Did you mean 0.2?"),
        ("market.volatility=20%", "market.volatility is '20%', but must be a number"),
        ("market.volatility=nan", "market.volatility is nan, but must be a finite number"),
        ("market.rate=true", "market.rate is true, but must be a number"),
        ("market.short_rate={kappa=1, sigma=0.01, rho=-75}", "short_rate.rho is -75, but a correlation lies between"),
        ("market.curve={terms=[1], rates=[0.01]}", "market.rate and the curve are both given"),
        ("market.curve={terms=[2, 1], rates=[0, 0]}", "market.curve.terms must list"),
        ("simulation.paths=0", "simulation.paths is 0, but must be at least 1."),
        ("simulation.paths=10.5", "simulation.paths is 10.5, but must be a whole number."),
        ("contract.fee.rate=-0.01", "contract.fee.rate is -0.01, but must be at least 0."),
        ("contract.fee.rate=[[1, 0.01]]", "contract.fee.rate must have its first step at year 0"),
        ("contract.fee.rate=[0.01, 0.02]", "contract.fee.rate must be a number, or steps"),
        ("contract.surrender.charges=[7, 6]", "charges.0 is 7, but a share lies between 0 and 1. Did you mean 0.07?"),
        ("contract.surrender={cubic=0.05, charge_rate=0.01}", "charge_rate and cubic are both given"),
        ("behaviours.late.account=130", "behaviours.late.kind is missing. Choose from optimal, static, barrier, "),
        ("behaviours.late.kind=barrier", "behaviours.late.account is missing"),
        ("behaviours.actual.kind=static", "behaviours.actual has a name that `assumes` reserves"),
        (
            "strategies.d={kind='delta', assumes='nevr'}",
            "strategies.d.assumes is 'nevr', but no behaviour has that name.",
        ),
        ("real_world={generator='history', index='gone.csv'}", "real_world.index names"),
        ("title.text=x", "title is a value and not a table"),
        ("title", "has no value"),
        ("capital.equity_type=true", "capital.equity_type is true, but must be one of [1, 2]."),
        ("sweep={'contract.fee.rate.²'=[1]}", "sweep cannot be run"),
    ],
)
def test_bad_input_names_the_key_and_the_cure(study_file, setting, message):
    with pytest.raises(rp.InputError, match=re.escape(message)):
        rp.load_study(study_file, [setting])


def test_a_correlation_matrix_that_is_not_positive_is_refused():
    with pytest.raises(rp.InputError, match=r"market\.short_rate\.rho is 0\.9 .* not positive"):
        rp.load_study(settings=["market.short_rate.rho=0.9"])


def test_a_key_can_be_unset_to_make_room_for_another(study_file):
    study = rp.load_study(study_file, ["market.curve.terms=[5]", "market.curve.rates=[0.04]"], unset=["market.rate"])
    assert study.market.curve == rp.Curve(terms=[5], rates=[0.04])


def test_paths_are_relative_to_the_study_but_in_a_setting_to_the_working_directory(study_file, tmp_path):
    (tmp_path / "studies").mkdir()
    for name in ("studies/closes.csv", "closes.csv"):
        (tmp_path / name).touch()
    path = tmp_path / "studies/history.toml"
    path.write_text(STUDY + '[real_world]\ngenerator = "history"\nindex = "closes.csv"')
    world = rp.load_study(path, ["real_world.vix=closes.csv"]).real_world
    assert (world.index, world.vix) == (
        (tmp_path / "studies/closes.csv").resolve(),
        (tmp_path / "closes.csv").resolve(),
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_study_saved_on_windows_opens(study_file, encoding):
    study_file.write_bytes(STUDY.replace("A small", "Übliche €").replace("\n", "\r\n").encode(encoding))
    assert rp.load_study(study_file).title == "Übliche € study"


def test_utf_8_with_a_stray_byte_is_not_misread_as_a_code_page(study_file):
    study_file.write_bytes(STUDY.replace("A small", "Férié").encode() + b"# \xe9")
    with pytest.raises(rp.InputError, match="stray byte"):
        rp.load_study(study_file)


def test_broken_toml_shows_its_line_and_the_cure(study_file):
    study_file.write_text(STUDY.replace("0.2", "20%"))
    with pytest.raises(rp.InputError, match=r"line 7.*volatility = 20%.*as a decimal"):
        rp.load_study(study_file)


def test_copying_examples_never_replaces_an_edited_one(tmp_path):
    first, second, *_ = rp.copy_examples(tmp_path)
    first.unlink()
    second.write_text("mine")
    with pytest.raises(rp.InputError, match="already exists"):
        rp.copy_examples(tmp_path)
    assert (first.exists(), second.read_text()) == (False, "mine")


def test_the_vix_linked_example_is_fair_without_surrender():
    study = rp.load_study("vix-linked-gmmb", ["valuation.behaviour=static"])
    assert rp.run_value(study).net_liability == pytest.approx(0, abs=0.001)
