"""A workbook's typed number to text that means what its cell shows, with every digit kept.

A cell that holds 0.015 and shows 1.50% becomes "1.5%", as it would be in a CSV file. So the readers treat both alike,
and a header's "(%)" is not applied a second time.
"""

import re
from collections.abc import Callable
from datetime import date, timedelta
from decimal import Decimal
from functools import partial

Formatter = Callable[[str], str]

BUILT_IN_FORMATS = {9: "0%", 10: "0.00%"} | dict.fromkeys(
    [*range(14, 18), 22, *range(27, 32), *range(34, 37), *range(50, 59)], "yyyy-mm-dd"
)
"""The formats of ECMA-376 that a workbook uses without defining them, and that change a number's meaning."""

_LITERAL = re.compile(r'"([^"]*)"|\\(.)')
_LAYOUT = re.compile(r"\[[^\]]*\]|[_*].")
"""Colours, conditions, locales and padding."""
_LIKE_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")


def formatter(number_format: str, epoch: date) -> Formatter:
    """Return what turns the stored digits of a cell with this format into text. Serial dates count from `epoch`."""
    positive = re.split(r';(?=(?:[^"]*"[^"]*")*[^"]*$)', number_format)[0]
    literal = "".join(quoted + escaped for quoted, escaped in _LITERAL.findall(positive)).strip().lower()
    code = _LAYOUT.sub("", _LITERAL.sub("", positive)).strip().lower()
    if "%" in code:
        return partial(_shifted, places=2, unit="%")
    if code not in ("general", "standard") and re.search("[dy]|mmm", code):
        return partial(_iso_date, epoch=epoch)
    if literal in ("%", "‰", "bp", "bps"):  # the sign is only shown, so the number is already in that unit
        return partial(_shifted, places=0, unit=literal)
    if re.search(r"[0#],+(?![0#,])", code):  # it shows thousands or millions, so a header's scale must not apply
        return partial(_shifted, places=-3, unit="k")
    if re.fullmatch("00+", code):  # as policy numbers are padded
        return lambda digits: plain_number(digits).zfill(len(code))
    return plain_number


def plain_number(digits: str) -> str:
    """Return the shortest text of a stored number that nobody could read with a decimal comma.

    So 3.125 becomes 3.1250, which cannot be three thousand and more.
    """
    if "." not in digits:
        return digits
    if len(digits) > 15:
        digits = repr(float(digits))
    return f"{digits}0" if _LIKE_THOUSANDS.fullmatch(digits) else digits.removesuffix(".0")


def _shifted(digits: str, places: int, unit: str) -> str:
    return plain_number(f"{Decimal(repr(float(digits))).scaleb(places).normalize():f}") + unit


def _iso_date(digits: str, epoch: date) -> str:
    try:
        return (epoch + timedelta(days=int(float(digits)))).isoformat()
    except OverflowError:
        return plain_number(digits)
