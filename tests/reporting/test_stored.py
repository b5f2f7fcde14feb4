import hashlib
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import riskplatform as rp
from tests import oracles
from tests.cases import BLACK_SCHOLES, gmmb

FORMAT_1 = Path(__file__).parent / "format-1"
"""Written by release 0.1.0. Never write it again: a new format gets a folder of its own."""


@pytest.fixture
def copy(tmp_path):
    return shutil.copytree(FORMAT_1, tmp_path / "copy")


def test_a_folder_of_format_1_opens():
    stored = rp.open_results(FORMAT_1)
    assert (stored.summary["format_version"], stored.summary["seed"], stored.study.title) == (1, 7, "=Format 1")
    assert stored.study.contract.maturity == stored.settings["contract"]["maturity"] == 1
    assert stored.summary["net_liability"] == pytest.approx(
        oracles.held_to_maturity(100, 100, 1, 0.02, 0.03, 0.2) - 100, abs=stored.summary["error_estimate"]
    )
    cell = stored.tables["results.csv"].row(0, named=True)
    assert (cell["behaviour"], cell["strategy"]) == ("-never", "007")
    assert cell["mean"] == pytest.approx(stored.tables["paths.parquet"]["-never/007"].mean())


def test_every_job_opens_with_all_its_tables_whole(results, folders):
    for job, result in results.items():
        stored = rp.open_results(folders[job])
        assert (
            stored.summary.items()
            >= json.loads(json.dumps(result.as_dict() | {"seconds": stored.summary["seconds"]})).items()
        )
        assert stored.study.as_table() == (result.as_written or result.study).as_table()
        assert set(stored.tables) == {
            path.name for path in stored.folder.iterdir() if path.suffix in (".csv", ".parquet")
        }
        assert all(table.height for table in stored.tables.values())
        if job != "calibrate":  # its column of values is of mixed kinds
            assert stored.tables["results.csv"].to_dicts() == result.rows()


@pytest.mark.parametrize(
    ("layout", "name", "shape"), [("academy", "index.csv", (50, 5)), ("csv", "scenarios.csv", (250, 4))]
)
def test_scenario_files_open_with_every_row(layout, name, shape, tmp_path):
    settings = {"simulation": {"paths": 50, "steps_per_year": 4}, "generate": {"layout": layout}}
    study = rp.Study(market=BLACK_SCHOLES, contract=gmmb(1), real_world=rp.RealWorld(equity_premium=0.04), **settings)
    table = rp.open_results(rp.write_report(rp.run_generate(study), tmp_path / "out", html=False)).tables[name]
    assert table.shape == shape
    assert np.isfinite(table.to_numpy()).all()


def test_a_folder_records_its_inputs_and_opens_without_them(tmp_path):
    (curve := tmp_path / "curve.csv").write_bytes(content := b"term,rate\n1,0.02\n5,0.03\n")
    market = rp.BlackScholes(volatility=0.2, curve=rp.Curve(file=curve, compounding="annual"))
    result = rp.value(gmmb(1, allowed=False), market)
    curve.write_bytes(content + b"10,0.04\n")
    folder = rp.write_report(result, tmp_path / "out", html=False)
    curve.unlink()
    stored = rp.open_results(folder)
    assert stored.summary["inputs"] == {str(curve): hashlib.sha256(content).hexdigest()}
    assert (stored.summary["versions"]["riskplatform"], stored.summary["versions"]["numpy"]) == (
        rp.__version__,
        np.__version__,
    )
    with pytest.raises(rp.InputError, match=r"curve\.csv"):
        _ = stored.study


@pytest.fixture
def project(tmp_path):
    """A folder with a curve of 2% under inputs/, and a result that read it under reports/."""
    home = tmp_path / "project"
    (home / "inputs").mkdir(parents=True)
    write_flat_curve(home, 0.02)
    curve = rp.Curve(file=home / "inputs/curve.csv", compounding="continuous")
    result = rp.value(gmmb(1, allowed=False), rp.BlackScholes(volatility=0.2, curve=curve))
    rp.write_report(result, home / "reports/out", html=False)
    return home


def write_flat_curve(project, rate):
    (project / "inputs").mkdir(parents=True, exist_ok=True)
    (project / "inputs/curve.csv").write_text(f"term,rate\n1,{rate}\n")


def rate_read_by(folder):
    return rp.load_study(folder / "study.toml").market.curve.rates[0]


def test_a_study_reruns_when_its_folder_moves_alone(project, tmp_path):
    assert rate_read_by((project / "reports/out").rename(tmp_path / "elsewhere")) == 0.02


def test_a_study_reruns_when_the_project_moves_and_then_follows_edits(project, tmp_path):
    moved = project.rename(tmp_path / "moved")
    assert rp.open_results(moved / "reports/out").study.market.curve.file == moved / "inputs/curve.csv"
    write_flat_curve(moved, 0.05)
    assert rate_read_by(moved / "reports/out") == 0.05


def test_an_archived_project_does_not_read_the_inputs_of_its_successor(project, tmp_path):
    archive = project.rename(tmp_path / "last-quarter")
    write_flat_curve(project, 0.05)
    assert rate_read_by(archive / "reports/out") == 0.02


def test_a_folder_moved_into_another_project_keeps_its_own_inputs_and_says_so(project, tmp_path):
    write_flat_curve(tmp_path / "other", 0.05)
    (project / "reports").rename(tmp_path / "other/reports")
    with pytest.warns(rp.StudyWarning, match="differs from the file that this result came from"):
        assert rate_read_by(tmp_path / "other/reports/out") == 0.02


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("summary.json", None, "not a result folder: it has no summary.json"),
        ("summary.json", lambda _: b"[1]", "not a result folder: its summary.json has no format_version"),
        ("summary.json", lambda old: old[:100], "damaged: summary.json is not valid JSON"),
        ("summary.json", lambda old: old.replace(b'"seed": 7', b'"seed": 8'), "does not match its checksum"),
        ("summary.json", lambda old: old.replace(b'_version": 1', b'_version": 99'), "format 99.*Upgrade"),
        ("results.csv", lambda old: old[:-9], "damaged: results.csv has changed"),
        ("study.toml", lambda old: old.replace(b"0.02", b"0.01"), "damaged: study.toml has changed"),
        ("paths.parquet", None, "damaged: paths.parquet is missing"),
    ],
)
def test_a_folder_that_cannot_be_trusted_is_refused(copy, name, change, message):
    if change:
        (copy / name).write_bytes(change((copy / name).read_bytes()))
    else:
        (copy / name).unlink()
    with pytest.raises(rp.InputError, match=message):
        rp.open_results(copy)


def test_a_wrong_path_or_table_is_named(copy):
    with pytest.raises(rp.InputError, match="does not exist"):
        rp.open_results(copy / "nowhere")
    with pytest.raises(rp.InputError, match="it is a file"):
        rp.open_results(copy / "summary.json")
    with pytest.raises(KeyError, match=r"Did you mean results\.csv"):
        rp.open_results(copy).tables["results"]
