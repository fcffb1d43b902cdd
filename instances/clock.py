"""Clock times, as minutes after midnight."""

import re

_CLOCK = re.compile(
    r"(\d{1,3})(?:[:h](\d\d)(?::(\d\d(?:[.,]\d+)?))?)?\s*(?:([ap])\.?m\.?)?",
    re.IGNORECASE | re.ASCII,
)


def parse_clock(text: str) -> float | None:
    """Minutes for 9:05, 09:05:30, 9h05, 9:05 pm or 25:30 (after midnight); else `None`."""
    match = _CLOCK.fullmatch(text)
    if match is None or not (match[2] or match[4]):
        return None
    hours, minutes, seconds = (
        int(match[1]),
        int(match[2] or 0),
        float((match[3] or "0").replace(",", ".")),
    )
    if minutes > 59 or seconds >= 60 or (match[4] and not 1 <= hours <= 12):
        return None
    if match[4]:
        hours = hours % 12 + 12 * (match[4].lower() == "p")
    return 60 * hours + minutes + seconds / 60


def format_clock(minutes: float, seconds: bool = False) -> str:
    """The hours count on past 24, so that times keep their order."""
    hours, rest = divmod(round(abs(minutes) * 60) if seconds else round(abs(minutes)) * 60, 3600)
    text = f"{'-' if minutes <= -0.5 else ''}{hours:02}:{rest // 60:02}"
    return f"{text}:{rest % 60:02}" if seconds else text
