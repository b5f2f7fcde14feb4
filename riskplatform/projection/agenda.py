"""What a policy meets on each date of a simulation."""

from typing import NamedTuple

from riskplatform.contracts import Contract, Event, WithdrawalDate
from riskplatform.numerics.timeline import INSTANT, Timeline, among, nearest


class DateEvents(NamedTuple):
    """What falls due on one date."""

    matures: bool
    withdrawal: WithdrawalDate | None
    elapsed: float | None
    """The time since the last chance to surrender, or None if this date is not one."""
    event: Event | None = None


def agenda(contract: Contract, timeline: Timeline) -> list[DateEvents]:
    """Return what falls due on each of the timeline's dates, up to the contract's maturity."""
    times = timeline.times[timeline.times < contract.maturity + INSTANT]
    withdrawals = {nearest(times, date.time): date for date in contract.withdrawal_dates(timeline.stops)}
    events = {nearest(times, event.time): event for event in contract.events()}
    decides = among(times, timeline.decisions)
    return [
        DateEvents(
            matures=date == times.size - 1,
            withdrawal=withdrawals.get(date),
            elapsed=timeline.since_decision(time) if decides[date] else None,
            event=events.get(date),
        )
        for date, time in enumerate(times.tolist())
    ]
