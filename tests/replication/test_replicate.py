import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

from riskplatform.cli.commands import app
from riskplatform.replication import list_papers
from riskplatform.replication.measures import MEASURES
from riskplatform.replication.published import load_paper


@pytest.mark.parametrize("name", list_papers())
def test_every_published_table_fills_its_rows_and_columns(name):
    for table in load_paper(name).tables:
        assert [len(row) for row in table.published] == [len(table.columns)] * len(table.rows), table.name
        assert {each.get("take", table.take).split()[0] for each in table.rows + table.columns} <= set(MEASURES)


def test_bernard_and_mackays_surrender_options_agree_but_for_their_misprint(tmp_path):
    done = CliRunner().invoke(app, ["replicate", "bernard-mackay", "--json", "--out", str(tmp_path / "out")])
    found = json.loads(done.stdout)
    entries = [entry for table in found["papers"]["bernard-mackay"]["tables"][1:] for entry in table["entries"]]
    assert len(entries) == 24
    assert [(each["published"], round(each["ours"], 1)) for each in entries if not each["agrees"]] == [(0.84, 1.3)]
    assert "misprint" in (Path(found["folder"]) / "report.html").read_text(encoding="utf-8")


def test_an_unknown_paper_gets_the_nearest_name(tmp_path):
    done = CliRunner().invoke(app, ["replicate", "kang", "--out", str(tmp_path / "out")])
    assert done.exit_code == 2
    assert "kang-ziveyi" in done.stderr
