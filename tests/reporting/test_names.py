import base64
import csv
import html
import re
from dataclasses import replace
from xml.etree import ElementTree

import openpyxl
import pytest

import riskplatform as rp
from riskplatform.cli.terminal import Screen
from riskplatform.reporting.folder.csv_files import as_frame, read_csv, write_csv
from riskplatform.reporting.jobs import report_for
from tests.reporting.names import hostile

TITLE, BEHAVIOUR, STRATEGY = hostile("=", "title"), hostile("=", "behaviour"), hostile("+", "strategy")
VARIANT, PRODUCT, INDEX = hostile("-", "variant"), hostile("+", "product"), hostile("@", "index")
SHOCK = hostile("-", "shock")
NAMES = {  # in the tables of the page and of the terminal, and in the figures
    "hedge": ([BEHAVIOUR, STRATEGY, VARIANT], [BEHAVIOUR, STRATEGY, VARIANT]),
    "value": ([BEHAVIOUR, VARIANT], [BEHAVIOUR]),
    "fair-fee": ([BEHAVIOUR, VARIANT], []),
    "stress": ([BEHAVIOUR, STRATEGY, SHOCK], [SHOCK, hostile("@", "crash")]),
    "capital": ([BEHAVIOUR, STRATEGY], [BEHAVIOUR, STRATEGY]),
    "optimise": ([STRATEGY, VARIANT], []),
    "generate": ([], []),
    "block value": ([BEHAVIOUR, PRODUCT, INDEX], [PRODUCT, INDEX]),
    "block hedge": ([BEHAVIOUR, STRATEGY, PRODUCT], [BEHAVIOUR, STRATEGY, PRODUCT]),
    "block capital": ([BEHAVIOUR, STRATEGY, PRODUCT], [BEHAVIOUR, STRATEGY, PRODUCT]),
    "block stress": ([BEHAVIOUR, STRATEGY, SHOCK, PRODUCT], [SHOCK, PRODUCT]),
}


@pytest.mark.parametrize("job", NAMES)
def test_names_are_text_in_the_page_and_its_figures(folders, job):
    page = (folders[job] / "report.html").read_text(encoding="utf-8")
    assert "<i>" not in page
    assert all(name in html.unescape(page) for name in (TITLE, *NAMES[job][0]))
    drawings = [ElementTree.fromstring(base64.b64decode(each)) for each in re.findall(r'base64,([^"]*)"', page)]
    drawn = "".join("".join(each.itertext()) for drawing in drawings for each in drawing.findall(".//{*}text"))
    assert all(name in drawn for name in NAMES[job][1])


def test_a_file_name_is_text_in_a_calibration(folders):
    assert "=$x^$ [red] &amp;amp;.csv" in (folders["calibrate"] / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("job", NAMES)
def test_names_are_text_in_the_terminal(results, job, capsys):
    screen = Screen()
    screen.console.width = 300
    screen.title(results[job].study.title)
    screen.show(report_for(results[job]).brief())
    shown = capsys.readouterr().out
    assert all(name in shown for name in (TITLE, *NAMES[job][0]))


def test_no_cell_is_a_formula_and_no_name_reaches_a_file_name(folders):
    files = [path for folder in folders.values() for path in folder.rglob("*")]
    assert all(re.fullmatch(r"[a-z_]+\.[a-z]+", path.name) for path in files)
    cells = set()
    for path in (path for path in files if path.suffix == ".csv"):
        with path.open(encoding="utf-8", newline="") as file:
            cells |= {cell for row in csv.reader(file) for cell in row}
    assert not [cell for cell in cells if re.match(r"[=+@]|-\D", cell)]
    named = BEHAVIOUR, STRATEGY, VARIANT, SHOCK, PRODUCT, hostile("=", "policy"), hostile("@", "instrument")
    assert {f"'{name}" for name in named} <= cells


def test_the_workbooks_only_formulas_are_its_own(folders):
    book = openpyxl.load_workbook(folders["block capital"] / "capital.xlsx")
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert {cell.parent.title for cell in cells if cell.data_type == "f"} == {"Check", "Rebuild", "Solvency II check"}
    assert not any(
        name in cell.value for cell in cells if cell.data_type == "f" for name in (TITLE, BEHAVIOUR, PRODUCT)
    )
    assert {TITLE, BEHAVIOUR, STRATEGY, PRODUCT} <= {cell.value for cell in cells if cell.data_type == "s"}


def test_a_title_is_not_taken_for_the_workbooks_own_xml(results, tmp_path):
    title, result = "<r><t>&</r>", results["capital"]
    folder = rp.write_report(replace(result, study=result.study.replace(title=title)), tmp_path / "out", html=False)
    assert openpyxl.load_workbook(folder / "capital.xlsx")["Summary"]["A1"].value.strip() == title


def test_policies_open_with_their_names_as_written(folders):
    policies = rp.open_results(folders["block value"]).tables["policies.csv"]
    assert policies.select("id", "product").rows() == [(hostile("=", "policy"), PRODUCT), ("007", "1e5")]
    assert f"delta_{INDEX}" in policies.columns


def test_any_text_survives_a_csv_file_and_rows_may_differ_in_their_columns(tmp_path):
    texts = ["=1", "'=1", "''-1", "'a", " +1", "\t@a", "", None, "a\r\nb", '"', "null", "true", "$1", "007"]
    rows = [{"=a\nb": text, "n": at / 3} for at, text in enumerate(texts)] + [{"late": True, "n": 1}]
    columns = write_csv(as_frame(rows), tmp_path / "table.csv")
    assert read_csv(tmp_path / "table.csv", columns).to_dicts() == [{"=a\nb": None, "late": None} | row for row in rows]
