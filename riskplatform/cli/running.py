"""One run of a command: its work, its folder and what it prints. The library is imported late, for a quick --help."""

import json
import time
from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import typer

import riskplatform
from riskplatform.cli.long_runs import LongRun, long_run
from riskplatform.cli.progress import refusals, shown_progress
from riskplatform.cli.terminal import Screen
from riskplatform.errors import InputError

if TYPE_CHECKING:
    from riskplatform.replication import Replication
    from riskplatform.studies import Progress, Result, Study


class Edits(NamedTuple):
    settings: list[str] | None
    unset: list[str] | None
    sweeps: list[str] | None = None


class Output(NamedTuple):
    as_json: bool
    out: Path | None
    no_report: bool

    def always(self, job: str) -> "Output":
        """For a job that writes a folder even if none is named."""
        from riskplatform.reporting.places import new_folder

        return self._replace(out=self.out or new_folder(job))


def run_study(
    job: Callable[..., "Result"], name: str, edits: Edits, output: Output, long: LongRun | None = None
) -> None:
    """`job` takes a study, and `progress` by name."""
    from riskplatform.studies import forked, load_study

    def work(study: "Study", progress: "Progress") -> "Result":
        try:
            return job(study, progress=progress)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None

    with refusals():
        with shown_progress() as progress, forked():
            study = load_study(name, *(each or () for each in edits))
            _check(output.out)
            with long_run(long, study, output.out, progress) if long else nullcontext(output.out) as folder:
                result, written = _work_and_write(partial(work, study), output._replace(out=folder), progress)
        _print(result, output._replace(out=folder), written)


def run(work: "Callable[[Progress], Result | Replication]", output: Output) -> None:
    """A job that reads no study."""
    with refusals():
        with shown_progress() as progress:
            _check(output.out)
            result, written = _work_and_write(work, output, progress)
        _print(result, output, written)


def startup() -> float:
    return time.perf_counter() - riskplatform.IMPORTED_AT


def print_json(fields: dict[str, Any]) -> None:
    typer.echo(json.dumps(fields, indent=2, allow_nan=False))


def _check(folder: Path | None) -> None:
    from riskplatform.reporting.places import check_free

    if folder:
        check_free(folder)


def _work_and_write(
    work: "Callable[[Progress], Result | Replication]", output: Output, progress: "Progress"
) -> "tuple[Result | Replication, Path | None]":
    imports = startup()
    result = work(progress)
    result.seconds["startup"] += imports
    if not output.out:
        return result, None
    progress("Writing the results", None)
    from riskplatform.reporting.folder import write_at_or_beside

    return result, write_at_or_beside(result, output.out, html=not output.no_report)


def _print(result: "Result | Replication", output: Output, written: Path | None) -> None:
    from riskplatform.reporting import brief, calibration, places
    from riskplatform.studies import CalibrationResult, Result

    if output.out and written:
        places.require_at(output.out, written)
    if output.as_json:
        print_json(result.as_dict() | {"folder": written and str(written)})
        return
    screen, where = Screen(), written and f"Results: {written if output.no_report else written / 'report.html'}"
    if isinstance(result, CalibrationResult):  # all of it is TOML, to be pasted or redirected into a study
        screen.comments(" ".join(calibration.finding(result)))
        screen.line(f"# {where}\n\n{result.block}")
        return
    if isinstance(result, Result):
        screen.title(result.study.title)
    screen.show(brief.brief(result))
    if where:
        screen.line(where)
