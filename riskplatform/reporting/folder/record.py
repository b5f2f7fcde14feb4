"""What a folder's summary records of the folder itself, and the checks that it allows."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import riskplatform
from riskplatform.config.relocation import SUMMARY
from riskplatform.errors import InputError
from riskplatform.reporting.folder.places import reason

FORMAT_VERSION = 1
"""It goes up when an older release would misread a folder. Every earlier format must go on opening."""


def digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def contents(folder: Path, columns: Mapping[str, dict[str, str]]) -> dict[str, dict[str, Any]]:
    """Return each file's digest and, for a CSV file, the types of its columns."""
    return {
        path.name: {"sha256": digest(path)} | ({"columns": columns[path.name]} if path.name in columns else {})
        for path in sorted(folder.iterdir())
    }


def sealed(summary: dict[str, Any]) -> dict[str, Any]:
    """Return a summary with a checksum of its other fields, which does not depend on how the file is indented."""
    rest = json.dumps({key: value for key, value in summary.items() if key != "checksum"})
    return summary | {"checksum": hashlib.sha256(rest.encode()).hexdigest()}


def read_summary(folder: Path) -> dict[str, Any]:
    """Return a folder's summary, or refuse one that is missing, damaged or of a later format."""
    path = folder / SUMMARY
    try:
        summary = json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        why = f"it has no {SUMMARY}" if folder.is_dir() else "it is a file" if folder.exists() else "it does not exist"
        raise InputError(f"{folder} is not a result folder: {why}.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {reason(error)}.") from None
    except ValueError:
        raise damaged(path, "is not valid JSON") from None
    version = summary.get("format_version") if isinstance(summary, dict) else None
    if not isinstance(version, int):
        raise InputError(f"{folder} is not a result folder: its {SUMMARY} has no format_version.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{folder} is of format {version}, and riskplatform {riskplatform.__version__} reads up to format "
            f"{FORMAT_VERSION}. Upgrade riskplatform to open it."
        )
    checked = sealed(summary)
    if checked != summary:
        raise damaged(path, "does not match its checksum")
    return checked


def check_file(path: Path, entry: Mapping[str, Any]) -> None:
    """Refuse a file that no longer matches its entry in the summary."""
    try:
        if digest(path) != entry["sha256"]:
            raise damaged(path, "has changed since it was written, perhaps by being saved from a spreadsheet")
    except FileNotFoundError:
        raise damaged(path, "is missing") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {reason(error)}.") from None


def damaged(path: Path, fault: str) -> InputError:
    return InputError(f"{path.parent} is damaged: {path.name} {fault}. Restore it from a copy, or run the study again.")
