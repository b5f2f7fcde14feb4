"""Standard output and error that cannot stop a run: they may be closed or full, or lack a character."""

import errno
import io
import os
import sys
import unicodedata
from collections.abc import Callable
from contextlib import suppress
from typing import TextIO

REFUSED = 2
CLOSED_PIPE = 141
"""These are the exit statuses for bad input, and for a reader that has left: 128 plus the number of SIGPIPE."""
_STAND_INS = {"“": '"', "”": '"', "±": "+/-", "–": "-", "−": "-", "×": "x", "≤": "<=", "≥": ">="}


class Guarded(io.TextIOBase):
    """A text stream that remembers a failure to write, and drops all that follows it."""

    def __init__(self, stream: TextIO | None) -> None:
        self._stream = stream or io.StringIO()
        self._failure: OSError | None = None

    @property
    def encoding(self) -> str:  # type: ignore[override]
        return self._stream.encoding or "utf-8"

    def isatty(self) -> bool:
        return self._stream.isatty()

    def fileno(self) -> int:
        return self._stream.fileno()

    def write(self, text: str) -> int:
        self._attempt(lambda: self._stream.write(encodable(text, self.encoding)))
        return len(text)

    def flush(self) -> None:
        self._attempt(self._stream.flush)

    def status(self) -> int:
        """Return the exit status for any failure. A reader that has left, such as `head`, gets no message."""
        self.flush()
        if self._failure is None:
            return 0
        if self._failure.errno in (errno.EPIPE, errno.EINVAL):  # Windows gives the second
            return CLOSED_PIPE
        why = self._failure.strerror or self._failure
        sys.stderr.write(f"Standard output could not be written: {why}. Any result folder is whole.\n")
        return REFUSED

    def _attempt(self, action: Callable[[], object]) -> None:
        try:
            action()
        except OSError as error:
            self._failure = self._failure or error
            with suppress(OSError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
                os.dup2(nowhere.fileno(), self.fileno())  # what is still in its buffer goes there too


def guard() -> Guarded:
    """Put guards on both streams, and return that of standard output."""
    output = Guarded(sys.stdout)
    sys.stdout = output
    sys.stderr = Guarded(sys.stderr)
    return output


def encodable(text: str, encoding: str) -> str:
    """Return the text with the nearest character that the encoding has in place of each that it lacks."""

    def nearest(letter: str) -> str:
        if letter.encode(encoding, "ignore"):
            return letter
        return _STAND_INS.get(letter) or unicodedata.normalize("NFKD", letter).encode("ascii", "ignore").decode() or "?"

    return text if text.isascii() else "".join(map(nearest, text))


def printable(text: str) -> str:
    """Return the text with spaces for its control characters, which the terminal would take for commands."""
    return "".join(" " if unicodedata.category(letter) == "Cc" and letter != "\n" else letter for letter in text)
