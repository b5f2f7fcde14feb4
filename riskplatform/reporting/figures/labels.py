"""Fitting text into a figure. Lengths are in points."""

import textwrap
from functools import lru_cache

from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

FONT = 9.5
LINE = 12.0
"""These are the size of all text, and the height of a line of it."""
_UNITS = ((1e9, 1e9, "bn"), (1e6, 1e6, "m"), (1e4, 1e3, "k"))
"""Each has the amount from which it is used, its size and its suffix. Years, with their four digits, need none."""


def short(name: str, letters: int = 28) -> str:
    """Return a user's name on two lines at most. Its middle gives way, because names tend to differ at their ends.

    Parameters
    ----------
    name
        Any text.
    letters
        The most on one line.
    """
    name = "".join(letter if letter.isprintable() else " " for letter in name)
    if len(name) > 2 * letters - 1:
        name = f"{name[: letters - 1]}…{name[1 - letters :]}"
    lines = textwrap.wrap(name, letters)
    return "\n".join(lines if len(lines) <= 2 else (name[:letters], name[letters:]))


@lru_cache(4096)
def width(text: str, bold: bool = False) -> float:
    """Return the width of the longest line in DejaVu Sans, which is wider than the fonts a browser may use instead."""
    font = FontProperties(size=FONT, weight="bold" if bold else "normal")
    lines = filter(None, text.splitlines())
    return max((text_to_path.get_text_width_height_descent(line, font, False)[0] for line in lines), default=0.0)


def height(text: str) -> float:
    """Return the height of some lines of text."""
    return LINE * (text.count("\n") + 1) if text else 0.0


def wrapped(text: str, room: float, bold: bool = False) -> str:
    """Return the text in lines no wider than `room`. A bracket that does not fit on its line starts the next."""
    if not text or width(text, bold) <= room:
        return text
    parts = text.replace(" (", "\n(").split("\n")
    for letters in range(max(map(len, parts)), 1, -1):
        text = "\n".join(textwrap.fill(part, letters) for part in parts)
        if width(text, bold) <= room:
            break
    return text


def unit_for(largest: float) -> tuple[float, str]:
    """Return the size and the suffix of the unit in which to show amounts up to `largest`, such as 1e6 and "m"."""
    for least, size, suffix in _UNITS:
        if largest >= least:
            return size, suffix
    return 1, ""
