"""What only a real process shows: its streams, its locale and its signals."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import riskplatform as rp

POSIX = pytest.mark.skipif(os.name == "nt", reason="needs signals and a C locale")
ENVIRONMENT = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}


def python(*arguments, environment=(), **streams):
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams
    return subprocess.run([sys.executable, *arguments], env=ENVIRONMENT | dict(environment), timeout=300, **streams)


@pytest.fixture
def closed_pipe():
    reader, writer = os.pipe()
    os.close(reader)
    yield writer
    os.close(writer)


def test_a_closed_pipe_ends_quietly(closed_pipe):
    done = python("-m", "riskplatform", "--help", stdout=closed_pipe)
    assert (done.returncode, done.stderr) == (141, b"")


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_full_standard_output_is_a_refusal():
    with Path("/dev/full").open("wb") as full:
        done = python("-m", "riskplatform", "--version", stdout=full)
    assert done.returncode == 2
    assert done.stderr.startswith(b"Standard output could not be written: No space left")
    assert len(done.stderr.splitlines()) == 1


@POSIX
def test_a_run_completes_in_an_ascii_locale_with_nobody_reading_its_progress(study_file, closed_pipe):
    locale = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0", "PYTHONIOENCODING": "ascii"}
    settings = (
        "--set",
        "title=Überprüfung".encode(),
        "--set",
        "valuation.behaviour=never",
        "--out",
        "out",
        "--no-report",
    )
    done = python("-m", "riskplatform", "value", study_file, *settings, environment=locale, stderr=closed_pipe)
    assert done.returncode == 0
    assert b"Uberprufung" in done.stdout
    assert b'"never"' in done.stdout
    assert rp.open_results("out").study.title == "Überprüfung"


def test_help_imports_nothing_slow():
    done = python("-X", "importtime", "-m", "riskplatform", "--help")
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.decode().splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "numba", "pydantic", "polars", "matplotlib"}


WAYS_TO_MEET_CTRL_C = {
    "plainly": "press()",
    "as another error": "try: press()\n    except KeyboardInterrupt: raise ImportError from None",
    "in a finaliser": "type('Lost', (), {'__del__': lambda _: press()})()",
    "twice": "try: press()\n    finally: press(); print('cleared up')",
}
INTERRUPTED = """
import signal, time
from riskplatform.cli.interrupts import watched
signal.signal(signal.SIGINT, signal.default_int_handler)
press = lambda: signal.raise_signal(signal.SIGINT)
with watched():
    {}
    for _ in range(3000): time.sleep(0.01)
    print("went on")
"""


@pytest.mark.parametrize("way", WAYS_TO_MEET_CTRL_C)
def test_ctrl_c_stops_the_run_wherever_it_lands(way):
    done = python("-c", INTERRUPTED.format(WAYS_TO_MEET_CTRL_C[way]))
    assert (done.returncode, done.stderr.strip()) == (130, b"Interrupted.")
    assert done.stdout.strip() == (b"cleared up" if way == "twice" else b"")


SIGNALLED_WHILE_WRITING = """
import signal, sys
import riskplatform as rp
from riskplatform.cli import main
from riskplatform.reporting.folder import record

number = getattr(signal, sys.argv.pop(1))
signal.signal(number, signal.SIG_DFL)
record.sealed = lambda summary: signal.raise_signal(number)  # the tables are on disk by then
if sys.argv[1:]:
    main()
rp.write_report(rp.run_value(rp.load_study("study.toml", ["valuation.behaviour=never"])), "out", html=False)
"""
VALUE = "value", "study.toml", "--set", "valuation.behaviour=never", "--out", "out", "--no-report"


@POSIX
@pytest.mark.parametrize(
    ("name", "command", "status"),
    [("SIGTERM", VALUE, 143), ("SIGHUP", VALUE, 129), ("SIGTERM", (), -15)],
    ids=["a command is terminated", "its terminal closes", "a Python program is terminated"],
)
def test_a_signal_while_writing_leaves_no_partial_folder(study_file, name, command, status):
    done = python("-c", SIGNALLED_WHILE_WRITING, name, *command)
    assert done.returncode == status, done.stderr
    assert list(Path().iterdir()) == [Path("study.toml")]
