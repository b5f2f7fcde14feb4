"""Resuming a study's run from its checkpoints, which is allowed only if its inputs are unchanged."""

import json
import os
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from riskplatform.config.arguments import require_run
from riskplatform.config.schema import Study
from riskplatform.errors import InputError, StudyWarning, require_path
from riskplatform.parallel.checkpoints import RECORD, keeping
from riskplatform.parameters import FROM_PYTHON
from riskplatform.studies.fingerprint import UNFINISHED, Fingerprint, differences, fingerprint

SHORT_RUN = 2.0
"""What a run finishes within this many seconds is not worth keeping."""
_RESUME = "--resume (resume=True in Python)"


@contextmanager
def resumable(
    folder: str | Path, study: Study, resume: bool = False, *, command: str = "", after: float | None = None
) -> Iterator[None]:
    """Keep checkpoints of the jobs within the context, until they have all succeeded.

    Checkpoints are pickles, so resume only folders of your own.

    Parameters
    ----------
    folder
        The result folder. The checkpoints are kept beside it, in a folder of the same name plus ".unfinished".
    study
        The study that the jobs run.
    resume
        Whether to complete an earlier run. It must have run the same jobs, in the same order.
    command
        A name for the jobs and for any options that change their work. It must be the same when the run is resumed.
    after
        Checkpoints are kept once the run is this many seconds old: by default 2, or 0 if it is resumed.

    Raises
    ------
    InputError
        If there is nothing to resume, or its inputs have changed, or a new run would replace an unfinished one.
    """
    require_path("folder", folder)
    require_run(study)
    checkpoints = unfinished(folder)
    inputs = fingerprint(study, command)
    if resume:
        _require_same_inputs(checkpoints, inputs)
    elif os.path.lexists(checkpoints):
        raise InputError(
            f"{checkpoints} holds an unfinished run. Complete it with {_RESUME}, delete it, or choose another folder."
        )
    if after is None:
        after = 0 if resume else SHORT_RUN
    with keeping(checkpoints, inputs, resume, after):
        yield


def unfinished(folder: str | Path) -> Path:
    """Return the folder that holds the checkpoints for a result folder."""
    return Path(f"{Path(folder).resolve()}{UNFINISHED}")


def find_unfinished(parents: Iterable[Path], study: Study, command: str) -> Path:
    """Find the run that --resume means, when no --out names it.

    Parameters
    ----------
    parents
        The folders in which to look.
    study, command
        As for `resumable`.

    Returns
    -------
    The result folder of the latest unfinished run with these inputs, or failing that of the one most like it.
    """
    inputs = fingerprint(study, command)
    candidates = []
    for parent in parents:
        for checkpoints in parent.glob(f"*{UNFINISHED}"):
            with suppress(InputError, OSError):
                n_differences = len(differences(_recorded_inputs(checkpoints), inputs))
                started = (checkpoints / RECORD).stat().st_mtime
                candidates.append((n_differences, -started, checkpoints))
    if not candidates:
        raise InputError(
            "There is no unfinished run here to resume. If it had an --out, give that too. To start afresh, leave "
            "out --resume."
        )
    _, _, best = min(candidates)
    return best.with_suffix("")


def _require_same_inputs(checkpoints: Path, inputs: Fingerprint) -> None:
    if not checkpoints.exists():
        raise InputError(
            f"There is nothing to resume, because {checkpoints} does not exist. To start, leave out {_RESUME}."
        )
    if changes := differences(_recorded_inputs(checkpoints), inputs):
        listed = "".join(f"  {change}\n" for change in changes)
        raise InputError(
            f"The run in {checkpoints} cannot be resumed, because its inputs have changed:\n{listed}"
            f"Put them back, or delete that folder and leave out {_RESUME}."
        )
    if from_python := [key for key, value in inputs["study"].items() if FROM_PYTHON in value]:
        warnings.warn(
            f"{', '.join(from_python)} came from Python, and cannot be compared with the unfinished run's. "
            "If that code has changed, start afresh.",
            StudyWarning,
            stacklevel=4,
        )


def _recorded_inputs(checkpoints: Path) -> Fingerprint:
    try:
        record = json.loads((checkpoints / RECORD).read_bytes())
        return {part: dict(record[part]) for part in ("run", "study", "files")}
    except (OSError, ValueError, LookupError, TypeError):
        raise InputError(
            f"{checkpoints / RECORD} is missing or damaged, so the inputs cannot be checked. Delete {checkpoints}, and "
            f"leave out {_RESUME}."
        ) from None
