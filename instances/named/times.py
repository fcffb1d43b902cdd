"""Times of day, dates and durations, as people and programs write them."""

import datetime
import re
from contextlib import suppress
from typing import NamedTuple, Self

from bnp.instances.clock import parse_clock
from bnp.instances.named.words import MONTHS, O_CLOCK, SECONDS_IN

_MARK = "|".join(sorted(O_CLOCK, key=len, reverse=True))
_TIME = re.compile(
    rf"(?P<before>(?:{_MARK})\.? ?)?(?P<hours>\d{{1,3}})"
    r"(?: ?(?P<mark>[:.hu]) ?(?P<minutes>\d\d)(?:[:.](?P<seconds>\d\d(?:[.,]\d+)?))?)?"
    rf" ?(?P<half>[ap]\.? ?m\.?)? ?(?P<after>(?:{_MARK})\.?)?"
    r" ?(?P<zone>z|(?:utc|gmt)?[+-]\d\d(?::?\d\d)?|utc|gmt|[a-z]{1,3}[sd]t|[cew]et)?"
)
_AFTER_DATE = re.compile(r"(?<=\d)t(?=\d)|[ ,_]+")
_HALF = re.compile(r"(?<![^\W\d])(p\.? ?m|a\.? ?m(?! \d\d?\.))(?![^\W\d])")
_HALF_BEFORE = re.compile(r"(?:(上午|午前|오전|\bam)|下午|午後|오후|\bpm) ?(\d\d?:\d\d(?::\d\d)?)$")
NO_YEAR = 1904
"""Stands in where a date has no year. It is a leap year."""

_PART = re.compile(r"(\d+(?:[.,]\d+)?) ?([^\W\d]+|['\N{PRIME}])?\.?,? ?")


class Date(NamedTuple):
    """A date as written, and its readings: with the day first, and with the month first."""

    text: str
    readings: tuple[datetime.date | None, datetime.date | None]


class ClockTime(float):
    """Minutes after midnight, given as a clock time, perhaps with a date and a time zone."""

    date: Date | None
    zone: str

    def __new__(cls, minutes: float, date: Date | None = None, zone: str = "") -> Self:
        time = super().__new__(cls, minutes)
        time.date, time.zone = date, zone
        return time


def _day(year: str, month: str | int, day: str) -> datetime.date | None:
    with suppress(ValueError, OverflowError):
        if len(year) in (2, 4):
            return datetime.date(int(year) + 2000 * (len(year) == 2), int(month), int(day))
    return None


def _month(word: str) -> int | None:
    starts = [(len(s), m) for m, names in enumerate(MONTHS, 1) for s in names if word.startswith(s)]
    return max(starts)[1] if starts else None


def parse_date(text: str) -> Date | None:
    """For 2026-03-02, 2.3.2026, 3/2/26, Mon 2 March 2026 and the like; else `None`."""
    if ":" in text or len(text) > 50 or _HALF.search(text.casefold()):
        return None
    numbers = re.findall(r"\d+", text)
    months = [m for word in re.findall(r"[^\W\d]{3,}", text.casefold()) if (m := _month(word))]
    if len(numbers) == 1 and len(numbers[0]) == 8:
        numbers = [numbers[0][:4], numbers[0][4:6], numbers[0][6:]]
    if (len(numbers) == 1 and months) or re.fullmatch(r"\D*\d\d?(\.\d\d?\.|/\d\d?)", text):
        numbers.append(str(NO_YEAR))
    if len(numbers) == 2 and months:  # A weekday may look like a month, but stands before it.
        day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
        first = second = _day(year, months[-1], day)
    elif len(numbers) != 3:
        return None
    elif len(numbers[0]) == 4:
        first = second = _day(*numbers)
    else:
        a, b, year = numbers
        first = _day(year, b, a)
        second = (first or _day(year, a, b)) if re.search(r"\d\.", text) else _day(year, a, b)
    return Date(text, (first, second)) if first or second else None


def _time_of_day(text: str, date: Date | None) -> ClockTime | None:
    match = _TIME.fullmatch(text)
    if match is None:
        return None
    marked = match["before"] or match["after"] or match["half"]
    # Alone, 8.30 is a number of minutes.
    if match["mark"] == "." and not (date or match["seconds"] or marked):
        return None
    if not (match["mark"] or marked) or (match["zone"] and not date):
        return None
    clock = ":".join(filter(None, (match["hours"], match["minutes"] or "00", match["seconds"])))
    minutes = parse_clock(clock + (match["half"] or "").replace(" ", ""))
    zone = re.sub(r"^(z|gmt|(utc|gmt)?[+-]00(:?00)?)$", "utc", match["zone"] or "")
    return None if minutes is None else ClockTime(minutes, date, zone.replace(":", ""))


def parse_time(text: str) -> ClockTime | None:
    """For 09:30, 9:30 pm, 9.30 Uhr, or one of these before or after a date; else `None`."""
    if (minutes := parse_clock(text)) is not None:
        return ClockTime(minutes)
    if len(text) > 80:
        return None
    text = re.sub(r"(\d+)[時时点시] ?(\d\d)[分분]?", r"\1:\2", text.casefold())
    text = _HALF_BEFORE.sub(lambda m: f" {m[2]} {'am' if m[1] else 'pm'}", text).strip()
    text = re.sub(r"^([\d./-]{8,10})[t ](\d\d)(\d\d)(\d\d)?(?!\d)", r"\1 \2:\3:\4", text)
    text = re.sub(r"^(?:1899-12-30[t ])|:(?!\d)", "", " ".join(text.split()))
    text = "12:00" if text in ("noon", "midday") else text
    if (time := _time_of_day(text, None)) is not None:
        return time
    for gap in _AFTER_DATE.finditer(text):
        left, right = text[: gap.start()], text[gap.end() :]
        for day, clock in ((left, right), (right, left)):
            if (date := parse_date(day)) and (time := _time_of_day(clock, date)) is not None:
                return time
    if (elapsed := re.fullmatch(r"(\d) days?,? (.*)", text)) and (
        minutes := parse_clock(elapsed[2])
    ) is not None:
        return ClockTime(1440 * int(elapsed[1]) + minutes)
    return None


def parse_duration(text: str) -> float | None:
    """Minutes for 0:30, 0:04:30, 30 min, 1 h 30, 90 s or PT30M; else `None`."""
    text = re.sub(r"^(pt|0 days? )|(?<= )(and|und|et|y|e|en|ja|och|og) ", "", text.casefold())
    if clock := re.fullmatch(r"(\d\d?):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?(?: ?(\w+)\.?)?", text):
        hours, minutes, seconds = (float(part or 0) for part in clock.groups()[:3])
        unit = SECONDS_IN.get(clock[4] or "h")
        if unit == 60 and not clock[3]:  # 4:30 min, but 0:30 min is as likely half an hour.
            return hours + minutes / 60 if hours else None
        return 60 * hours + minutes + seconds / 60 if unit == 3600 and hours <= 24 else None
    total, position, last = 0.0, 0, None
    while position < len(text) <= 50:
        part = _PART.match(text, position)
        if part is None or re.fullmatch(r"[1-9]\d*,\d{3}", part[1]):
            return None
        unit = SECONDS_IN.get(part[2]) if part[2] else 60 if last == 3600 else None
        if unit is None or (last and unit >= last):
            return None
        total, position, last = total + float(part[1].replace(",", ".")) * unit, part.end(), unit
    return None if last is None else total / 60
