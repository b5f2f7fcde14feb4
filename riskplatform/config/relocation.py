"""Finding the input files of a saved study, after its result folder has been moved.

A saved study names its inputs by their full paths, so it runs wherever its folder goes. If the inputs have moved too,
as when a whole project is moved, they are found at the same place relative to the result folder. The summary beside the
study says where that folder was written, and what each input held.
"""

import json
import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from riskplatform.config.digests import digests
from riskplatform.errors import StudyWarning

SUMMARY = "summary.json"
WRITTEN_TO = "written_to"
"""The field of the summary that has the folder's full path when it was written."""


@dataclass(frozen=True)
class Relocation:
    """A result folder that was written at `origin`, and is now at `folder`.

    `inputs` has the SHA-256 of each file that its run read, by the full path that the file had then.
    """

    origin: Path
    folder: Path
    inputs: Mapping[str, str]

    @classmethod
    def of(cls, folder: Path) -> Self | None:
        """Return None unless the folder holds a result, and is no longer where that was written."""
        try:
            summary = json.loads((folder / SUMMARY).read_bytes())
            relocation = cls(Path(summary[WRITTEN_TO]), folder.resolve(), dict(summary["inputs"]))
        except (OSError, ValueError, KeyError, TypeError):
            return None
        return None if relocation.origin == relocation.folder else relocation

    def find(self, saved: Path) -> Path:
        """Return where an input is now. If it is in both places, prefer the one that the run read."""
        try:
            moved = (self.folder / os.path.relpath(saved, self.origin)).resolve()
        except ValueError:  # the input was on another Windows drive
            return saved
        if moved == saved or not moved.exists():
            return saved
        if not saved.exists() or self._is_unchanged(saved, moved):
            return moved
        warnings.warn(
            f"The study reads {saved}, and not {moved}, which differs from the file that this result came from. "
            "To read that one, name it with --set.",
            StudyWarning,
            stacklevel=2,
        )
        return saved

    def _is_unchanged(self, saved: Path, moved: Path) -> bool:
        """Tell whether a file, or each input within a folder, still holds what the run read."""
        expected = {
            moved / Path(path).relative_to(saved): digest
            for path, digest in self.inputs.items()
            if Path(path).is_relative_to(saved)
        }
        return bool(expected) and digests(expected) == {str(path): digest for path, digest in expected.items()}
