import io
import re
import sys

import numba
import pytest

from riskplatform.cli.progress import COMPILING, shown_progress
from riskplatform.cli.terminal import Screen
from riskplatform.reporting.table import Table

FIGURES = [f"{at},234,000 ± 5{at},000" for at in range(1, 7)]
TABLE = Table(("Behaviour", *"ABCDEF"), [("waits-ten-years", *FIGURES)], range(1, 7))


@pytest.mark.parametrize("columns", [32, 60, 100])
def test_a_narrow_terminal_shows_every_number_whole(columns, monkeypatch, capsys):
    monkeypatch.setenv("COLUMNS", str(columns))
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    Screen().show([TABLE])
    shown = re.sub("\x1b\\[[0-9;]*m", "", capsys.readouterr().out)
    assert all(figure in shown for figure in FIGURES)
    assert max(map(len, shown.splitlines())) <= columns


@pytest.mark.parametrize(("encoding", "expected"), [("ascii", '"Zoe" +/- <= -1 ?'), ("cp1252", "“Zoë” ± <= -1 ?")])
def test_a_character_that_the_terminal_lacks_gets_the_nearest(encoding, expected, monkeypatch):
    monkeypatch.setattr(sys, "stdout", stream := io.TextIOWrapper(io.BytesIO(), encoding))
    Screen().show(["“Zoë” ± ≤ −1 年", TABLE])
    assert stream.buffer.getvalue().decode(encoding).splitlines()[0] == expected


def test_a_name_cannot_command_the_terminal(capsys):
    Screen().show(["a\x1b[2Jb", Table(("Name",), [("c\x1b[2Jd",)], range(0))])
    shown = capsys.readouterr().out
    assert "a [2Jb" in shown
    assert "c [2Jd" in shown


@pytest.mark.parametrize("terminal", [False, True])
def test_compiling_is_announced_once_on_standard_error(terminal, monkeypatch, capsys):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    with shown_progress():
        for _ in range(2):
            numba.njit(lambda: 1)()
    shown = capsys.readouterr()
    assert (shown.out, shown.err.count(COMPILING)) == ("", 1)
