"""Which of our columns a heading means, if any."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, NamedTuple

from bnp.instances.named.columns import SYNONYMS, Column, Kind
from bnp.instances.named.values import as_text, convert, is_unit
from bnp.instances.named.words import DATES, REMARKS, SECONDS_IN
from bnp.runtime.errors import InputError

_FILLERS = {"time", "of", "number", "no", "num", "nr", "the", "in", "at"}
_SAME = {"maximum": "max", "minimum": "min", "early": "earliest", "late": "latest"}
_MEASURED = (
    Kind.NUMBER,
    Kind.DURATION,
    Kind.ENERGY,
    Kind.CHARGE,
    Kind.RATE,
    Kind.POWER,
    Kind.SPEED,
)


class Match(NamedTuple):
    """Of two headings for one column, that of the lower `rank` gets it."""

    rank: int
    column: str
    unit: str = ""


def key(heading: str) -> str:
    """A heading without its case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", heading.casefold())


def _words(heading: str) -> list[str]:
    text = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", heading).casefold()
    text = re.sub(r"(pick|drop)[\W_]*(up|off)", r"\1\2", text)
    return [_SAME.get(word, word) for word in re.findall(r"[^\W_]+", text)]


def _gist(heading: str, kind: Kind) -> str:
    """Its words in any order. "Pickup time" is no pickup, so a name drops no fillers."""
    fillers = () if kind in (Kind.TEXT, Kind.NAMES) else _FILLERS
    return " ".join(sorted(word for word in _words(heading) if word not in fillers))


def _edits(a: str, b: str) -> int:
    """The fewest letters to add, drop, change or swap with a neighbour."""
    rows = [list(range(len(b) + 1))]
    for i, x in enumerate(a, 1):
        row = [i]
        for j, y in enumerate(b, 1):
            row.append(min(row[-1] + 1, rows[-1][j] + 1, rows[-1][j - 1] + (x != y)))
            if i > 1 and j > 1 and (x, y) == (b[j - 2], a[i - 2]):
                row[-1] = min(row[-1], rows[-2][j - 2] + 1)
        rows.append(row)
    return rows[-1][-1]


def misspells(heading: str, name: str) -> bool:
    a, b = key(heading), key(name)
    allowed = (len(b) >= 4) + (len(b) >= 8)
    return abs(len(a) - len(b)) <= allowed and _edits(a, b) <= allowed


class Headings:
    """The headings of one table."""

    def __init__(self, table: str, columns: Mapping[str, Column]) -> None:
        self.table, self.columns = table, columns
        self._exact = {key(name): name for name in columns}
        self._spellings = [
            (rank, name, key(spelling), _gist(spelling, column.kind))
            for name, column in columns.items()
            for rank, spelling in enumerate((name, *SYNONYMS.get(table, {}).get(name, ())), 1)
        ]

    def _loosely(self, text: str) -> Match | None:
        plain, gists = key(text), {kind: _gist(text, kind) for kind in (Kind.TEXT, Kind.NUMBER)}
        for rank, name, spelling, gist in self._spellings:
            is_text = self.columns[name].kind in (Kind.TEXT, Kind.NAMES)
            if plain == spelling or gists[Kind.TEXT if is_text else Kind.NUMBER] == gist:
                return Match(rank, name)
        return None

    def match(self, heading: str) -> Match | None:
        """Also under a synonym, in another order of words, or with a unit after it."""
        if heading.startswith("#") or len(heading) > 80 or not key(heading):
            return None
        if key(heading) in self._exact:
            return Match(0, self._exact[key(heading)], "%" * ("%" in heading))
        bracketed = re.fullmatch(r"(.+?) ?[(\[](?:in )?(.+)[)\]]", heading)
        trailing = re.fullmatch(r"(.+?)(?:[ _,]+(?:in )?([\w/]+)| ?(%))", heading)
        for parts in filter(None, (bracketed, trailing)):
            if found := self._loosely(parts[1]):
                unit, kind = parts[parts.lastindex or 0].casefold(), self.columns[found.column].kind
                unit = "%" if unit in ("pct", "percent") else unit
                if is_unit(unit, kind):
                    return found._replace(unit=unit)
                if kind == Kind.TIME and (seconds := seconds_in(unit)):
                    return found._replace(unit=unit * (seconds != 60))
                if parts is bracketed:  # An unknown unit is kept, and its cells are refused.
                    measured = kind in _MEASURED and ":" not in unit and unit != "optional"
                    return found._replace(unit=unit * measured)
        return self._loosely(heading)

    def score(self, cells: Sequence[str]) -> float:
        """How much a row looks like the header. Our own spellings count for more."""
        found = {m.column: m.rank for cell in cells[:200] if cell and (m := self.match(cell))}
        return sum(0.75 if rank else 1.0 for rank in found.values())

    def assign(
        self, header: Sequence[str], cells: Callable[[int], list[Any]], where: Callable[[int], str]
    ) -> dict[int, Match]:
        """Our columns by position. A heading that may be a slip for one of ours is refused."""
        claims = [(m, i) for i, heading in enumerate(header) if (m := self.match(heading))]
        taken: dict[str, tuple[int, Match]] = {}
        for match, position in sorted(claims):
            first = taken.setdefault(match.column, (position, match))
            if first[0] != position and first[1].rank == match.rank:
                raise InputError(
                    f'{where(position)}: the column "{header[position]}" stands twice; '
                    "remove one, or start its heading with #"
                )
        assigned = dict(sorted(taken.values()))
        for position, heading in enumerate(header):
            if position in assigned or heading.startswith("#") or key(heading) in REMARKS | DATES:
                continue
            if heading and (fault := self._fault(heading, cells(position), taken)):
                raise InputError(
                    f'{where(position)}: the column "{heading[:40]}" {fault} '
                    "To have it skipped, start its heading with #"
                )
        return assigned

    def _fault(self, heading: str, cells: list[Any], taken: Collection[str]) -> str | None:
        texts = [text for cell in cells if (text := as_text(cell))][:50]
        for name, column in self.columns.items():
            absent, typed = name not in taken, column.kind not in (Kind.TEXT, Kind.NAMES)
            fits = typed and _all_are(texts, column.kind)
            spellings = [name, *(s for s in SYNONYMS.get(self.table, {}).get(name, ()) if absent)]
            slip = any(misspells(heading, s) for s in spellings if s == name or len(s) >= 8)
            extended = len(name) > 2 and set(_words(name)) < set(_words(heading))
            cut_short = len(key(heading)) >= 4 and key(name).startswith(key(heading))
            if (slip and (absent or (len(name) >= 8 and (fits or not typed)))) or (
                absent and fits and texts and (extended or cut_short)
            ):
                return f'is not known; did you mean "{name}"?'
        times = [name for name, column in self.columns.items() if column.kind == Kind.TIME]
        timed = texts and all(":" in text for text in texts) and _all_are(texts, Kind.TIME)
        akin = [n for n in times if n not in taken and set(_words(n)) & set(_words(heading))]
        if timed and akin:
            return f"holds times, but is not known; did you mean {' or '.join(akin)}?"
        if self.table == "requests" and timed and not any(name in taken for name in times):
            return f"holds times, but no column is a window; rename it to {' or '.join(times)}."
        return None


def _all_are(texts: Sequence[str], kind: Kind) -> bool:
    try:
        for text in texts:
            convert(text.replace(",", "."), kind)
    except InputError:
        return False
    return True


def seconds_in(unit: str) -> int | None:
    """The length of a unit of time, however it is spelt."""
    return SECONDS_IN.get(unit.casefold().rstrip("."))
