"""`help()` and an editor are enough to use each public name, and a wrong kind of argument is refused in our words."""

import dataclasses
import inspect
import subprocess
import sys

import pandas as pd
import pytest

import riskplatform as rp
from riskplatform import docstrings
from riskplatform.parameters import Parameters

PUBLIC = {name: getattr(rp, name) for name in rp.__all__}
CALLABLE = [name for name, thing in PUBLIC.items() if not (inspect.isclass(thing) and issubclass(thing, Exception))]
TABLES = [name for name in CALLABLE if inspect.isclass(PUBLIC[name]) and issubclass(PUBLIC[name], Parameters)]

MARKET = rp.BlackScholes(rate=0.03, volatility=0.2)
CONTRACT = rp.GMMB(premium=100, maturity=1)
STUDY = rp.Study(contract=CONTRACT, market=MARKET)
GOOD_ARGUMENTS = {
    "contract": CONTRACT,
    "contracts": CONTRACT,
    "market": MARKET,
    "behaviour": rp.Static(),
    "strategy": rp.Delta(),
    "search": {"ratio": (0.5, 1)},
    "returns": 0.05,
    "study": STUDY,
}
JOBS = ["value", "fair_fee", "hedge", "stress", "required_capital", "optimise", "trace"]
JOBS += [name for name in rp.__all__ if name.startswith("run_")]
SWITCHES = {"compare", "yearly"}
"""These are read as true or false, whatever they are."""


class Teapot:
    pass


@pytest.mark.parametrize("name", CALLABLE)
def test_the_docstring_explains_each_argument_of_the_signature_and_no_other(name):
    thing = PUBLIC[name]
    arguments = {argument for argument in inspect.signature(thing).parameters if not argument.startswith("_")}
    if dataclasses.is_dataclass(thing):  # a user is handed these, and reads their attributes
        explained = {key for kind in thing.__mro__ for key in docstrings.entries(kind.__doc__, "Attributes")}
        assert arguments <= explained
        return
    explained = docstrings.entries(inspect.getdoc(thing))
    assert set(explained) == arguments
    assert all(text.strip().endswith(".") for text in explained.values())
    assert docstrings.introduction(thing.__doc__)[0].endswith(".")


@pytest.mark.parametrize("name", TABLES)
def test_a_signature_has_the_keys_that_the_class_takes(name):
    kind = PUBLIC[name]
    signature = inspect.signature(kind)
    keys = set(kind.fields_by_key())
    assert keys - {"kind", "model", "rider", "generator"} <= set(signature.parameters) <= keys | {"policies"}
    assert not any(noise in str(signature) for noise in ("**", "Validator", "Annotated", "<", "nan"))


def test_a_signature_shows_what_is_required_and_the_defaults_both_before_and_after_first_use():
    class Mine(rp.Lapse):
        """Lapses with a floor.

        Parameters
        ----------
        floor : float
            The least rate.
        """

        floor: float

    before = inspect.signature(Mine)
    Mine(rate=0.1, floor=0.01)
    assert inspect.signature(Mine) == before
    assert str(before).startswith("(*, floor: float, ")
    assert "slope: float = 1.25" in str(before)
    assert Mine.meanings()["floor"] == "The least rate."
    assert "shock lapse rate" in Mine.__doc__


@pytest.mark.parametrize("name", TABLES)
def test_a_class_refuses_a_wrong_kind_of_argument_by_its_name(name):
    kind = PUBLIC[name]
    if inspect.isabstract(kind):
        return
    for key in kind.arguments():
        with pytest.raises(rp.InputError, match=rf"{name}\.{key}\b") as refusal:
            kind(**{key: Teapot()})
        assert "Input should" not in str(refusal.value)  # pydantic's words
        assert " object at 0x" not in str(refusal.value)


@pytest.mark.parametrize("name", JOBS)
def test_a_job_refuses_a_wrong_kind_of_argument_by_its_name(name):
    parameters = inspect.signature(PUBLIC[name]).parameters
    good = {key: GOOD_ARGUMENTS[key] for key, parameter in parameters.items() if _is_required(parameter)}
    for key in parameters.keys() - SWITCHES - {"settings"}:
        with pytest.raises(rp.InputError, match=key.removeprefix("search_")):
            PUBLIC[name](**good | {key: Teapot()})


def _is_required(parameter):
    return parameter.default is parameter.empty and parameter.kind is not parameter.VAR_KEYWORD


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rp.hedge(pd.DataFrame({"id": [1]}), MARKET), r"Make a block of it first: rp.InForce"),
        (lambda: rp.hedge(STUDY, MARKET), "Pass that to the job's run function"),
        (lambda: rp.hedge(MARKET, CONTRACT), "contract is a BlackScholes, but must be a contract"),
        (lambda: rp.hedge(CONTRACT, MARKET, strategies=[rp.Delta]), r"strategies\[0\] is the class Delta itself"),
        (lambda: rp.hedge(CONTRACT, MARKET, behaviours=[rp.Delta()]), r"behaviours\[0\] is a Delta, but must be a beh"),
        (lambda: rp.hedge(CONTRACT, MARKET, behaviours=["optimall"]), "Did you mean optimal"),
        (lambda: rp.value([CONTRACT, CONTRACT], MARKET), "takes one contract or a block"),
        (lambda: rp.value(CONTRACT, None), "market is None, but must be a model"),
        (lambda: rp.run_hedge("study.toml"), "call rp.load_study"),
        (lambda: rp.GMMB(premium=100, maturity=10, fee=0.02), "GMMB.fee is 0.02, but must be a Fee, or a dict"),
        (lambda: rp.GMMB(maturity=10), "GMMB.premium is missing, and has no default. Give it as premium="),
        (lambda: rp.load_study({"title": "A study"}), "must be a file's path"),
        (lambda: rp.load_study("hedged-block", {"market.rate": 0.02}), "must be a list of texts"),
        (lambda: rp.open_results(3), "folder is 3, but must be a path"),
        (lambda: rp.copy_examples(None), "folder is None, but must be a path"),
        (lambda: rp.replicate(["kang-ziveyi"]), "paper is .* but must be a name"),
    ],
)
def test_a_likely_slip_is_told_its_cure(call, message):
    with pytest.raises(rp.InputError, match=message):
        call()


def test_arguments_by_position_are_refused_with_their_names():
    with pytest.raises(TypeError, match=r"as in Jumps\(intensity=...\). They are intensity, mean, volatility"):
        rp.Jumps(0.2, -0.1)


def test_the_package_imports_no_library_and_a_job_none_that_only_displays_need():
    code = (
        "import sys, riskplatform; assert not {'numpy', 'pydantic'} & set(sys.modules); riskplatform.hedge;"
        "assert not {'pandas', 'polars', 'matplotlib', 'jinja2'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
