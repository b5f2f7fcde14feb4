"""Study files: finding, reading and overriding them, and the bundled ones."""

import re
import shutil
import tomllib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from riskplatform.config.changes import key_path
from riskplatform.config.relocation import Relocation
from riskplatform.config.schema import Study
from riskplatform.errors import InputError, described, require_kind, require_path, suggest
from riskplatform.parameters import Override, explain
from riskplatform.tables import read_text

DEFAULT_STUDY = "heston-hull-white-gmmb"


def load_study(
    study: str | Path = DEFAULT_STUDY,
    settings: Iterable[str] = (),
    unset: Iterable[str] = (),
    sweeps: Iterable[str] = (),
) -> Study:
    """Read a study from a TOML file, or a bundled study by its name.

    Parameters
    ----------
    study
        The file's path, or one of the names from `list_examples`.
    settings
        Each overrides or adds a key, as --set does: "market.rho=-0.5".
    unset
        Dotted keys that are removed, before the settings apply.
    sweeps
        Each is a key with its values, as for --sweep: "market.rho=-0.5,0". They replace the study's own sweep.

    Returns
    -------
    The study, with the paths of its input files made full.

    Raises
    ------
    InputError
        If the file cannot be read, or any key is unknown or out of range.
    """
    require_kind(
        "study", study, str | PathLike, "a file's path or a bundled study's name. From a dict, call Study(**tables)"
    )
    settings = _texts("settings", settings, "market.rho=-0.5")
    unset = _texts("unset", unset, "market.jumps")
    sweeps = _texts("sweeps", sweeps, "market.rho=-0.5,0")
    path = _find(study)
    table = _parse(path)
    for key in unset:
        parent, last = _descend(table, key)
        if last not in parent:
            raise InputError(f"{path} has no {key} to unset. {suggest(last, parent) if parent else ''}".strip())
        del parent[last]
    apply_settings(table, settings)
    if swept := list(map(_key_and_values, sweeps)):
        table["sweep"] = dict(swept)
        if len(table["sweep"]) < len(swept):
            raise InputError(f"--sweep names {swept[-1][0]} twice. List all its values once.")
    try:
        return Study.model_validate(table, context={"folder": path.parent, "relocation": Relocation.of(path.parent)})
    except ValidationError as error:
        raise InputError(explain(error, f"{path}: ")) from None


def apply_settings(table: dict[str, Any], settings: Iterable[str]) -> None:
    """Set keys of a table in place, from texts such as "market.rho=-0.5"."""
    for setting in settings:
        key, equals, text = _split(setting)
        if not equals:
            raise InputError(f"--set {setting} has no value. Write it as key.path=VALUE.")
        parent, last = _descend(table, key)
        parent[last] = _value(text.strip())


def list_examples() -> dict[str, str]:
    """Return the title of each bundled study, by the name that `load_study` takes."""
    return {name: str(_parse(path)["title"]) for name, path in _bundled().items()}


def copy_examples(folder: str | Path) -> list[Path]:
    """Copy the bundled studies into a folder. If any would replace a different file, copy none.

    Parameters
    ----------
    folder
        Where to put them. It is made if need be.

    Returns
    -------
    The paths of the copies.
    """
    require_path("folder", folder)
    copies = {Path(folder) / path.name: path for path in _bundled().values()}
    try:
        for copy, original in copies.items():
            if copy.exists() and copy.read_bytes() != original.read_bytes():
                raise InputError(f"{copy} already exists, and differs from the bundled study. Choose another folder.")
        Path(folder).mkdir(parents=True, exist_ok=True)
        return [copy if copy.exists() else Path(shutil.copyfile(original, copy)) for copy, original in copies.items()]
    except OSError as error:
        raise InputError(f"The studies cannot be copied to {folder}: {error.strerror}.") from None


def _texts(argument: str, given: Iterable[str], example: str) -> list[str]:
    """Return an argument that must list some texts. One text by itself is a list of one."""
    is_several = isinstance(given, Iterable) and not isinstance(given, str | Mapping)
    texts: list[Any] = list(given) if is_several else [given]
    if not all(isinstance(text, str) for text in texts):
        raise InputError(f'{argument} is {described(given)}, but must be a list of texts, such as ["{example}"].')
    return texts


def _bundled() -> dict[str, Path]:
    package = Path(__file__).parents[1]
    folder = package / "examples" if (package / "examples").is_dir() else package.parent / "scenarios"  # a checkout
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def _find(study: str | Path) -> Path:
    path = Path(study)
    bundled = _bundled()
    with suppress(OSError, RuntimeError):  # too long, out of bounds, or in nobody's home
        if (path := path.expanduser()).exists() and not path.is_dir():
            return path
    if str(study) in bundled:
        return bundled[str(study)]
    raise InputError(f"{study} is neither a file nor the name of a bundled study. {suggest(path.stem, bundled)}")


def _parse(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        hints = {
            "\\": " Write a Windows path with forward slashes, or in 'single quotes'.",
            "“": " Use straight quotes, not curly ones.",
            "%": " Write a percentage as a decimal: 0.02 for 2%.",
        }
        words = str(error).replace(",", " ").split()
        line = text.split("\n")[int(words[words.index("line") + 1]) - 1].strip() if words[-4:-3] == ["line"] else ""
        hint = "".join(hint for mark, hint in hints.items() if mark in line)
        raise InputError(f"{path} is not valid TOML: {error}{f': {line}' if line else '.'}{hint}") from None
    except (ValueError, RecursionError):
        raise InputError(f"{path} has a number that is too long, or brackets that are too deep.") from None


def _descend(table: dict[str, Any], key: str) -> tuple[dict[str, Any], str]:
    """Return the table that holds a dotted key, made if need be, and the key's last part."""
    parts = key_path(key)
    for depth, part in enumerate(parts[:-1]):
        table = table.setdefault(part, {})
        if not isinstance(table, dict):
            raise InputError(f"{key} cannot be set, because {'.'.join(parts[: depth + 1])} is a value and not a table.")
    return table, parts[-1]


def _split(setting: str) -> tuple[str, str, str]:
    """Partition a setting at the first equals sign that is not within a quoted name."""
    key = re.match(r"""(?:"[^"]*"|'[^']*'|[^=])*""", setting)
    assert key is not None
    return key[0], setting[key.end() :][:1], setting[key.end() + 1 :]


def _value(text: str) -> Any:
    def marked(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: marked(item) for key, item in value.items()}
        return Override(value) if isinstance(value, str) else value

    try:
        return marked(tomllib.loads(f"value = {text}")["value"])
    except (ValueError, RecursionError):
        return Override(text)


def _key_and_values(text: str) -> tuple[str, list[Any]]:
    key, _, listed = (part.strip() for part in _split(text))
    if not listed:
        raise InputError(f"--sweep {text} has no values. Write it like contract.fee.rate=0.01,0.02,0.03.")
    values = _value(f"[{listed}]")
    if isinstance(values, str):  # bare words
        return key, [_value(word.strip()) for word in listed.strip("[]").split(",")]
    return key, values[0] if len(values) == 1 and isinstance(values[0], list) else values
