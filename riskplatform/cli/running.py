"""One run of a command: its work, its folder and what it prints. The library is imported late, for a quick --help."""

import json
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import typer

import riskplatform
from riskplatform.cli.forecast import Forecaster
from riskplatform.cli.long_runs import LongRun, long_run
from riskplatform.cli.progress import ProgressDisplay, shown_progress
from riskplatform.cli.refusals import refusals
from riskplatform.cli.terminal import Screen
from riskplatform.errors import InputError
from riskplatform.numerics.compile_events import compile_timer

if TYPE_CHECKING:
    from riskplatform.replication import Replication
    from riskplatform.studies import Progress, Result, Study


class Job(NamedTuple):
    """The work of a command that reads a study."""

    name: str
    run: Callable[..., "Result"]
    """It takes the study, and `progress` by name."""
    workers: int | None = None
    """The value of --workers."""


class Edits(NamedTuple):
    """The changes that --set, --unset and --sweep make to a study."""

    settings: list[str] | None
    unset: list[str] | None
    sweeps: list[str] | None = None


class Output(NamedTuple):
    """The values of --json, --out and --no-report."""

    as_json: bool
    out: Path | None
    no_report: bool

    def with_a_folder(self, job: str) -> "Output":
        """Return the output of a job that writes a folder even if none is named."""
        from riskplatform.reporting.folder.places import new_folder

        return self._replace(out=self.out or new_folder(job))


def run_study(job: Job, study_name: str, edits: Edits, output: Output, long: LongRun | None = None) -> None:
    """Load a study, run a job on it, write the result's folder and print its summary.

    Parameters
    ----------
    job
        The work to do.
    study_name
        A file, or the name of a bundled study.
    edits
        The changes to make to the study.
    output
        What to write and print.
    long
        For a job that can go to a cluster or be resumed, the options that say so.
    """
    from riskplatform.parallel.memory import if_out_of_memory
    from riskplatform.studies import forked, load_study
    from riskplatform.studies.advice import way_to_fit_in_memory

    def work(study: "Study", display: ProgressDisplay) -> "Result":
        try:
            with if_out_of_memory(way_to_fit_in_memory(job.name, study)), _forecast(job, study, display):
                return job.run(study, progress=display)
        except InputError as error:
            raise InputError(f"{study_name}: {error}") from None

    with refusals():
        with shown_progress() as display, forked():
            with if_out_of_memory("The files that the study names are read whole. Give smaller ones."):
                study = load_study(study_name, edits.settings or (), edits.unset or (), edits.sweeps or ())
            _check_free(output.out)
            with long_run(job.name, long, study, output.out, display) if long else nullcontext(output.out) as folder:
                output = output._replace(out=folder)
                result, written = _work_and_write(partial(work, study, display), output, display, job.workers)
        _print(result, output, written)


def run(work: "Callable[[Progress], Result | Replication]", output: Output, workers: int | None = None) -> None:
    """Run a job that reads no study, write the result's folder and print its summary.

    Parameters
    ----------
    work
        It takes the callback for progress, and returns the result.
    output
        What to write and print.
    workers
        The value of --workers.
    """
    from riskplatform.parallel import forked

    with refusals():
        with shown_progress() as display, forked():
            _check_free(output.out)
            result, written = _work_and_write(partial(work, display), output, display, workers)
        _print(result, output, written)


def seconds_since_start() -> float:
    """Return the time since the package was first imported."""
    return time.perf_counter() - riskplatform.IMPORTED_AT


def print_json(fields: dict[str, Any]) -> None:
    """Print one JSON object on standard output."""
    typer.echo(json.dumps(fields, indent=2, allow_nan=False))


@contextmanager
def _forecast(job: Job, study: "Study", display: ProgressDisplay) -> Iterator[None]:
    """Have the display tell the time of the job within the context, if it is one that can be forecast."""
    from riskplatform.parallel import available_workers, current_cluster
    from riskplatform.parallel.memory import if_out_of_memory
    from riskplatform.studies.advice import in_a_sentence, ways_to_shorten
    from riskplatform.studies.forecast.trial import set_clock
    from riskplatform.studies.forecast.workload import FORECAST_JOBS

    if job.name not in FORECAST_JOBS:
        yield
        return
    cluster = current_cluster()
    available = available_workers()
    n_cores = min(job.workers or available, available)

    def advice() -> str:
        ways = ways_to_shorten(job.name, study, clock.shares())
        if study.block or job.name != "value":  # one contract is valued on one core
            if n_cores < available:
                ways.append(f"raise --workers (now {n_cores} of {available})")
            elif not cluster:
                ways.append("run it on a cluster with --scheduler")
        return f"To shorten it, {in_a_sentence(ways)}." if ways else ""

    with compile_timer() as compiling:
        started = time.monotonic()
        if study.block:
            display("Reading the policies", None)
            cure = "Lower block.synthetic." if study.block.synthetic else "Split the block into parts, and run each."
            with if_out_of_memory(f"The policies leave no room to work. {cure}"):
                clock = set_clock(job.name, study, n_cores)
        else:
            clock = set_clock(job.name, study, n_cores)
        with display.forecasting(Forecaster(clock, advice, started, lambda: time.monotonic() - compiling.seconds)):
            yield


def _check_free(folder: Path | None) -> None:
    from riskplatform.reporting.folder.places import check_free

    if folder:
        check_free(folder)


def _work_and_write(
    work: "Callable[[], Result | Replication]", output: Output, progress: "Progress", workers: int | None
) -> "tuple[Result | Replication, Path | None]":
    from riskplatform.parallel.forks import while_workers_run
    from riskplatform.parallel.memory import if_out_of_memory

    seconds_importing = seconds_since_start()
    with while_workers_run(partial(_import_writers, output)):
        result = work()
    result.seconds["startup"] += seconds_importing
    if not output.out:
        return result, None
    progress("Writing the results", None)
    from riskplatform.reporting.folder.writing import write_at_or_beside

    with if_out_of_memory("The results were found, but could not be written. Close other programs, and run it again."):
        return result, write_at_or_beside(result, output.out, not output.no_report, workers)


def _import_writers(output: Output) -> None:
    """Import polars and matplotlib, if the output will need them."""
    if output.out:
        import_module("riskplatform.reporting.folder.writing")
    if output.out and not output.no_report:
        import_module("riskplatform.reporting.page")


def _print(result: "Result | Replication", output: Output, written: Path | None) -> None:
    from riskplatform.reporting.folder import places
    from riskplatform.reporting.jobs import report_for

    if output.out and written:
        places.require_at(output.out, written)
    if output.as_json:
        print_json(result.as_dict() | {"folder": written and str(written)})
        return
    screen = Screen()
    where = written and f"Results: {written if output.no_report else written / 'report.html'}"
    report = report_for(result)
    if toml := report.as_toml():  # the rest becomes comments, so that it can all be redirected into a study
        screen.comments(" ".join(report.finding()))
        screen.line(f"# {where}\n\n{toml}")
        return
    screen.title(report.title)
    screen.show(report.brief())
    if where:
        screen.line(where)
