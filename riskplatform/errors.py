"""What the library raises and warns of."""

import difflib
import warnings
from collections.abc import Iterable
from datetime import date, time
from os import PathLike
from typing import Any

LONGEST_QUOTE = 120
"""A message quotes a list or a table of up to so many characters, which is about a line."""


class InputError(ValueError):
    """The input cannot be used. The message names the key, file or row, and the cure."""


class NoFairFee(InputError):
    """No value of the key makes the net liability zero."""


class ScenariosTooShort(InputError):
    """The scenarios or the history end before the study does.

    The message states only that. The cure depends on what is being studied, so the job adds it.
    """

    def __init__(self, message: str, years: float = 0.0) -> None:
        super().__init__(message)
        self.years = years
        """The longest study that the scenarios allow."""


class StudyWarning(UserWarning):
    """The study runs, but something in it deserves a second look."""


class Cautions(list[str]):
    """The warnings of one run: each is issued at once, and kept for the report."""

    def add(self, *messages: str, first: bool = False) -> None:
        """Issue and keep each new message. One that puts the figures in doubt goes `first`, before routine ones."""
        for message in messages:
            if message not in self:
                self.insert(0 if first else len(self), message)
                warnings.warn(message, StudyWarning, stacklevel=3)


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or all of them if none is near."""
    choices = list(known)
    nearest = difflib.get_close_matches(word.lower(), choices, n=1, cutoff=0.6)
    return f"Did you mean {nearest[0]}?" if nearest else f"Choose from {', '.join(choices)}."


def described(given: object) -> str:
    """Return how a message refers to a wrong value: by itself if it is plain and short, and otherwise by its kind."""
    if isinstance(given, type):
        return f"the class {given.__name__} itself"
    if given is None or isinstance(given, str | int | float | date | time):
        return repr(given)
    if isinstance(given, list | tuple | dict) and len(text := repr(given)) <= LONGEST_QUOTE:
        return text
    kind = type(given).__name__
    return f"{'an' if kind[0] in 'AEIOUaeiou' else 'a'} {kind}"


def require_kind(argument: str, given: object, kind: Any, wanted: str) -> None:
    """Refuse an argument that is not an instance of `kind`. `wanted` says in words what it must be."""
    if not isinstance(given, kind):
        raise InputError(f"{argument} is {described(given)}, but must be {wanted}.")


def require_path(argument: str, given: object) -> None:
    """Refuse an argument that is not the path of a file or a folder."""
    require_kind(argument, given, str | PathLike, "a path, as text or as a Path")
