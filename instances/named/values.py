"""Turns what people type into names, numbers and times."""

import datetime
import difflib
import re
import unicodedata
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any, cast

from bnp.instances.clock import format_clock
from bnp.instances.fields import LARGEST
from bnp.instances.files.disk import NUMBER
from bnp.instances.named.columns import Kind
from bnp.instances.named.times import parse_date, parse_duration, parse_time
from bnp.instances.named.words import BLANKS, NO, SECONDS_IN, YES
from bnp.instances.parts import Taper
from bnp.runtime.errors import InputError


class Stated(float):
    """A number that came with its unit, and was converted to ours."""


class Share(float):
    """A share that was given in per cent."""


class Padded(float):
    """A number with a leading zero, such as 0930."""


# By kind, the units that may follow a number, each with how many of it make one of ours.
_UNITS: dict[Kind, dict[str, float]] = {
    Kind.ENERGY: {"kwh": 1},
    Kind.CHARGE: {"kwh": 1},
    Kind.RATE: {"kwh/min": 1, "kw": 60},
    Kind.POWER: {"kw": 1, "w": 1000},
    Kind.SPEED: {"km/h": 1, "kmh": 1, "kph": 1, "km/t": 1, "mph": 1 / 1.609344},
    Kind.DEGREES: {"°": 1, "deg": 1, "degrees": 1},
}
_WANTED = {
    Kind.TIME: "a time such as 09:30 or 2026-03-02 09:30, or a number of minutes",
    Kind.DURATION: "a number of minutes, or a duration such as 30 min or 0:30",
    Kind.VISITS: 'a whole number or "unlimited"',
    Kind.SHARE: "a share such as 0.5 or 50%",
    Kind.CHARGE: "an amount such as 48 or 48 kWh, or a share such as 80%",
    Kind.ENERGY: "an amount such as 60 or 60 kWh",
    Kind.RATE: "an amount per minute such as 0.2, or a power such as 12 kW",
    Kind.POWER: "a power such as 22 or 22 kW",
    Kind.SPEED: "a speed such as 30, 30 km/h or 20 mph",
    Kind.DEGREES: "a number of degrees, such as 47.0105 or -8.019",
    Kind.WHOLE: "a whole number",
    Kind.PIECES: "a whole number, or yes or no",
}
_GROUPED = re.compile(r"(?<![\d.,])[1-9]\d{0,2}(?:[ '\N{RIGHT SINGLE QUOTATION MARK}]\d{3})+(?!\d)")
_WITH_UNIT = re.compile(r"([+-]?[\d.,]+) ?(\D+)")
_PART = r"(\d+(?:[.,]\d+)?)"
_BEARING = re.compile(
    rf"{_PART} ?°? ?(?:(?<![\d.,]){_PART}['\N{{PRIME}}] ?)?"
    rf'(?:(?<![\d.,]){_PART}["\N{{DOUBLE PRIME}}] ?)?([NSEW])'
)
_NARROW = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {0x2212: ord("-")}


def tidy(text: str) -> str:
    """The one spelling of text that looks the same: accents composed, spaces single."""
    if not (text.isascii() and text.isprintable()):
        text = re.sub("[\u200b\ufeff]", "", unicodedata.normalize("NFC", text))
        text = re.sub("[\x00-\x1f\x7f-\x9f\ud800-\udfff]", " ", text)
    return " ".join(text.split())


def fold(name: str) -> str:
    """Equal for names that differ only in the case or the width of their letters."""
    return unicodedata.normalize("NFKC", name).casefold()


def suggestion(word: str, known: Iterable[str]) -> str:
    folded = {name.casefold(): name for name in known}
    close = difflib.get_close_matches(word.casefold()[:100], folded, 1)
    return f'; did you mean "{folded[close[0]]}"?' if close else ""


def is_unit(text: str, kind: Kind) -> bool:
    """Whether a number of this kind may have this unit."""
    if kind in (Kind.SHARE, Kind.CHARGE) and text == "%":
        return True
    return text in (SECONDS_IN if kind == Kind.DURATION else _UNITS.get(kind, ()))


def ungrouped(text: str) -> str:
    """Without the spaces or apostrophes between thousands."""
    return _GROUPED.sub(lambda match: re.sub(r"\D", "", match[0]), text)


def as_text(value: Any) -> str:
    """A value of any type as it would be typed."""
    if isinstance(value, datetime.datetime):
        rounded = value + datetime.timedelta(microseconds=500_000)
        return rounded.isoformat(" ", "seconds" if rounded.second else "minutes")
    if isinstance(value, datetime.time):
        value = datetime.datetime.combine(datetime.date.min, value, None) - datetime.datetime.min
    if isinstance(value, datetime.timedelta):
        return format_clock(value.total_seconds() / 60, round(value.total_seconds()) % 60 > 0)
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e16:
        return str(int(value))
    return "" if value is None else tidy(str(value))


def _flag(value: Any) -> bool:
    word = as_text(value).casefold().removesuffix(".0").rstrip(".!\ufe0f")
    if word not in YES and word not in NO:
        raise InputError(f'"{str(value)[:30]}" is neither yes nor no; write one of the two')
    return word in YES


def _items(value: Any) -> list[Any]:
    if type(value) is int:
        return [value]
    if not isinstance(value, str | list | tuple):
        raise InputError(f"expected a list, found {str(value)[:30]}")
    return (
        [item for item in value.split("|") if item.strip()] if isinstance(value, str) else [*value]
    )


def _taper(item: Any) -> Taper:
    pair = item
    if isinstance(item, str):
        pair = re.sub(r"(?i) (%|kw)", r"\1", item).replace(",", ".").split()
    if not isinstance(pair, list | tuple) or len(pair) != 2:
        raise InputError(f'"{str(item).strip()[:30]}" is not a share and a rate, such as 85% 0.2')
    return Taper(ratio=convert(pair[0], Kind.SHARE), rate=convert(pair[1], Kind.RATE))


def _number(text: str, kind: Kind) -> float | None:
    if NUMBER.fullmatch(text):
        return Padded(text) if re.fullmatch(r"0\d{3}", text) else float(text)
    text = text.translate(_NARROW)
    if kind == Kind.TIME:
        return float(text) if NUMBER.fullmatch(text) else parse_time(text)
    if NUMBER.fullmatch(text := ungrouped(text)):
        return float(text)
    if kind == Kind.DURATION:
        return None if (minutes := parse_duration(text)) is None else Stated(minutes)
    if kind in (Kind.SHARE, Kind.CHARGE) and "%" in (text[0], text[-1]):
        digits = text.replace("%", "", 1).strip().replace(",", ".")
        return Share(float(digits) / 100) if NUMBER.fullmatch(digits) else None
    if kind == Kind.DEGREES and len(text) < 40 and (parts := _BEARING.fullmatch(text)):
        figures = (float(part.replace(",", ".")) for part in parts.groups("0")[:3])
        degrees = sum(figure / 60**k for k, figure in enumerate(figures))
        return -degrees if parts[4] in "SW" else degrees
    match = _WITH_UNIT.fullmatch(text.casefold())
    if not match or re.fullmatch(r"[1-9]\d*,\d{3}", match[1]):
        return None
    digits, per = match[1].replace(",", "."), _UNITS.get(kind, {}).get(match[2])
    return Stated(float(digits) / per) if per and NUMBER.fullmatch(digits) else None


def convert(value: Any, kind: Kind) -> Any:
    """A value of this kind, or `None` for a blank."""
    if kind == Kind.TIME and isinstance(value, datetime.time):
        value = value.replace(tzinfo=None).isoformat("seconds")
    if isinstance(value, str | datetime.date | datetime.time | datetime.timedelta):
        value = as_text(value)
        if not value or (kind not in (Kind.TEXT, Kind.NAMES) and value.casefold() in BLANKS):
            return None
    if value is None:
        return None
    if kind == Kind.FLAG:
        return _flag(value)
    if kind == Kind.NAMES:
        return [name for item in _items(value) if (name := convert(item, Kind.TEXT))]
    if kind == Kind.TAPERS:
        return [_taper(item) for item in _items(value)]
    if kind == Kind.TEXT:
        if isinstance(value, str | Integral) and not isinstance(value, bool):
            return str(value)
        raise InputError(f"expected a name, found {str(value)[:30]}")
    word = value.casefold() if isinstance(value, str) else value
    if kind == Kind.VISITS and word == "unlimited":
        return None
    if kind == Kind.PIECES and isinstance(word, str | bool) and str(word).lower() in YES | NO:
        return int(_flag(word))
    number: Any = _number(value, kind) if isinstance(value, str) else value
    if isinstance(number, bool) or not isinstance(number, Real) or number != number:
        if kind == Kind.TIME and isinstance(value, str) and parse_date(value):
            raise InputError(f'"{value}" is a date without a time; add one, such as 09:30')
        wanted = _WANTED.get(kind, "a plain number, without a unit")
        raise InputError(f'"{str(value)[:30]}" is not {wanted}')
    if not -LARGEST <= cast(float, number) <= LARGEST:
        raise InputError(f'"{str(value)[:30]}" is over the limit of {LARGEST:g}')
    if kind in (Kind.WHOLE, Kind.VISITS, Kind.PIECES):
        if not float(number).is_integer():
            raise InputError(f'"{value}" is not a whole number')
        return int(float(number))
    return number if isinstance(value, str) else float(number)
