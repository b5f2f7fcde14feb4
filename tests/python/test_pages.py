"""The notebook and the examples on the Python page run as they are written."""

import re
import sys
from pathlib import Path

import nbformat
import pytest
from IPython.core.formatters import DisplayFormatter
from IPython.core.interactiveshell import InteractiveShell
from traitlets.config import Config

DOCS = Path(__file__).parents[2] / "docs"


@pytest.fixture
def shell(tmp_path, monkeypatch):
    """The interpreter of a notebook's kernel, in this process so that its warnings are errors."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    monkeypatch.setitem(sys.modules, "__main__", sys.modules["__main__"])  # which IPython replaces
    shell = InteractiveShell.instance(config=Config({"HistoryManager": {"enabled": False}}))
    yield shell
    InteractiveShell.clear_instance()


def test_the_notebook_runs_and_shows_its_results(shell):
    notebook = nbformat.read(DOCS / "notebooks" / "hedge-a-block.ipynb", as_version=4)
    nbformat.validate(notebook)
    shown = {}
    for cell in notebook.cells:
        if cell.cell_type == "code":
            outcome = shell.run_cell(cell.source)
            outcome.raise_error()
            shown[cell.source.splitlines()[-1]] = DisplayFormatter().format(outcome.result)[0]
        else:
            assert all((DOCS / "notebooks" / link).exists() for link in re.findall(r"\]\((.*?)\)", cell.source))
    assert all("<table" in shown[name]["text/html"] for name in ("valued", "hedged", "capital"))
    assert all(shown[f"{name}.plot()"]["image/png"].startswith(b"\x89PNG") for name in ("hedged", "stressed"))
    spread = shell.user_ns["hedged"].summary()["sd"]
    assert spread["lapse", "delta"] < spread["lapse", "none"] / 2


def test_the_examples_on_the_python_page_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for example in re.findall(r"```python\n(.*?)```", (DOCS / "python.md").read_text(encoding="utf-8"), re.S):
        exec(example, names)
    assert list(names["hedged"].study.strategies) == ["none", "delta", "delta-2"]
    assert (tmp_path / "reports" / "lapsing" / "report.html").exists()
