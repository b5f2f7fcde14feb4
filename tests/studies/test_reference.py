"""The reference pages and the JSON Schema against the code that reads a study."""

import json
import re
import tomllib
from fractions import Fraction
from pathlib import Path

import pytest
import tomli_w
from jsonschema import Draft7Validator
from typer.testing import CliRunner

import riskplatform as rp
from docs import reference
from riskplatform.calibration.settings import Calibration
from riskplatform.cli.commands import app
from riskplatform.config.json_schema import fixed_default, study_schema
from riskplatform.parameters import KINDS, Parameters

ROOT = Path(__file__).parents[2]
STUDIES = sorted((ROOT / "scenarios").glob("*.toml"))
CLASSES = {kind.__name__: kind for kind in reference.subclasses(Parameters)}
WHOLE_EXAMPLE, *FURTHER_EXAMPLES = re.findall(r"```toml\n(.*?)```", reference.PAGE.read_text(encoding="utf-8"), re.S)
EDITOR = Draft7Validator(study_schema())


def page(name):
    return (ROOT / "docs" / f"{name}.md").read_text(encoding="utf-8")


def tables(text):
    """Yield each table of a page as its header and its rows."""
    for block in re.findall(r"^(?:\|.*\|\n)+", text, re.M):
        header, _, *rows = ([cell.strip() for cell in line.split("|")[1:-1]] for line in block.splitlines())
        yield header, rows


def quoted(text):
    return re.findall(r"`([^`\n]+)`", text)


def stated_number(cell):
    """Return the number that a cell states, or None if it is in words."""
    text = cell.strip("`").replace(",", "") if ", " not in cell else ""
    return float(Fraction(text)) if re.fullmatch(r"\d+(\.\d+|/\d+)?", text) else None


def complaints(tables):
    """Return what an editor would say of a study. It sees a TOML date as text."""
    return [error.message for error in EDITOR.iter_errors(json.loads(json.dumps(tables, default=str)))]


def test_the_page_and_the_schema_are_those_that_the_docstrings_give():
    stale = [path.name for path, text in reference.built_files().items() if path.read_text(encoding="utf-8") != text]
    assert not stale, "Run `python -m docs.reference`."


def test_every_table_that_a_study_can_have_is_on_the_page():
    listed = set()
    for _, what, name, _ in reference.BUILT_PART.findall(page("study-file")):
        listed |= {name} if what == "keys" else {kind.__name__ for kind in KINDS[CLASSES[name]].by_name.values()}
    assert set(study_schema()["definitions"]) - listed == {"ProductWithdrawal"}  # which has the keys of Withdrawal


def test_every_key_has_a_meaning():
    kinds = [rp.Study, Calibration, *(CLASSES[name] for name in study_schema()["definitions"])]
    assert [
        f"{kind.__name__}.{key}" for kind in kinds for key in kind.arguments() if not kind.meanings().get(key)
    ] == []


def test_the_keys_of_calibrate_are_on_the_page_of_market_data():
    mentioned = {word for text in quoted(page("market-data")) for word in re.findall(r"\w+", text)}
    assert set(Calibration.arguments()) - set(rp.History.arguments()) <= mentioned


@pytest.mark.parametrize("name", ["stress", "optimise", "capital", "scenarios", "blocks", "mortality", "market-data"])
def test_a_table_of_keys_on_another_page_lists_real_ones_with_their_defaults(name):
    rows = [row for header, rows in tables(page(name)) if header[:2] == ["Key", "Default"] for row in rows]
    for keys, stated in ((quoted(row[0]), stated_number(row[1])) for row in rows):
        for key in (dotted.rpartition(".")[2] for dotted in keys):
            defaults = [
                fixed_default(kind.fields_by_key()[key]) for kind in CLASSES.values() if key in kind.fields_by_key()
            ]
            assert defaults, key
            assert stated is None or stated in defaults, key


@pytest.mark.parametrize("example", FURTHER_EXAMPLES)
def test_the_examples_are_valid(tmp_path, example):
    (tmp_path / "study.toml").write_text(WHOLE_EXAMPLE + example, encoding="utf-8")
    written = tomllib.loads(WHOLE_EXAMPLE + example)
    assert set(written) <= rp.load_study(tmp_path / "study.toml").model_fields_set
    assert complaints(written) == []


def test_the_schema_is_a_valid_one_and_the_command_prints_it():
    Draft7Validator.check_schema(study_schema())
    assert json.loads(CliRunner().invoke(app, ["schema"]).stdout) == json.loads(
        reference.SCHEMA.read_text(encoding="utf-8")
    )


@pytest.mark.parametrize("path", STUDIES, ids=lambda path: path.stem)
def test_the_schema_accepts_each_bundled_study_and_its_copy_in_a_result_folder(path):
    written = tomllib.loads(path.read_text(encoding="utf-8"))
    if path.stem == "history-gmmb":  # whose user gives this key
        written["real_world"]["index"] = "closes.csv"
    assert complaints(written) == []
    if path.stem not in ("history-gmmb", "gan-valdez"):  # which need the user's files
        assert complaints(rp.load_study(path).for_hedging().as_table()) == []


@pytest.mark.parametrize(
    ("table", "keys", "is_valid"),
    [
        ("contract", {"premuim": 100}, False),
        ("contract", {"premium": 0}, False),
        ("contract", {"premium": True}, False),
        ("contract", {"rider": "gmxb"}, False),
        ("contract", {"term": 5}, False),  # only a GMAB has one
        ("contract", {"rider": "gmab", "term": 5}, True),
        ("contract", {"rider": "gmwb"}, False),  # with no withdrawals
        ("contract", {"fee": {"rate": [[0, 0.011], [5, 0.005]]}}, True),
        ("contract", {"surrender": {"charges": [7, 6]}}, False),
        ("market", {"short_rate": {"kappa": 0.1, "sigma": 0.01, "rho": -75}}, False),
        ("market", {"short_rate": {"kappa": 0.1}}, False),
        ("simulation", {"paths": 0.5}, False),
        ("behaviours", {"mine": {"rate": 0.05}}, False),
        ("behaviours", {"mine": {"kind": "mixture", "weights": {"optimal": 0.2, "static": 0.8}}}, True),
        ("strategies", {"mine": {"kind": "delta", "instruments": {"futures": {"cost": 0.001}}}}, True),
        ("strategies", {"mine": {"kind": "delta", "instruments": {"front": {"cost": 0.001}}}}, False),
        ("real_world", {"equity_premium": 0.04}, True),
        ("real_world", {"mean_reversion_point": 0.035}, False),
        ("real_world", {"generator": "airg", "mean_reversion_point": 0.035, "edition": 2016}, True),
        ("capital", {"edition": 2026, "solvency2": {"edition": 2027}}, True),
        ("capital", {"edition": 2025}, False),
        ("optimise", {"search": {"instruments": {"put": {"term": [0.5, 3]}}}, "limits": {"cte": {"95": 3}}}, True),
    ],
)
def test_the_schema_and_the_reader_agree(tmp_path, table, keys, is_valid):
    study = tomllib.loads(WHOLE_EXAMPLE)
    study[table] = study.get(table, {}) | keys
    path = tmp_path / "study.toml"
    path.write_text(tomli_w.dumps(study), encoding="utf-8")
    assert (complaints(study) == []) == is_valid
    if is_valid:
        rp.load_study(path)
    else:
        with pytest.raises(rp.InputError):
            rp.load_study(path)


def test_the_python_page_lists_every_public_name_and_no_other():
    names = page("python").partition("## All the names")[2]
    assert {name for _, rows in tables(names) for row in rows for name in quoted(row[1])} == set(rp.__all__)
