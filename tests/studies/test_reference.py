"""The reference pages against the code: each key and public name is described, and what is described exists."""

import math
import re
import tomllib
from fractions import Fraction
from functools import cache
from pathlib import Path

import pytest

import riskplatform as rp
from riskplatform.behaviour.income import IncomeHabits
from riskplatform.behaviour.mixture import RULES
from riskplatform.calibration.settings import Calibration
from riskplatform.capital.prescribed import Prescribed
from riskplatform.capital.settings import CapitalSettings, StandardFormula
from riskplatform.config.changes import TAGS
from riskplatform.config.optimise import OptimiseSettings
from riskplatform.config.settings import GenerateSettings, Simulation, ValuationSettings
from riskplatform.config.stress import StressSettings
from riskplatform.hedging.strategies import INSTRUMENTS
from riskplatform.inforce.product import ProductFee, ProductWithdrawal
from riskplatform.markets import Market
from riskplatform.parameters import Parameters

DOCS = Path(__file__).parents[2] / "docs"
MODELS = rp.BlackScholes, rp.Heston, rp.ThreeHalves, rp.FourHalves, rp.HullWhiteSV, rp.Scott, rp.AlphaHypergeometric
RIDERS = rp.GMMB, rp.GMAB, rp.GMDB, rp.GMIB, rp.GMWB, rp.GLWB
BEHAVIOURS = *RULES, rp.Mixture
INCOME_KEYS = set(IncomeHabits.model_fields)
"""Several behaviours share them, so they have a table of their own."""
STRATEGIES = rp.Unhedged, rp.Delta, rp.MinimumVariance, rp.Greeks, rp.StaticPut, rp.Fitted

PASSAGES = {
    "# The study file": [],
    "## `[market]`": MODELS,
    "`[market.jumps]` adds": [rp.Jumps],
    "`[market.short_rate]` makes": [rp.HullWhite],
    "## `[contract]`": RIDERS,
    "`[contract.fee]`:": [rp.Fee],
    "`[contract.surrender]`:": [rp.Surrender],
    "### Withdrawals": [rp.Withdrawal],
    "### The deferral roll-up": [rp.Deferral],
    "### A death base": [rp.Death],
    "### Two lives": [rp.Spouse],
    "## `[valuation]`": [ValuationSettings],
    "## `[behaviours.NAME]`": BEHAVIOURS,
    "## `[strategies.NAME]`": STRATEGIES,
    "An instrument's `kind`": INSTRUMENTS,
    "## `[simulation]`": [Simulation],
    "## `[variants.NAME]`": [],
    "## `[real_world]`": [rp.RealWorld],
    "`[real_world.fund]`,": [rp.Fund],
    "With a `start`, `history`": [rp.History],
}
"""How each passage of study-file.md opens, and the classes whose keys it describes."""
ELSEWHERE = {
    "stress": [StressSettings, rp.Shock, rp.MarketShock],
    "optimise": [OptimiseSettings],
    "capital": [CapitalSettings, Prescribed, rp.WithdrawalDelay, rp.PrescribedRates, StandardFormula],
    "scenarios": [
        GenerateSettings,
        rp.TwoRegimes,
        rp.Academy,
        rp.Airg,
        rp.ScenarioTable,
        rp.Bootstrap,
        rp.ScenarioFile,
    ],
    "blocks": [
        rp.InForce,
        rp.Product,
        ProductFee,
        ProductWithdrawal,
        rp.FundMix,
        rp.Indices,
        rp.VarianceFactor,
        rp.IndexFiles,
    ],
    "mortality": [rp.Mortality],
    "market-data": [rp.Curve, Calibration],
}


@cache
def page(name):
    return (DOCS / f"{name}.md").read_text(encoding="utf-8")


def passage(opening):
    starts = sorted(("\n" + page("study-file")).index("\n" + each) for each in PASSAGES)
    start = ("\n" + page("study-file")).index("\n" + opening)
    return page("study-file")[start : next((each for each in starts if each > start), None)]


def tables(text):
    """Each as its header and its rows."""
    for block in re.findall(r"^(?:\|.*\|\n)+", text, re.M):
        header, _, *rows = ([cell.strip() for cell in line.split("|")[1:-1]] for line in block.splitlines())
        yield header, rows


def quoted(text):
    return re.findall(r"`([^`\n]+)`", text)


def mentions(text):
    return {word for each in quoted(text) for word in re.findall(r"\w+", each)}


def fields(kinds, key):
    return [kind.fields_by_key()[key] for kind in kinds if key in kind.fields_by_key()]


def by_name(kinds):
    return {field.default: kind for kind in kinds for tag in TAGS for field in fields([kind], tag)}


def literal(cell):
    """The value that a cell states, or None if it is in words."""
    if re.fullmatch(r"\d+/\d+", cell):
        return float(Fraction(cell))
    for text in (re.sub(r"(?<=\d),(?=\d{3})", "", cell.strip("`")), cell.replace("`", '"')):
        try:
            found = tomllib.loads(f"it = {text}")["it"]
        except tomllib.TOMLDecodeError:
            continue
        return None if "." in str(found) and isinstance(found, str) else tuple(found) if type(found) is list else found
    return None


def fixed_default(field):
    given = not field.is_required() and not field.default_factory
    return field.default if given and not (isinstance(field.default, float) and math.isnan(field.default)) else None


DESCRIBED = [opening for opening, kinds in PASSAGES.items() if kinds]
TEXTS = {opening: (passage(opening), PASSAGES[opening]) for opening in DESCRIBED} | {
    name: (page(name), kinds) for name, kinds in ELSEWHERE.items()
}


def test_every_table_of_a_study_has_a_place_in_the_reference():
    def leaves(kind):
        children = [each for each in kind.__subclasses__() if each.__module__.startswith("riskplatform.")]
        return {leaf for child in children for leaf in leaves(child)} or {kind}

    found = {
        each
        for each in leaves(Parameters)
        if each.__name__[0] != "_" and not each.__module__.startswith("riskplatform.replication")
    }
    assert found - {kind for _, kinds in TEXTS.values() for kind in kinds} == {rp.Study}
    assert set(rp.Study.model_fields) <= mentions(page("study-file"))


@pytest.mark.parametrize("name", TEXTS)
def test_every_key_is_described_with_its_own_table(name):
    text, kinds = TEXTS[name]
    shared = {*TAGS, "label", "fund", "jumps", "short_rate", "fee", "surrender", "withdrawal"} & mentions(page("study-file"))
    if name in ELSEWHERE:
        shared |= set(Market.model_fields) | set(rp.History.model_fields)  # which these classes inherit
    missing = {key for kind in kinds for key in kind.fields_by_key()} - mentions(text) - shared
    assert missing == set()


@pytest.mark.parametrize("name", TEXTS)
def test_a_table_of_keys_lists_real_ones_with_their_defaults(name):
    text, kinds = TEXTS[name]
    for header, rows in tables(text):
        if not (header[1] == "Default" or "Key" in header[0] or "keys" in header[0]):
            continue
        for keys, stated, *_ in ((quoted(row[0]), row[1]) for row in rows):
            assert all(fields(kinds, key) for key in keys), keys
            if header[1] != "Default":
                continue
            cells = [stated] if len(keys) == 1 else re.split(r", (?![^[]*])", stated)
            for key, cell in zip(keys, cells * len(keys) if len(cells) == 1 else cells, strict=True):
                found, value = fields(kinds, key), literal(cell.partition(", or ")[0])
                defaults = {fixed_default(each) for each in found}
                if not cell:
                    assert key in TAGS or not all(defaults), key
                elif value is None:
                    assert None in defaults, key
                else:
                    assert value in defaults or (defaults == {None} and ", or " in cell), key


@pytest.mark.parametrize(
    "opening", ["## `[market]`", "## `[behaviours.NAME]`", "## `[strategies.NAME]`", "An instrument's `kind`"]
)
def test_a_table_of_kinds_lists_each_with_its_own_keys_and_defaults(opening):
    kinds, (header, rows) = by_name(PASSAGES[opening]), next(tables(passage(opening)))
    rows = {quoted(row[0])[0]: row for row in rows}
    assert set(rows) == set(kinds)
    common = set.intersection(*(set(kind.model_fields) for kind in kinds.values())) | {"instruments"}
    for name, kind in kinds.items():
        text = " ".join(rows[name][1:])
        if header[1] == "Keys":
            text = rows[name][1].replace("`heston`", rows["heston"][1])
            assert set(quoted(text)) == set(kind.model_fields) - set(Market.model_fields)
        assert set(kind.model_fields) - common - INCOME_KEYS <= mentions(text) | mentions(" ".join(header))
        for key, cell in re.findall(r"`(\w+)` \(([\d.]+|`\[.*?\]`)\)", text):
            assert literal(cell) == fixed_default(kind.model_fields[key]), key
        if header[1] == "`term`" and literal(rows[name][1]):
            assert literal(rows[name][1]) == fixed_default(kind.model_fields["term"])


def test_the_riders_and_the_funds_defaults_are_as_stated():
    (row,) = (row for row in next(tables(passage("## `[contract]`")))[1] if row[0] == "`rider`")
    assert set(quoted(row[2])) == set(by_name(RIDERS))
    stated = re.findall(r"`(\w+)` \(([\d.]+)\)", passage("`[real_world.fund]`,"))
    assert {key: literal(cell) for key, cell in stated} == dict(rp.Fund())


def test_the_examples_are_valid(tmp_path):
    whole, *parts = re.findall(r"```toml\n(.*?)```", page("study-file"), re.S)
    for part in parts:
        (tmp_path / "study.toml").write_text(whole + part, encoding="utf-8")
        assert set(tomllib.loads(whole + part)) <= rp.load_study(tmp_path / "study.toml").model_fields_set


def test_the_python_page_lists_every_public_name_and_no_other():
    opening = page("python").partition("```")[0]
    listed = {name for header, rows in tables(opening) for row in rows for name in quoted(row[header[0] == "Table"])}
    assert listed | {name for name in quoted(opening) if re.fullmatch(r"[A-Z]\w+", name)} == set(rp.__all__)
