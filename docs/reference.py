"""Build the study file's reference and its JSON Schema from the docstrings: run `python -m docs.reference`.

In study-file.md, a comment such as `<!-- keys: Fee -->` is followed by the table of that class's keys, as far as
`<!-- end -->`. `<!-- kinds: Strategy -->` is followed by a section for each kind of strategy, with the keys that it
adds or changes. The rest of the page is written by hand.
"""

import itertools
import json
import re
from pathlib import Path
from typing import Any

from pydantic.fields import FieldInfo

from riskplatform import docstrings
from riskplatform.config.json_schema import fixed_default, study_schema
from riskplatform.parameters import KINDS, Parameters

PAGE = Path(__file__).with_name("study-file.md")
SCHEMA = Path(__file__).with_name("study.schema.json")
BUILT_PART = re.compile(r"(<!-- (keys|kinds): (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)
LONGEST_DEFAULT = 30
"""A default of more characters than this would squeeze the table, so it goes at the end of the key's meaning."""


def built_files() -> dict[Path, str]:
    """Return the text that each file should have."""
    classes = {kind.__name__: kind for kind in subclasses(Parameters)}

    def rebuilt(part: re.Match[str]) -> str:
        opening, what, name, closing = part.groups()
        text = key_table(classes[name]) if what == "keys" else kind_sections(classes[name])
        return f"{opening}\n{text}\n\n{closing}"

    page = BUILT_PART.sub(rebuilt, PAGE.read_text(encoding="utf-8"))
    return {PAGE: page, SCHEMA: json.dumps(study_schema(), indent=1, ensure_ascii=False) + "\n"}


def subclasses(base: type[Parameters]) -> list[type[Parameters]]:
    """Return the package's own classes that descend from one."""
    children = [kind for kind in base.__subclasses__() if kind.__module__.startswith("riskplatform.")]
    return [kind for child in children for kind in (child, *subclasses(child))]


def kind_sections(base: type[Parameters]) -> str:
    """Return a section for each kind of a table, with its description and the keys that are its own."""
    kinds = KINDS[base]
    parts = []
    for name, kind in kinds.by_name.items():
        parts += [f'#### `{kinds.tag} = "{name}"`', *docstrings.introduction(kind.__doc__), key_table(kind, base)]
    return "\n\n".join(filter(None, parts))


def key_table(kind: type[Parameters], beyond: type[Parameters] = Parameters) -> str:
    """Return the table of a class's keys, without those that are just as in the class `beyond`."""
    shared = _cells(beyond)
    cells = {key: row for key, row in _cells(kind).items() if row != shared.get(key)}
    lines = []
    for (default, meaning), keys in itertools.groupby(cells, key=cells.__getitem__):
        names = ", ".join(f"`{key}`" for key in keys)
        lines.append(f"| {names} | {default} | {meaning} |")
    return "\n".join(["| Key | Default | Meaning |", "|---|---|---|", *lines]) if lines else ""


def _cells(kind: type[Parameters]) -> dict[str, tuple[str, str]]:
    """Return each key's default and meaning."""
    fields = kind.arguments()
    cells = {}
    for key, meaning in kind.meanings().items():
        default = _default(fields[key]) if key in fields else ""
        if len(default) > LONGEST_DEFAULT:
            cells[key] = "", f"{meaning} The default is {default}."
        else:
            cells[key] = default, meaning
    return cells


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    default: Any = fixed_default(field)
    if default is None:
        return ""
    return f"`{default:g}`" if isinstance(default, float) else f"`{json.dumps(default)}`"


if __name__ == "__main__":
    for path, text in built_files().items():
        path.write_text(text, encoding="utf-8", newline="\n")
