"""Turns what people type into names, numbers and times."""

import difflib
import re
import unicodedata
from collections.abc import Iterable
from numbers import Real
from typing import Any

from bnp.instances.clock import parse_clock
from bnp.instances.errors import InputError
from bnp.instances.fields import LARGEST
from bnp.instances.files import NUMBER
from bnp.instances.named.columns import Kind
from bnp.instances.parts import Taper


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


def _flag(value: Any) -> bool:
    word = str(value).casefold()
    if word not in ("yes", "y", "true", "1", "no", "n", "false", "0"):
        raise InputError(f'"{str(value)[:30]}" is neither yes nor no')
    return word[0] in "yt1"


def _items(value: Any) -> list[Any]:
    if not isinstance(value, str | list | tuple):
        raise InputError(f"expected a list, found {str(value)[:30]}")
    return (
        [item for item in value.split("|") if item.strip()] if isinstance(value, str) else [*value]
    )


def _taper(item: Any) -> Taper:
    pair = item.replace(" %", "%").replace(",", ".").split() if isinstance(item, str) else item
    if not isinstance(pair, list | tuple) or len(pair) != 2:
        raise InputError(f'"{str(item).strip()[:30]}" is not a share and a rate, such as 85% 0.2')
    return Taper(ratio=convert(pair[0], Kind.SHARE), rate=convert(pair[1], Kind.NUMBER))


def convert(value: Any, kind: Kind) -> Any:
    """A value of this kind, or `None` for a blank."""
    if isinstance(value, str):
        value = tidy(value)
    if value is None or (isinstance(value, str) and not value):
        return None
    if kind == Kind.FLAG:
        return _flag(value)
    if kind == Kind.NAMES:
        return [name for item in _items(value) if (name := convert(item, Kind.TEXT))]
    if kind == Kind.TAPERS:
        return [_taper(item) for item in _items(value)]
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
            Kind.SHARE: "a share such as 0.5 or 50%",
        }
        plain = f"a plain number, without a unit, of up to {LARGEST:g}"
        raise InputError(f'"{str(value)[:30]}" is not {wanted.get(kind, plain)}')
    if kind in (Kind.WHOLE, Kind.VISITS):
        if not float(number).is_integer():
            raise InputError(f'"{value}" is not a whole number')
        return int(float(number))
    return float(number)
