"""Numbers as text. Wherever ± follows a figure, it is one standard error of sampling."""

import math
from collections.abc import Sequence
from datetime import date
from pathlib import PurePath
from typing import NamedTuple

from riskplatform.risk import Estimate
from riskplatform.studies import Study

SPOKEN_DIGITS = 4
"""A sentence gives no more digits of a block's amount."""


class MoneyUnit(NamedTuple):
    """The unit in which a study's tables show money."""

    size: float
    suffix: str
    name: str
    decimals: int


def money_unit(study: Study) -> MoneyUnit:
    """Return millions or thousands for a block of that size, with decimals to a hundred-thousandth of its accounts."""
    power = round(math.log10(study.proxy_contract.premium))
    if study.block and power >= 8:
        return MoneyUnit(1e6, "m", "millions", max(11 - power, 0))
    if study.block and power >= 6:
        return MoneyUnit(1e3, "k", "thousands", 8 - power)
    return MoneyUnit(1.0, "", "", money_decimals(study))


def number(value: float, decimals: int) -> str:
    """Format a number with thousands separated. Negative decimals round it to tens, hundreds and so on."""
    return f"{round(value, decimals) + 0.0:,.{max(decimals, 0)}f}"


def amount(money: float | Estimate, study: Study, extra: int = 0) -> str:
    """Format money for a table, to the study's usual decimals plus `extra`, or to fewer if its error calls for that.

    A block's amounts are all in one unit, which each of them names, as in "12.35m".
    """
    unit = money_unit(study)
    value, error = scaled(_as_estimate(money), 1 / unit.size)
    return number(value, _decimals(error, unit.decimals + extra)) + unit.suffix


def amount_and_error(estimate: Estimate, study: Study, extra: int = 0) -> str:
    unit = money_unit(study)
    return number_and_error(scaled(estimate, 1 / unit.size), unit.decimals + extra, unit.suffix)


def in_words(money: float | Estimate, study: Study, extra: int = 0) -> str:
    """Format money for a sentence. A block's is cut to four digits, as in "12.35 million" or "456,700"."""
    if not study.block:
        return amount(money, study, extra)
    value, error = _as_estimate(money)
    decimals = _decimals(error, min(money_decimals(study), _decimals_of_digits(value, SPOKEN_DIGITS)))
    for power, name in ((9, "billion"), (6, "million")):
        if abs(round(value, decimals)) >= 10**power:
            return f"{number(value / 10**power, decimals + power)} {name}"
    return number(value, decimals)


def solved_amount(value: float, error: float, study: Study) -> str:
    """Format money that a solver found, down to the digits that its numerical error reaches."""
    return amount(Estimate(value, error), study) if study.block else to_error(value, error)


def signed(change: float | Estimate, study: Study, extra: int = 0) -> str:
    return _with_sign(amount(change, study, extra))


def signed_in_words(change: float | Estimate, study: Study, extra: int = 0) -> str:
    return _with_sign(in_words(change, study, extra))


def signed_and_error(change: Estimate, study: Study) -> str:
    return _with_sign(amount_and_error(change, study))


def loss_or_gain(loss: Estimate, study: Study, extra: int = 0) -> str:
    return f"{'a loss' if loss.value >= 0 else 'a gain'} of {in_words(loss, study, extra).lstrip('-')}"


def number_and_error(estimate: Estimate | None, decimals: int, unit: str = "") -> str:
    """Format "1.23 ± 0.04". An error too small to show is rounded up, so that only an exact figure looks exact."""
    if estimate is None:
        return "–"
    value, error = estimate
    decimals = _decimals(error, decimals)
    step = 10.0**-decimals
    shown = number(value, decimals) + unit
    return f"{shown} ± {number(max(error, step), decimals)}{unit}" if error and error > 1e-6 * step else shown


def percent_and_error(estimate: Estimate | None, decimals: int = 1) -> str:
    return number_and_error(estimate and scaled(estimate, 100), decimals, "%")


def scaled(estimate: Estimate, factor: float) -> Estimate:
    return Estimate(factor * estimate.value, estimate.error and abs(factor) * estimate.error)


def to_error(value: float, error: float, most: int = 6) -> str:
    """Format a solved figure, down to the first digit that its error reaches."""
    return number(value, min(-math.floor(math.log10(error)), most) if error > 0 else most)


def error_size(error: float, digits: int = 2) -> str:
    """Format an error to its first few digits, in powers of ten only if it is tiny."""
    return f"{float(f'{error:.{digits}g}'):,.15g}"


def percent(share: float | None, decimals: int = 0) -> str:
    return "–" if share is None else f"{number(100 * share, decimals)}%"


def rate(share: float) -> str:
    """Format a rate that a user gave as a percentage, with all its digits and no more."""
    return f"{100 * share + 0.0:.6g}%"


def day_in_words(day: date) -> str:
    """Format a day as "9 March 2009"."""
    return f"{day.day} {day:%B %Y}"


def counted(count: float, noun: str, plural: str | None = None) -> str:
    """Format "1 year" or "2 years"."""
    shown = f"{count:,.0f}" if count >= 100 else f"{count:.4g}"
    return f"{shown} {noun if shown == '1' else plural or noun + 's'}"


def frequency(per_year: float | None) -> str:
    names = {1: "yearly", 2: "half-yearly", 4: "quarterly", 12: "monthly", 52: "weekly", 252: "daily"}
    return next((name for times, name in names.items() if times == per_year), f"{per_year:g} times a year")


def listed(words: Sequence[str]) -> str:
    """Join words as "a, b and c"."""
    return " and ".join(filter(None, (", ".join(words[:-1]), *words[-1:])))


def setting(value: object) -> str:
    """Format a value as a study file would show it, but without quotes, and a file by its name alone."""
    if isinstance(value, list):
        return f"[{', '.join(map(setting, value))}]"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str | PurePath) and PurePath(value).is_absolute():
        return PurePath(value).name
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def money_decimals(study: Study) -> int:
    """Return the decimals that show a ten-thousandth of the premium, or a millionth of a large block."""
    decimals = 4 - round(math.log10(study.proxy_contract.premium))
    return max(decimals, min(decimals + 2, 0) if study.block else 0)


def _decimals(error: float | None, most: int) -> int:
    """Return the decimals that reach an error's second significant digit, up to `most`."""
    return min(1 - int(f"{error:.1e}".partition("e")[2]), most) if error else most


def _decimals_of_digits(value: float, digits: int) -> int:
    return digits - 1 - int(f"{value:.{digits}e}".partition("e")[2])


def _as_estimate(money: float | Estimate) -> Estimate:
    return money if isinstance(money, Estimate) else Estimate(money, None)


def _with_sign(shown: str) -> str:
    return shown if shown.startswith("-") or not shown.partition(" ")[0].strip("0.,km") else f"+{shown}"
