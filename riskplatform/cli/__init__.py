"""The command line: arguments, terminal tables and progress."""

import gc
import os
import sys

from riskplatform.cli import allocator, interrupts, streams


def main() -> None:
    """Run the command that the program's arguments name, and exit with its status."""
    gc.set_threshold(500_000, 50, 100)  # imports make many objects and no garbage, and arrays are freed without it
    _leave_ascii_locale()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # a job allows no more, so the others need never start
    allocator.keep_freed_memory()
    output = streams.guard()
    try:
        with interrupts.watched():
            allocator.with_room_for_frames(_run_command)
    except SystemExit as stop:
        raise SystemExit(stop.code or output.status()) from None
    finally:
        gc.freeze()  # otherwise Python would search all those objects once more as it exits


def _run_command() -> None:
    from riskplatform.cli.commands import app

    app(prog_name="riskplatform")


def _leave_ascii_locale() -> None:
    """Start again in UTF-8 if the locale is ASCII, in which no file or argument can have an accent in its name."""
    if sys.getfilesystemencoding() == "ascii" and sys.executable:
        os.execv(sys.executable, [sys.executable, "-X", "utf8", *sys.orig_argv[1:]])
