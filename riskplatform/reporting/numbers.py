"""Numbers as text."""

import math
from collections.abc import Sequence

from riskplatform.risk import Estimate
from riskplatform.studies import Study


def number(value: float, decimals: int) -> str:
    """Format a number with thousands separated. Negative decimals round it to tens, hundreds and so on."""
    return f"{round(value, decimals) + 0.0:,.{max(decimals, 0)}f}"


def amount(money: float | Estimate, study: Study, extra: int = 0) -> str:
    """Format money to the study's usual decimals plus `extra`, or to fewer if an estimate's error calls for that."""
    value, error = money if isinstance(money, Estimate) else (money, None)
    return number(value, _decimals(error, money_decimals(study) + extra))


def amount_and_error(estimate: Estimate, study: Study, extra: int = 0) -> str:
    return number_and_error(estimate, money_decimals(study) + extra)


def signed(change: float | Estimate, study: Study, extra: int = 0) -> str:
    return _with_sign(amount(change, study, extra))


def signed_and_error(change: Estimate, study: Study) -> str:
    return _with_sign(amount_and_error(change, study))


def loss_or_gain(loss: Estimate, study: Study, extra: int = 0) -> str:
    return f"{'a loss' if loss.value >= 0 else 'a gain'} of {amount(loss, study, extra).lstrip('-')}"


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


def interval(estimate: Estimate) -> Estimate:
    """Return the estimate with half its 95% confidence interval in place of its standard error."""
    return Estimate(estimate.value, estimate.half_width)


def to_error(value: float, error: float, most: int = 6) -> str:
    """Format a solved figure, down to the first digit that its error reaches."""
    return number(value, min(-math.floor(math.log10(error)), most) if error > 0 else most)


def error_size(error: float, digits: int = 2) -> str:
    """Format an error to its first few digits, in powers of ten only if it is tiny."""
    return f"{float(f'{error:.{digits}g}'):,.15g}"


def percent(share: float | None, decimals: int = 0) -> str:
    return "–" if share is None else f"{number(100 * share, decimals)}%"


def frequency(per_year: float | None) -> str:
    names = {1: "yearly", 2: "half-yearly", 4: "quarterly", 12: "monthly", 52: "weekly", 252: "daily"}
    return next((name for times, name in names.items() if times == per_year), f"{per_year:g} times a year")


def listed(words: Sequence[str]) -> str:
    """Join words as "a, b and c"."""
    return " and ".join(filter(None, (", ".join(words[:-1]), *words[-1:])))


def setting(value: object) -> str:
    """Format a value as a study file would show it, but without quotes."""
    if isinstance(value, list):
        return f"[{', '.join(map(setting, value))}]"
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def money_decimals(study: Study) -> int:
    """Return the decimals that show a ten-thousandth of the premium, or a millionth of a large block."""
    decimals = 4 - round(math.log10(study.proxy_contract.premium))
    return max(decimals, min(decimals + 2, 0) if study.block else 0)


def _decimals(error: float | None, most: int) -> int:
    """Return the decimals that reach an error's second significant digit, up to `most`."""
    return min(1 - int(f"{error:.1e}".partition("e")[2]), most) if error else most


def _with_sign(shown: str) -> str:
    return shown if shown.startswith("-") or not shown.partition(" ")[0].strip("0.,") else f"+{shown}"
