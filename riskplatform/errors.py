"""What the library raises and warns of."""

import difflib
import warnings
from collections.abc import Iterable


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

    def add(self, *messages: str) -> None:
        for message in messages:
            if message not in self:
                self.append(message)
                warnings.warn(message, StudyWarning, stacklevel=3)


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or all of them if none is near."""
    choices = list(known)
    nearest = difflib.get_close_matches(word.lower(), choices, n=1, cutoff=0.6)
    return f"Did you mean {nearest[0]}?" if nearest else f"Choose from {', '.join(choices)}."
