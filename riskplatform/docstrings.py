"""Reading and completing docstrings in NumPy's form. They are the one source of what each key of a study means."""

import inspect
import itertools
import re
from collections.abc import Mapping
from functools import cache

_HEADING = re.compile(r"^(\w[\w ]*)\n-{3,}\n", re.MULTILINE)
_ENTRY = re.compile(r"^(\S[^\n:]*).*\n((?:(?:[ \t].*)?\n)*)", re.MULTILINE)
"""A line of names, perhaps with their type after a colon, and then the indented lines that explain them."""


def introduction(docstring: str | None) -> list[str]:
    """Return the paragraphs that come before the first section, each on one line."""
    opening = _sections(docstring)[""]
    return [on_one_line(paragraph) for paragraph in opening.split("\n\n") if paragraph.strip()]


@cache
def entries(docstring: str | None, section: str = "Parameters") -> Mapping[str, str]:
    """Return what a section says of each name, with its line breaks. Names that share a line share their text."""
    return {
        name.strip(" *"): text.rstrip()
        for names, text in _ENTRY.findall(_sections(docstring).get(section, ""))
        for name in names.split(",")
    }


def with_parameters(docstring: str, meanings: Mapping[str, str]) -> str:
    """Return a docstring whose Parameters section has just these entries, each as `entries` gives it."""
    lines = []
    for text, names in itertools.groupby(meanings, key=meanings.__getitem__):
        lines += [", ".join(names), text]
    sections = dict(_sections(docstring))
    opening = sections.pop("")
    sections.pop("Parameters", None)
    sections = {"Parameters": "\n".join(lines)} | sections
    headed = [f"{heading}\n{'-' * len(heading)}\n{text.rstrip()}" for heading, text in sections.items() if text]
    return "\n\n".join([opening.rstrip(), *headed])


def on_one_line(text: str) -> str:
    """Return a paragraph without its line breaks and its indentation."""
    return " ".join(text.split())


@cache
def _sections(docstring: str | None) -> Mapping[str, str]:
    """Return the text under each heading. What comes before the first is under an empty one."""
    opening, *rest = _HEADING.split(inspect.cleandoc(docstring or "") + "\n")
    return {"": opening} | dict(zip(rest[::2], rest[1::2], strict=True))
