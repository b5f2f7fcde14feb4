"""Life tables and improvement scales, built from the rates that a file lists."""

import numpy as np

from riskplatform.errors import InputError
from riskplatform.numerics.arrays import Floats
from riskplatform.quantities import CALENDAR_YEARS, IMPROVEMENT_RATE
from riskplatform.tables.decrements.listing import AgeGrid, Listing, SelectBy, lay_out
from riskplatform.tables.decrements.select import by_attained_age, decide_select_by, require_every_duration
from riskplatform.tables.parsing.reading import Reading

_MOST_DEATHS_AT_40 = 0.05
_OLDEST_AGES = 20
"""Over so many last ages, death rates rise and improvement rates do not."""


def life_table(listing: Listing, select_by: SelectBy | None, key: str) -> tuple[AgeGrid, Reading]:
    """Return death rates by attained age and years since issue, and the record of their reading.

    The last column is ultimate, and the last age's rate is 1. `select_by` is what the user says that the ages of any
    select rates are, under the setting `key`.
    """
    for place, _, _, rate in (*listing.entries, *listing.ultimate_beside):
        if not 0 <= rate <= 1:
            cure = "If this is an improvement scale, give it as improvement" if rate < 0 else "Correct it, or the unit"
            raise InputError(f"{place}: the rate reads as {rate:g}, but lies between 0 and 1. {cure}.")
    decided = decide_select_by(listing, select_by, key)
    rates = by_attained_age(listing, decided or "issue-age")
    first, last = _complete_ultimate(rates, listing.log.place)
    rates = rates[first : last + 1]
    if rates.shape[1] > 1:
        require_every_duration(listing, rates[:, :-1], first, decided or "issue-age")
    rates = np.where(np.isnan(rates), rates[:, -1:], rates)
    _check_shape(listing, rates[:, -1], first)
    rates[-1] = 1
    holds = f"select death rates, by {decided.replace('-', ' ')}" if decided else "death rates"
    return AgeGrid.of(rates, first), listing.log.finish(holds, listing.n_rows)


def _complete_ultimate(rates: Floats, place: str) -> tuple[int, int]:
    """Give each age with no ultimate rate that of its longest duration, and return the table's first and last ages."""
    ultimate = rates[:, -1]
    stated = np.flatnonzero(~np.isnan(ultimate))
    for column in rates.T[-2::-1]:
        np.copyto(ultimate, column, where=np.isnan(ultimate))
    covered = np.flatnonzero(~np.isnan(ultimate))
    first = int(covered[0])
    last = int(stated[-1] if stated.size else covered[-1])
    if (gaps := np.flatnonzero(np.isnan(ultimate[first : last + 1]))).size:
        raise InputError(f"{place} has no rate for age {first + gaps[0]}. List every age.")
    if (certain := first + np.flatnonzero(ultimate[first : last + 1] == 1)).size:
        if not np.isin(ultimate[certain[0] : last + 1], (0, 1)).all():
            raise InputError(f"{place} has a rate of 1 at age {certain[0]}, but goes on. Correct it, or set the unit.")
        last = int(certain[0])
    return first, last


def _check_shape(listing: Listing, ultimate: Floats, first: int) -> None:
    last = first + len(ultimate) - 1
    if last >= 65 and ultimate[-1] < ultimate.max() / 2 and ultimate.max() < IMPROVEMENT_RATE.limit:
        raise InputError(
            f"{listing.log.place} has rates that fall with age, like an improvement scale. Give it as improvement."
        )
    if first <= 40 < last and (at_40 := ultimate[40 - first]) > _MOST_DEATHS_AT_40:
        listing.log.warn(f"{at_40:.0%} die at age 40, which is unusually many. Check the unit.")
    if ultimate[-1] < 1:
        listing.log.warn(
            f"it ends at age {last} with a rate of {ultimate[-1]:g}, which is taken as 1: nobody outlives it."
        )


def improvement_scale(listing: Listing) -> tuple[AgeGrid, Reading]:
    """Return rates by age and calendar year, and the record of their reading.

    A scale by age alone has one column, and a `first_step` of 0.
    """
    for place, _, year, rate in listing.entries:
        if not abs(rate) < IMPROVEMENT_RATE.limit:
            raise InputError(
                f"{place}: mortality cannot improve by {rate:.0%} a year. If these are percentages, set "
                'improvement_unit to "percent". If they are death rates, give them as table, male or female.'
            )
        if year is not None and not CALENDAR_YEARS[0] <= year <= CALENDAR_YEARS[1]:
            raise InputError(f"{place}: {year} is not a calendar year. Write it like 2025.")
    place = listing.log.place
    scale = lay_out(listing.entries, "year")
    if (holes := np.argwhere(np.isnan(scale.values))).size:
        age, year = (holes[0] + (scale.first_age, scale.first_step)).tolist()
        raise InputError(f"{place} has no rate for age {age} in {year}. List every year for every age.")
    oldest = scale.values[-_OLDEST_AGES:, -1]
    if len(oldest) == _OLDEST_AGES and (np.diff(oldest) > 0).all() and oldest[-1] > 3 * oldest[0] > 0:
        raise InputError(f"{place} rises with age, like death rates. Give it as table, male or female.")
    return scale, listing.log.finish("improvement rates", listing.n_rows)
