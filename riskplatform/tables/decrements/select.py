"""Select death rates, whose rows go by issue age in some tables and by attained age in others.

The row for age 60 of a table by issue age holds q[60], q[60]+1, and so on. By attained age it holds q[60], q[59]+1, and
so on. The two look alike, and mistaking one for the other can put ten years' deaths out by a third.
"""

from typing import get_args

import numpy as np

from riskplatform.errors import InputError
from riskplatform.numerics.arrays import Floats
from riskplatform.tables.decrements.listing import OLDEST, AgeGrid, Listing, SelectBy, lay_out

_TELLING_AGES = slice(40, 100)
"""Here death rates rise steadily with age, and selection wears off steadily with duration."""
_ROUNDING = 1.01
"""A rate must be this many times a later duration's to count as higher."""
_SHARE_TO_CONTRADICT = 0.3
_SHARE_OF_DURATIONS = 0.2
"""The shares of ages and of durations that contradict a reading. They were chosen on the Society of Actuaries' select
tables, some of which dip at one duration."""
_FEWEST_AGES = 8
_LONG_SELECT_PERIOD = 10
"""In years. Selection does not wear off faster than people age for as long as this."""


def by_attained_age(listing: Listing, select_by: SelectBy) -> Floats:
    """Return a listing's rates by attained age from 0, and by years since issue. The last column is ultimate.

    Whatever the listing lacks is NaN.
    """
    select = _select_grid(listing)
    n_durations = select.width if select else 0
    rates = np.full((2 * OLDEST + 2, n_durations + 1), np.nan)
    ages_a_year = 1 if select_by == "issue-age" else 0  # how much older each column's lives are than the last's
    if select:
        for since, column in enumerate(select.values.T):
            rates[select.first_age + since * ages_a_year :][: len(column), since] = column
    beside = [entry._replace(age=entry.age + n_durations * ages_a_year) for entry in listing.ultimate_beside]
    if by_age := [*(entry for entry in listing.entries if entry.step is None), *beside]:
        ultimate = lay_out(by_age)
        rates[ultimate.first_age :][: len(by_age), -1:] = ultimate.values
    return rates


def decide_select_by(listing: Listing, given: SelectBy | None, key: str) -> SelectBy | None:
    """Return what the ages of a listing's select rates are, or None if that makes no difference.

    The user's word is `given` under the setting `key`. Without it the file's own labels decide, or else its format's
    convention, or else its rates. If none of these does, the file is refused.
    """
    select = _select_grid(listing)
    if select is None or select.width + bool(listing.ultimate_beside) == 1:
        return None
    if given and listing.select_by not in (None, given):
        listing.log.warn(f"its select rates are labelled as by {_spelt(listing.select_by)}, but {key} was followed.")
    if stated := given or listing.select_by:
        return stated
    shown = _shown_by_corners(select) or _shown_by_last_ages(select) or _shown_by_rates(listing, select)
    if listing.usually_by and shown not in (None, listing.usually_by):
        listing.log.warn(
            f"its select rates were read by {_spelt(listing.usually_by)}, as is usual in this format, but they look as "
            f'if they go by {_spelt(shown)}. Set {key} to "issue-age" or "attained-age".'
        )
    if listing.usually_by:
        return listing.usually_by
    if shown is None:
        raise InputError(
            f"{listing.log.place} has select rates, but does not show whether its rows go by issue age or by attained "
            f'age. Set {key} to "issue-age" if the row for 60 holds q[60], q[60]+1 and so on, or to "attained-age" if '
            "it holds q[60], q[59]+1 and so on."
        )
    listing.log.warn(
        f"its select rates were read by {_spelt(shown)}, which is the only way that they make sense. "
        f'To confirm that, set {key} to "{shown}".'
    )
    return shown


def require_every_duration(listing: Listing, rates: Floats, first_age: int, select_by: SelectBy) -> None:
    """Refuse gaps among select `rates`, which are by attained age from `first_age`.

    A rate may be left out only where its issue age or its attained age is outside the table, or the latter is its last.
    """
    select = [entry for entry in listing.entries if entry.step is not None]
    ages = [entry.age for entry in select]
    if select_by == "issue-age":
        issue_ages = range(min(ages), max(ages) + 1)
        attained_ages = range(2 * OLDEST)
    else:
        first_step = min(entry.step or 0 for entry in select)
        issued = [entry.age for entry in select if entry.step == first_step]
        issue_ages = range(min(issued), max(issued) + 1)
        attained_ages = range(min(ages), max(ages) + 1)
    for row, since in np.argwhere(np.isnan(rates[:-1])).tolist():
        if first_age + row in attained_ages and (issue_age := first_age + row - since) in issue_ages:
            raise InputError(
                f"{listing.log.place} has no rate for issue age {issue_age} in year {since + 1} after issue. "
                "List every duration for every issue age."
            )


def _spelt(select_by: SelectBy | None) -> str:
    return str(select_by).replace("-", " ")


def _select_grid(listing: Listing) -> AgeGrid | None:
    entries = [entry for entry in listing.entries if entry.step is not None]
    if not entries:
        return None
    grid = lay_out(entries, "duration")
    if grid.first_step > 1:
        raise InputError(f"{listing.log.place} starts at duration {grid.first_step}. Count durations from 0 or from 1.")
    return grid


def _shown_by_corners(select: AgeGrid) -> SelectBy | None:
    """By attained age, the youngest cannot have been insured for long, and the oldest cannot be newly insured.

    By issue age it is the other two corners that can be empty, where the attained age is outside the table.
    """
    empty = np.isnan(select.values)
    as_attained = (empty[0, -1] and not empty[0, 0]) or (empty[-1, 0] and not empty[-1, -1])
    as_issued = (empty[0, 0] and not empty[0, -1]) or (empty[-1, -1] and not empty[-1, 0])
    if as_attained == as_issued:
        return None
    return "attained-age" if as_attained else "issue-age"


def _shown_by_last_ages(select: AgeGrid) -> SelectBy | None:
    """By issue age, the newly selected would not be certain to die at an age that the longer insured can survive.

    The last row does not count, since any table may be closed with a row of ones.
    """
    certain = select.values[:-1] == 1
    if not (certain[:, 0].any() and certain[:, -1].any()):
        return None
    return "attained-age" if certain[:, 0].argmax() < certain[:, -1].argmax() + select.width - 1 else None


def _shown_by_rates(listing: Listing, select: AgeGrid) -> SelectBy | None:
    """Among lives of one age, those who were underwritten more recently are no more likely to die."""
    both: tuple[SelectBy, ...] = get_args(SelectBy)
    possible = [each for each in both if not _selection_raises_deaths(by_attained_age(listing, each))]
    if len(possible) == 1:
        return possible[0]
    return "issue-age" if possible and select.width >= _LONG_SELECT_PERIOD else None


def _selection_raises_deaths(rates: Floats) -> bool:
    """Tell whether several durations have higher rates than the next at many attained ages."""
    earlier, later = rates[_TELLING_AGES, :-1], rates[_TELLING_AGES, 1:]
    n_compared = (np.isfinite(earlier) & (later < 1)).sum(axis=0)
    n_higher = (earlier > _ROUNDING * later).sum(axis=0)
    contradicts = (n_compared >= _FEWEST_AGES) & (n_higher > _SHARE_TO_CONTRADICT * n_compared)
    return bool(contradicts.mean() >= _SHARE_OF_DURATIONS)
