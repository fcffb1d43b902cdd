"""Puts times with dates on the clock of one service day, which may run past midnight."""

import datetime
from typing import NamedTuple

from bnp.instances.named.columns import Kind
from bnp.instances.named.draft import Draft
from bnp.instances.named.times import NO_YEAR, ClockTime, Date
from bnp.runtime.errors import InputError, warn

_DAY = 1440
_DAWN = _DAY + 6 * 60
_LONGEST_NIGHT = 12 * 60


class _Dated(NamedTuple):
    table: str
    row: str
    where: str
    time: ClockTime
    date: Date


class ServiceDay(NamedTuple):
    """`label` is its date, to print. `offsets` has the minutes to add for each written date."""

    label: str
    offsets: dict[Date, int]

    def minutes(self, time: float) -> float:
        date = getattr(time, "date", None)
        return float(time) + (self.offsets[date] if date else 0)


def _check_zones(dated: list[_Dated]) -> None:
    zones = {each.time.zone: each.where for each in reversed(dated) if each.time.zone}
    if len(zones) > 1:
        one, other, *_ = zones.values()
        raise InputError(f"{one}: is in another time zone than {other}; write all in local time")
    if "utc" in zones:
        warn(f"{zones['utc']}: times in UTC are read and shown as written, not as local time")


def _outside(
    draft: Draft, dated: list[_Dated], days: dict[Date, datetime.date]
) -> tuple[ServiceDay, _Dated, list[_Dated]]:
    """The service day under one reading of the dates, its first time, and those beyond it."""
    first = min(dated, key=lambda each: (days[each.date], each.time))
    start = days[first.date]
    day = ServiceDay(start.isoformat(), {d: _DAY * (days[d] - start).days for d in days})
    end = max(_DAWN, first.time + _LONGEST_NIGHT, day.minutes(draft.settings.get("day_end", 0)))
    # A window may close on the next day; what tells two days apart is when trips can begin.
    opens: dict[str, float] = {}
    for each in dated:
        opens[each.row] = min(opens.get(each.row, 2 * _DAY), day.minutes(each.time))
    late = [
        each
        for each in dated
        if day.offsets[each.date] > _DAY
        or (each.table == "requests" and day.offsets[each.date] and opens[each.row] > end)
    ]
    return day, first, late


def service_day(draft: Draft) -> ServiceDay:
    """02/03/2026 is read whichever way makes one day of all the dates."""
    dated = [
        _Dated(table, where.text, where.of(column), time, time.date)
        for table, where, column, time in draft.given(Kind.TIME)
        if isinstance(time, ClockTime) and time.date
    ]
    if not dated:
        return ServiceDay(draft.settings.get("date", ""), {})
    _check_zones(dated)
    dates = {each.date for each in dated}
    tried = [
        _outside(
            draft, dated, {d: read for d in dates if (read := d.readings[k] or d.readings[1 - k])}
        )
        for k in (0, 1)
    ]
    fitting = [(day, first) for day, first, late in tried if not late]
    if not fitting:
        _, first, late = min(tried, key=lambda attempt: len(attempt[2]))
        raise InputError(
            f"{late[0].where}: has the date {late[0].date.text}, but {first.where} has "
            f"{first.date.text}. These two dates are not one service day; plan each day from its "
            "own file, or set a day_end such as 32:00 if the service runs through the night"
        )
    day, first = fitting[0]
    certain = len({each.label for each, _ in fitting}) == 1 and int(day.label[:4]) != NO_YEAR
    return day._replace(label=day.label if certain else first.date.text)
