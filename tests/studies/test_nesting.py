"""A key that is nested absurdly deep is refused by name, however it arrives."""

from functools import reduce

import pytest

import riskplatform as rp
from tests.cases import BLACK_SCHOLES, STUDY, gmmb
from tests.commands import refusal

DEEP_KEY = ".".join(["a"] * 1500)
TOO_DEEP = "nested more than 32 deep"


@pytest.mark.parametrize(
    "addition",
    [
        f"[sweep]\n{DEEP_KEY} = [1, 2]",
        f'[sweep]\n"market.{DEEP_KEY}" = [1, 2]',
        f'[sweep]\n"market.rate" = [{{{DEEP_KEY} = 1}}]',
        f"[variants.other]\nmarket.{DEEP_KEY} = 1",
        f"[generate.years.{DEEP_KEY}]",
        f"[stress]\nlevel = {'[' * 100}{']' * 100}",
    ],
    ids=["sweep", "quoted", "swept value", "variant", "table for a number", "lists"],
)
def test_in_a_file(study_file, addition):
    study_file.write_text(f"{STUDY}\n{addition}", encoding="utf-8")
    message = refusal("value", study_file)
    assert TOO_DEEP in message
    assert len(message) < 300


@pytest.mark.parametrize(
    "options",
    [
        ("--set", f"{DEEP_KEY}=1"),
        ("--set", f"market.rate={{{DEEP_KEY[:199]}=1}}"),
        ("--unset", DEEP_KEY),
        ("--sweep", f"market.{DEEP_KEY}=1,2"),
        ("--sweep", f"market.rate={{{DEEP_KEY[:199]}=1}}"),
        ("--solve", f"contract.{DEEP_KEY}"),
        ("--over", f"contract.{DEEP_KEY}=1,2"),
    ],
    ids=["set", "set a table", "unset", "sweep", "sweep a table", "solve", "over"],
)
def test_on_the_command_line(study_file, options):
    message = refusal("fair-fee", study_file, "--set", "valuation.behaviour=never", *options)
    assert TOO_DEEP in message


def test_in_python():
    changes = reduce(lambda inner, _: {"market": inner}, range(1500), {})
    with pytest.raises(rp.InputError, match=TOO_DEEP):
        rp.hedge(gmmb(), BLACK_SCHOLES, variants={"other": changes})
