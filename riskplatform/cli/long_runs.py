"""--scheduler and --resume: where a job's blocks run and are kept, and what to say when it stops short."""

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
"""In place of the job's name, for the blocks of a run that is to write no folder."""


class LongRun(NamedTuple):
    job: str
    scheduler: str | None
    resume: bool
    options: tuple[str, ...] = ()
    """Those that change the work."""
    always_writes: bool = True


@contextmanager
def long_run(run: LongRun, study: "Study", out: Path | None, progress: "Progress") -> Iterator[Path | None]:
    """Yields the result folder, if there is to be one."""
    from riskplatform.reporting.places import REPORTS, check_free, new_folder
    from riskplatform.studies.resume import find_unfinished, resumable, unfinished
    from riskplatform.studies.workers import cluster

    command, reports_existed = " ".join((run.job, *run.options)), REPORTS.exists()
    if run.resume and not out:
        folder = find_unfinished([REPORTS, Path()], study, command)
    else:
        folder = out or new_folder(run.job if run.always_writes else UNSAVED)
    writes = bool(out) or not folder.match(f"{REPORTS}/{UNSAVED}-*")
    if writes:
        check_free(folder)
    with resumable(folder, study, run.resume, command=command), ExitStack() as stack:
        try:
            if run.scheduler is not None:
                progress("Connecting to the cluster", None)
                logging.getLogger("distributed.client").disabled = True  # tracebacks, of what we put into words
                stack.enter_context(cluster(run.scheduler))
            yield folder if writes else None
        except KeyboardInterrupt:
            nothing = "No block had been kept yet, so there is nothing to resume. Run the same command again."
            raise KeyboardInterrupt(_how_to_resume(unfinished(folder), run) or nothing) from None
        except InputError as error:
            raise InputError(f"{error}\n{_how_to_resume(unfinished(folder), run)}".strip()) from None
    if not writes and (run.resume or not reports_existed):
        with suppress(OSError):
            REPORTS.rmdir()  # only if the blocks were all that it held


def _how_to_resume(kept: Path, run: LongRun) -> str:
    words = ["riskplatform", *sys.argv[1:], *([] if run.resume else ["--resume"])]
    line = subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)
    return f"The finished blocks are kept in {kept}. To complete the run, from this folder:\n  {line}" * kept.is_dir()
