"""What standard error shows while a job runs, and when it stops short."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import TYPE_CHECKING, Any

import typer

from riskplatform.cli.interrupts import INTERRUPTED
from riskplatform.cli.streams import REFUSED, printable
from riskplatform.cli.terminal import Screen
from riskplatform.errors import InputError, StudyWarning
from riskplatform.numerics.compile_events import on_compiling

if TYPE_CHECKING:
    from riskplatform.studies import Progress

COMPILING = "Compiling kernels, which can take half a minute. They are kept, so later runs start at once."


@contextmanager
def refusals() -> Iterator[None]:
    """Turn bad input into a message and exit status 2, and Ctrl-C into one and 130."""
    try:
        yield
    except InputError as error:
        typer.echo(printable(str(error)), err=True)
        raise typer.Exit(REFUSED) from None
    except KeyboardInterrupt as stop:
        typer.echo(f"Interrupted. {stop}".strip(), err=True)
        raise typer.Exit(INTERRUPTED) from None
    except MemoryError:
        typer.echo("The study does not fit in memory. Lower simulation.paths or simulation.steps_per_year.", err=True)
        raise typer.Exit(REFUSED) from None


@contextmanager
def shown_progress() -> Iterator["Progress"]:
    """A progress bar on a terminal, or one line for each stage in a log. Warnings print as they arise."""
    from rich import progress as bars

    screen = Screen(stderr=True)
    live = screen.console.is_interactive
    columns = bars.TextColumn("{task.description}", markup=False), bars.BarColumn(), bars.TimeElapsedColumn()
    bar = bars.Progress(*columns, console=screen.console, transient=True, disable=not live)
    tasks: dict[str, bars.TaskID] = {}
    owner = os.getpid()

    def say(text: str, style: str = "") -> None:
        """A forked copy keeps away from the console, whose lock the bar's thread may have held."""
        if os.getpid() == owner:
            screen.line(text, style=style)
        elif text != COMPILING:
            os.write(2, f"{text}\n".encode("ascii", "replace"))

    def report(doing: str, share: float | None) -> None:
        if doing not in tasks:
            for earlier in list(tasks.values()):
                bar.update(earlier, visible=False)
            tasks[doing] = bar.add_task(printable(doing), total=None)
            if not live:
                screen.line(f"{doing}...")
        if share is not None:
            bar.update(tasks[doing], total=1, completed=share)

    @cache
    def announce_compiling() -> None:
        say(COMPILING)

    def warn(message: Warning | str, *_: Any, **__: Any) -> None:
        say(f"Warning: {message}", style="yellow")

    with warnings.catch_warnings(), on_compiling(announce_compiling), bar:
        warnings.simplefilter("always", StudyWarning)
        warnings.showwarning = warn
        yield report
