"""Warns of entries that are valid, but probably not what was meant. None of them is changed."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from bnp.instances.model import Instance
from bnp.instances.named.columns import Kind
from bnp.instances.named.draft import Draft, Where
from bnp.instances.named.headings import key
from bnp.instances.named.times import parse_date
from bnp.instances.named.values import Padded, Share, Stated
from bnp.instances.named.words import CANCELLED, DATES
from bnp.runtime.errors import warn

_COMMON_KW = (3.6, 3.7, 7, 7.2, 7.4, 11, 22, 43, 50)
_SPREADSHEET_DATES = (36_526, 73_050)  # The years 2000 to 2099, as day numbers.


def _misread_as(times: Sequence[float], real_roads: bool) -> str | None:
    """What these plain numbers look like, if not minutes."""
    distinct = set(times)
    low, high, whole = min(times), max(times), all(t.is_integer() for t in distinct)
    if low < 0:
        return None
    if high < 1.5 and not whole:
        return "a fraction of a day"
    if _SPREADSHEET_DATES[0] <= low and high <= _SPREADSHEET_DATES[1] and high - low < 2:
        return "a spreadsheet's number for a date"
    dotted = all(round(t % 1, 2) < 0.6 and abs(t - round(t, 2)) < 1e-9 for t in distinct)
    if high < 30 and ((dotted and not whole) or (real_roads and low >= 4)):
        return "an hour of the day"
    # Minutes often fall on quarters of an hour, and seldom all end below 60 by chance.
    four_digits = whole and low >= 400 and high < 3000 and all(t % 100 < 60 for t in distinct)
    step = 30 if real_roads and len(distinct) >= 4 else 15
    telling = (real_roads or len(distinct) >= 3) and any(t % step for t in distinct)
    if four_digits and (telling or high > 1440 or len(distinct) >= 8):
        return "a clock time without its colon"
    return None


def _times(draft: Draft) -> Iterator[str]:
    columns: dict[tuple[str, str], list[tuple[Where, float]]] = defaultdict(list)
    for table, where, column, value in draft.given(Kind.TIME):
        if value:
            columns[table, column].append((where, value))
    real_roads = "speed" in draft.settings or "travel_times" in draft.matrices

    def judged(table: str | None) -> str | None:
        times = [t for (of, _), cells in columns.items() if table in (of, None) for _, t in cells]
        return _misread_as(times, real_roads) if times else None

    overall, requests = judged(None), judged("requests")
    for (table, column), cells in columns.items():
        padded = [cell for cell in cells if isinstance(cell[1], Padded)]
        look = overall or (requests if table == "requests" else None)
        if not look and table == "requests" and len({t for _, t in cells}) >= 5:
            look = _misread_as([t for _, t in cells], False)
        if look or padded:
            where, value = (padded or cells)[0]
            shown = f"{value:04.0f}" if padded else f"{value:g}"
            yield (
                f"{where.of(column)}: {shown} is read as minute {value:g}, but looks like "
                f"{look or 'a clock time without its colon'}; "
                "write the times of this column like 09:30"
            )


def _first_of_each(found: Iterator[tuple[str, Where, str]]) -> Iterator[str]:
    """One warning for a column, however many rows deserve it."""
    seen: dict[str, list[str]] = defaultdict(list)
    for column, where, text in found:
        seen[column].append(f"{where.of(column)}: {text}")
    for first, *others in seen.values():
        yield first + f" (likewise in {len(others)} more row{'s' * (len(others) > 1)})" * bool(
            others
        )


def _durations(draft: Draft) -> Iterator[tuple[str, Where, str]]:
    for _, where, column, value in draft.given(Kind.DURATION):
        limit = column in ("max_ride", "max_duration")
        if not isinstance(value, Stated) and 0 < value < (1 if limit else 0.02):
            yield column, where, f"{value:g} is read as minutes; if it is not, write it like 0:30"
        elif isinstance(value, Stated) and column in ("service", "stop_time") and value >= 60:
            yield column, where, f"is read as {value:g} minutes; if it is not, write it like 4 min"
        elif (column == "minutes" and not isinstance(value, Stated) and 0 < value <= 1) or (
            column == "max_duration" and draft.clock and type(value) is float and value <= 16
        ):
            yield column, where, f"{value:g} is read as minutes; for hours, write {value:g} h"


def _energy(draft: Draft) -> Iterator[tuple[str, Where, str]]:
    largest = max((row.get("battery", 0) for _, row, _ in draft.tables["vehicles"]), default=0)
    for where, row, _ in draft.tables["vehicles"]:
        charge, battery = row.get("initial_charge", 0), row.get("battery", 0)
        if not isinstance(charge, Share | Stated) and 0 < charge <= 1 and battery >= 5:
            text = f"{charge:g} is read as an amount, in a battery of {battery:g}"
            yield "initial_charge", where, f"{text}; for a share, write {100 * charge:g}%"
    for where, row, _ in draft.tables["stations"] if "swap_time" not in draft.settings else ():
        rate = row.get("rate", 0)
        quickest = 20 if rate in _COMMON_KW else 10
        if largest and not isinstance(rate, Stated) and rate > 2 and largest < quickest * rate:
            text = (
                f"{rate:g} is read as energy per minute, which fills a battery of {largest:g} in "
                f"{largest / rate:.2g} minutes; if it is kW, head the column kw"
            )
            yield "rate", where, text
        if "kw" in row and largest > 2000:
            yield "kw", where, f"needs batteries in kWh, but one holds {largest:g}; use rate for Wh"


def _bookings(draft: Draft) -> Iterator[str]:
    seen: dict[str, Where] = {}
    days: dict[str, dict[str, Where]] = defaultdict(dict)
    twice, cancelled = [], []
    for where, row, notes in draft.tables["requests"]:
        if (first := seen.setdefault(repr((row, notes)), where)) is not where:
            twice.append(
                f"{where}: repeats {first}; both are served, so remove one if it is a copy"
            )
        for heading, text in notes.items():
            if text.casefold() in CANCELLED:
                cancelled.append(f'{where}: says "{text}", but is planned; remove the row')
            # Dates beside clock times have been held to one service day.
            if key(heading) in DATES and not (draft.clock and parse_date(text[:10])):
                days[heading].setdefault(text.casefold(), where)
    yield from twice[:3] + cancelled[:3]
    for heading, found in days.items():
        if len(found) > 1:
            where = list(found.values())[1]
            yield f'{where}: has another "{heading}" than those above; all are planned as one day'


def _matrix(draft: Draft, instance: Instance) -> Iterator[str]:
    given, times = draft.matrices.get("travel_times"), instance.travel_times
    if given and times is not None and not (given.unit or "matrix_unit" in draft.settings):
        drives = times[(times > 0) & (times < np.inf)]
        typical = np.median(drives) if len(drives) else 0
        if draft.clock and typical > 150:
            yield (
                f"{given.source}: a typical drive is read as {typical:g} minutes; "
                "if these are seconds, set matrix_unit to seconds"
            )


def warn_of_doubts(draft: Draft, instance: Instance) -> None:
    doubts = [
        *(() if draft.clock else _times(draft)),
        *_first_of_each(_durations(draft)),
        *_first_of_each(_energy(draft)),
        *_bookings(draft),
        *_matrix(draft, instance),
    ]
    charges = instance.discharge or instance.stations
    if charges and all(vehicle.battery is None for vehicle in instance.vehicles):
        doubts.append(f"{draft.source}: no vehicle has a battery, so none has a range limit")
    for doubt in doubts:
        warn(doubt)
