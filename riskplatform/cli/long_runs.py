"""--scheduler and --resume: where a job's tasks run, where their results are kept, and how to go on after a stop."""

import logging
import os
import shlex
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from riskplatform.errors import InputError

if TYPE_CHECKING:
    from riskplatform.studies import Progress, Study

UNSAVED = "unsaved"
"""This stands for the job's name in the checkpoints' folder, if the run is to write no folder of results."""


class LongRun(NamedTuple):
    """The options of a job that can go to a cluster, or be resumed."""

    scheduler: str | None
    resume: bool
    options: tuple[str, ...] = ()
    """The command's other options that change its work, and so must be the same when it is resumed."""
    always_writes: bool = True
    """Whether the job writes a folder even if none is named."""


@contextmanager
def long_run(job: str, run: LongRun, study: "Study", out: Path | None, progress: "Progress") -> Iterator[Path | None]:
    """Keep checkpoints of the job within the context, and send its tasks to the cluster if there is one.

    Parameters
    ----------
    job
        The command's name.
    run
        Its options.
    study
        The study that it runs.
    out
        The result folder, if the user named one.
    progress
        It is told of the wait for a cluster.

    Yields
    ------
    The result folder, or None if there is to be none.
    """
    from riskplatform.parallel import cluster
    from riskplatform.reporting.folder.places import REPORTS, check_free, new_folder
    from riskplatform.studies.resume import find_unfinished, resumable, unfinished

    command = " ".join((job, *run.options))
    reports_existed = REPORTS.exists()
    if run.resume and not out:
        folder = find_unfinished([REPORTS, Path()], study, command)
    else:
        folder = out or new_folder(job if run.always_writes else UNSAVED)
    writes = bool(out) or not folder.match(f"{REPORTS}/{UNSAVED}-*")
    if writes:
        check_free(folder)
    checkpoints = unfinished(folder)
    with resumable(folder, study, run.resume, command=command), ExitStack() as stack:
        try:
            if run.scheduler is not None:
                progress("Connecting to the cluster", None)
                logging.getLogger("distributed.client").disabled = True  # it logs tracebacks of what we put into words
                stack.enter_context(cluster(run.scheduler))
            yield folder if writes else None
        except KeyboardInterrupt:
            if not checkpoints.is_dir():
                raise KeyboardInterrupt("No work had been kept yet. Run the same command again.") from None
            raise KeyboardInterrupt(
                f"The finished work is kept in {checkpoints}. To complete the run, from this folder:\n"
                f"  {_command_to_resume(run)}"
            ) from None
        except InputError as error:
            if not checkpoints.is_dir():
                raise
            raise InputError(
                f"{error}\nThe finished work is kept in {checkpoints}. If the cure changes the study or its files, "
                f"delete that folder and start afresh. Otherwise complete the run, from this folder:\n"
                f"  {_command_to_resume(run)}"
            ) from None
    if not writes and (run.resume or not reports_existed):
        with suppress(OSError):
            REPORTS.rmdir()  # this succeeds only if the checkpoints were all that it held


def _command_to_resume(run: LongRun) -> str:
    words = ["riskplatform", *sys.argv[1:], *([] if run.resume else ["--resume"])]
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)
