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
    points = [each for _, each in study.sweep_points()] if study.sweep else []
    studies = [study, *map(study.variant, study.variants), *points]
    files = {file for path in {path for each in studies for path in each.files()} for file in _within(path)}
    versions = {"riskplatform": build(), **{each.__name__: each.__version__ for each in (np, scipy, numba)}}
    return {
        "run": {"the command": command, **{f"the version of {name}": each for name, each in versions.items()}},
        "study": dict(_keys(study.as_table())),
        "files": digests(files),
    }


def differences(then: Fingerprint, now: Fingerprint) -> list[str]:
    found = [
        f"{key} was {then[part].get(key, 'not set')}, and is now {now[part].get(key, 'not set')}"
        for part in ("run", "study")
        for key in then[part] | now[part]
        if then[part].get(key) != now[part].get(key)
    ]
    if not found and list(then["study"]) != list(now["study"]):
        found.append("the study's tables are in another order")
    old, new = then["files"], now["files"]
    found += [f"the contents of {file} have changed" for file in old if file in new and old[file] != new[file]]
    found = found or [f"{file} has been {'added' if file in new else 'removed'}" for file in sorted({*old} ^ {*new})]
    return found if len(found) <= MOST_NAMED else [*found[:MOST_NAMED], f"and {len(found) - MOST_NAMED} more"]


def _keys(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in table.items():
        if isinstance(value, dict) and value:
            yield from _keys(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", json.dumps(value, default=str, ensure_ascii=False)


def _within(path: Path) -> Iterator[Path]:
    """A file, or all in a folder."""
    if not path.is_dir():
        yield path
        return
    for each in path.iterdir():
        if not each.name.startswith(".") and each.suffix != UNFINISHED and (each.is_file() or not each.is_symlink()):
            yield from _within(each)
