"""Any study file is read or refused by key, and one that is read can be saved and read again."""

import copy
import math
import re
import tomllib
from datetime import date, time
from functools import reduce
from operator import getitem

import pytest
import tomli_w
from hypothesis import given, settings

import riskplatform as rp
from riskplatform.parameters import Parameters
from tests.cases import STUDY
from tests.properties import RANDOM, examples

LIFE = {"age": 70, "sex": "male", "mortality": {"makeham": [0.00022, 2.7e-6, 1.124]}}
CHANGES = [
    {
        "market": {
            "model": "scott",
            "y0": -1.6,
            "kappa": 1,
            "theta": -1.7,
            "sigma": 0.5,
            "rho": -0.5,
            "curve": {"terms": [1, 5], "rates": [0.01, 0.02]},
            "jumps": {"intensity": 0.2, "mean": -0.1},
        },
        "contract": {
            "rider": "gmab",
            "premium": 100,
            "maturity": 9,
            "term": 3,
            "fee": {"rate": [[0, 0.02], [5, 0.01]]},
        },
        "real_world": {"generator": "rsln", "means": [0.01, -0.01], "fund": {"beta": 0.8}},
        "generate": {"layout": "csv", "years": 4},
    },
    {
        "contract": {"rider": "gmib", "premium": 100, "maturity": 9, **LIFE},
        "behaviours": {
            "listed": {"kind": "lapse", "file": "lapses.csv"},
            "both": {"kind": "mixture", "weights": {"listed": 0.5, "optimal": 0.5}},
        },
        "real_world": {"generator": "history", "index": "lapses.csv"},
        "variants": {"older": {"contract": {"age": 75}}},
        "sweep": {"market": {"volatility": [0.1, 0.3]}},
    },
    {
        "real_world": {"market": {"model": "black-scholes", "volatility": 0.3}},
        "stress": {"shocks": {"gone": {"mass_lapse": 0.4}}, "markets": {"fall": {"equity": -0.2}}},
        "capital": {"solvency2": {"equity_shocks": [0.3, 0.4]}},
    },
    *({"real_world": {"generator": name, "index": "lapses.csv"}} for name in ("bootstrap", "file")),
    {"real_world": {"generator": "academy"}, "strategies": {"put": {"kind": "static-put", "strike": 0.9}}},
]
ODD = [
    *(0, 1, -1, 2, 0.5, -0.5, 1e-300, 1e300, -1e300, 2**63 - 1, math.inf, math.nan, True, False),
    *("", "x", "0.5", "a\0b", "~no-such-user/x", "x" * 300, "optimal", "actual", "<from Python>", "lapses.csv", "."),
    *(date(2020, 3, 16), time(12), [], [0], [0.5, 0.5], ["x"], [[]], [[0, 0.5]], [{}], {}, {"x": 1}, {"kind": []}),
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("studies")
    (folder / "lapses.csv").write_text("year,rate\n1,0.02\n2,0.05\n", encoding="utf-8")
    return folder


@pytest.fixture(scope="module")
def valid(folder):
    """Tables as users write them, and with their defaults filled in. Each comes with all the keys it could have."""
    bundled = [path for path in rp.copy_examples(folder) if path.stem not in ("history-gmmb", "gan-valdez")]
    tables = [tomllib.loads(path.read_text(encoding="utf-8")) for path in bundled]
    tables += [tomllib.loads(STUDY) | each for each in CHANGES]
    studies = [read(table, folder) for table in tables]
    return [
        (each, places(study))
        for table, study in zip(tables, studies, strict=True)
        for each in (table, study.as_table())
    ]


def read(table, folder):
    (folder / "study.toml").write_text(tomli_w.dumps(table), encoding="utf-8")
    return rp.load_study(folder / "study.toml")


def places(part, path=()):
    """The path to each table, key and item of a list."""
    part = dict(part) if isinstance(part, Parameters) else part
    items = part.items() if isinstance(part, dict) else enumerate(part) if isinstance(part, list) else ()
    return [found for key, item in items for found in ((*path, key), *places(item, (*path, key)))]


def at(table, path):
    return reduce(getitem, path, table)


def changed(table, path, value):
    """A copy with that key set, or for None deleted."""
    holder = table = copy.deepcopy(table)
    for key in path[:-1]:
        holder = holder.setdefault(key, {}) if isinstance(holder, dict) else holder[key]
    if value is None:
        del holder[path[-1]]
    else:
        holder[path[-1]] = value
    return table


def contents(part):
    """Every field, written or not. A saved study fills in the guarantee."""
    if isinstance(part, Parameters):
        fields = dict(part) | ({"guarantee": part.opening_base} if hasattr(part, "opening_base") else {})
        return type(part), contents(fields)
    if isinstance(part, dict):
        return [(key, contents(item)) for key, item in part.items()]
    return [contents(item) for item in part] if isinstance(part, list | tuple) else part


def assert_survives_saving(study, folder):
    again = read(study.as_table(), folder)
    assert contents(again) == contents(study)
    assert [contents(again.variant(name)) for name in again.variants] == [
        contents(study.variant(name)) for name in study.variants
    ]
    assert list(again.cautions()) == list(study.cautions())


def test_the_valid_studies_survive_saving(valid, folder):
    for table, _ in valid:
        assert_survives_saving(read(table, folder), folder)


def assert_read_or_refused(table, path, folder):
    try:
        study = read(table, folder)
    except rp.InputError as refusal:
        message = str(refusal)
    else:
        assert_survives_saving(study, folder)
        return
    blamed = re.findall(r"study\.toml: ([^\s.:]+)", message)
    assert blamed
    assert set(blamed) <= {*rp.Study.model_fields, path[0]}


@settings(max_examples=examples(400))
@given(random=RANDOM)
def test_a_changed_study_is_refused_by_key_or_else_survives_saving(valid, folder, random):
    (table, keys), (donor, _) = random.choice(valid), random.choice(valid)
    path, other = random.choice(places(table)), random.choice(places(donor))
    path, value = random.choice(
        [
            (path, random.choice(ODD)),
            (random.choice(keys), random.choice(ODD)),
            (path, None),
            (path, at(donor, other)),
            ((*random.choice(keys)[:-1], str(other[-1])), at(donor, other)),
        ]
    )
    assert_read_or_refused(changed(table, path, value), path, folder)


@settings(max_examples=examples(150))
@given(random=RANDOM)
def test_a_number_that_is_not_one_is_refused_by_its_full_key(valid, folder, random):
    table, _ = random.choice(valid)
    path = random.choice(
        [each for each in places(table) if each[0] != "sweep" and type(at(table, each)) in (int, float)]
    )
    key = ".".join(part for part in path if isinstance(part, str))
    with pytest.raises(rp.InputError, match=re.escape(f"study.toml: {key}")):
        read(changed(table, path, random.choice([math.nan, math.inf, True, "x", time(12), {"x": 1}])), folder)


@pytest.mark.parametrize("name", ["~no-such-user/x", "x" * 300, "a\0b"], ids=["home", "long", "null"])
def test_a_path_that_cannot_exist_is_refused(name):
    with pytest.raises(rp.InputError, match=r"Lapse\.file (is|names) "):
        rp.Lapse(file=name)
    with pytest.raises(rp.InputError, match="neither a file nor"):
        rp.load_study(name)
