"""What a command says, and its exit status, when it stops short."""

from collections.abc import Iterator
from contextlib import contextmanager

import typer

from riskplatform.cli.interrupts import INTERRUPTED
from riskplatform.cli.streams import REFUSED, printable
from riskplatform.errors import InputError


@contextmanager
def refusals() -> Iterator[None]:
    """Turn bad input or a lack of memory into a message and exit status 2, and Ctrl-C into a message and 130."""
    try:
        yield
    except InputError as error:
        typer.echo(printable(str(error)), err=True)
        raise typer.Exit(REFUSED) from None
    except KeyboardInterrupt as stop:
        typer.echo(f"Interrupted. {stop}".strip(), err=True)
        raise typer.Exit(INTERRUPTED) from None
    except MemoryError as error:
        from riskplatform.parallel.memory import memory_advice

        typer.echo(
            memory_advice(error) or "The run is out of memory. Close other programs, or use a larger machine.", err=True
        )
        raise typer.Exit(REFUSED) from None
