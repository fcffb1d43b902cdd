"""Turns what people type into names, numbers and times."""

import difflib
import re
import unicodedata
from collections.abc import Iterable
from numbers import Real
from typing import Any

from bnp.instances.clock import parse_clock
from bnp.instances.errors import InputError
from bnp.instances.files import NUMBER
from bnp.instances.model import LARGEST
from bnp.instances.named.columns import Kind


class ClockTime(float):
    """Minutes that were given as a clock time."""


def tidy(text: str) -> str:
    """The one spelling of text that looks the same: accents composed, spaces single."""
    text = re.sub("[\u200b\ufeff]", "", unicodedata.normalize("NFC", text))
    return " ".join(re.sub("[\x00-\x1f\x7f-\x9f\ud800-\udfff]", " ", text).split())


def suggestion(word: str, known: Iterable[str]) -> str:
    folded = {name.casefold(): name for name in known}
    close = difflib.get_close_matches(word.casefold()[:100], folded, 1)
    return f'; did you mean "{folded[close[0]]}"?' if close else ""


def within_limit(number: Any) -> bool:
    return abs(number) <= LARGEST


def convert(value: Any, kind: Kind) -> Any:
    """A value of this kind, or `None` for a blank."""
    if isinstance(value, str):
        value = tidy(value)
    if value is None or (isinstance(value, str) and not value):
        return None
    if kind == Kind.TEXT:
        if type(value) is int or isinstance(value, str):
            return str(value)
        raise InputError(f"expected a name, found {str(value)[:30]}")
    number: Any = value
    if kind == Kind.TIME and hasattr(value, "hour") and not hasattr(value, "day"):
        return ClockTime(60 * value.hour + value.minute + value.second / 60)
    if isinstance(value, str):
        text = value.replace("\N{MINUS SIGN}", "-")
        if kind == Kind.VISITS and text.casefold() == "unlimited":
            return None
        if kind == Kind.TIME and (minutes := parse_clock(text)) is not None:
            return ClockTime(minutes)
        if kind == Kind.SHARE and NUMBER.fullmatch(text.removesuffix("%").strip()) and "%" in text:
            return float(text.removesuffix("%")) / 100
        number = float(text) if NUMBER.fullmatch(text) else None
    if isinstance(number, bool) or not (isinstance(number, Real) and within_limit(number)):
        wanted = {
            Kind.TIME: "a time such as 09:30, without a date, or a number of minutes",
            Kind.VISITS: 'a whole number or "unlimited"',
        }
        raise InputError(
            f'"{str(value)[:30]}" is not {wanted.get(kind, f"a number up to {LARGEST:g}")}'
        )
    if kind in (Kind.WHOLE, Kind.VISITS):
        if not float(number).is_integer():
            raise InputError(f'"{value}" is not a whole number')
        return int(float(number))
    return float(number)
