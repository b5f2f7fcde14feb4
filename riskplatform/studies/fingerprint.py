"""All that a run's numbers depend on, and the wording of how two runs differ."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numba
import numpy as np
import scipy

from riskplatform.config.digests import digests
from riskplatform.config.schema import Study
from riskplatform.version import build

Fingerprint = dict[str, dict[str, str]]

UNFINISHED = ".unfinished"
MOST_NAMED = 6


def fingerprint(study: Study, command: str) -> Fingerprint:
    """Return the command and the versions, each key of the study, and the digest of each file that it reads."""
    points = [point for _, point in study.sweep_points()] if study.sweep else []
    studies = [study, *map(study.variant, study.variants), *points]
    paths = {path for run in studies for path in run.files()}
    versions = {"riskplatform": build(), **{library.__name__: library.__version__ for library in (np, scipy, numba)}}
    return {
        "run": {"the command": command, **{f"the version of {name}": version for name, version in versions.items()}},
        "study": dict(_keys(study.as_table())),
        "files": digests(file for path in paths for file in _files_within(path)),
    }


def differences(then: Fingerprint, now: Fingerprint) -> list[str]:
    """Say how a run's inputs have changed. The list is empty if they have not."""
    changes = [
        f"{key} was {then[part].get(key, 'not set')}, and is now {now[part].get(key, 'not set')}"
        for part in ("run", "study")
        for key in then[part] | now[part]
        if then[part].get(key) != now[part].get(key)
    ]
    if not changes and list(then["study"]) != list(now["study"]):
        changes.append("the study's tables are in another order")
    old, new = then["files"], now["files"]
    changes += [f"the contents of {file} have changed" for file in old if file in new and old[file] != new[file]]
    if not changes:
        changes = [f"{file} has been {'added' if file in new else 'removed'}" for file in sorted({*old} ^ {*new})]
    if len(changes) > MOST_NAMED:
        return [*changes[:MOST_NAMED], f"and {len(changes) - MOST_NAMED} more"]
    return changes


def _keys(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in table.items():
        if isinstance(value, dict) and value:
            yield from _keys(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", json.dumps(value, default=str, ensure_ascii=False)


def _files_within(path: Path) -> Iterator[Path]:
    """Yield a file itself, or the files in a folder that are neither hidden nor checkpoints."""
    if not path.is_dir():
        yield path
        return
    for entry in path.iterdir():
        is_input = not entry.name.startswith(".") and entry.suffix != UNFINISHED
        if is_input and (entry.is_file() or not entry.is_symlink()):
            yield from _files_within(entry)
