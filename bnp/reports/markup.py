"""Pieces of HTML. Plain text is escaped wherever it goes, so only `Html` can hold a tag."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

from bnp.instances.details import Notes
from bnp.instances.named.headings import key
from bnp.instances.named.words import DATES, REMARKS
from bnp.reports.itinerary import Itinerary

_STYLE = """
body { font: 15px/1.4 system-ui, sans-serif; color: #111; background: #fff; max-width: 62rem;
       margin: 1.5rem auto; padding: 0 1rem; overflow-wrap: break-word }
h1 { font-size: 1.6rem; margin: 0 0 .3rem } h2 { margin: 2rem 0 .4rem; font-size: 1.15rem }
table { border-collapse: collapse; width: 100%; margin: .5rem 0 1rem;
        font-variant-numeric: tabular-nums }
th, td { padding: .25rem .5rem; text-align: left; vertical-align: top;
         border-bottom: 1px solid #ccc }
th { font-size: .8em; color: #444 } td { unicode-bidi: plaintext } small { display: block }
.fault { background: #fde8e8; border: 2px solid #c00; padding: .4rem 1rem; margin: .5rem 0 }
@media screen and (max-width: 40rem) {
  body { margin: 1rem auto; padding: 0 .6rem; overflow-wrap: anywhere }
  table, tbody { display: block } thead { display: none }
  tr { display: grid; grid-template-columns: 4.2rem 1fr; padding: .4rem 0;
       border-bottom: 1px solid #ccc }
  td { grid-column: 2; border: 0; padding: 0 .3rem } td:empty { display: none }
  td:first-child { display: block; grid-column: 1; grid-row: 1 / span 8; font-weight: bold }
  td[title]::before { content: attr(title) ": "; color: #555 }
}
"""
_MOST_FAULTS = 20


class Html(str):
    """Markup that is safe to write as it is."""

    __slots__ = ()


def tag(name: str, *content: Any, **attributes: str) -> Html:
    """An attribute's name may end in an underscore, as `class_` must."""
    given = "".join(f' {k.rstrip("_")}="{escape(v)}"' for k, v in attributes.items() if v)
    if name in ("img", "source"):
        return Html(f"<{name}{given}>")
    return Html(f"<{name}{given}>{joined(content)}</{name}>")


def joined(parts: Iterable[Any]) -> Html:
    return Html("".join(p if isinstance(p, Html) else escape(str(p)) for p in parts))


def row(header: Sequence[str], cells: Sequence[Any], kind: str = "") -> Html:
    """Cells after the third carry their headings, which a phone shows in place of the header."""
    tags = (
        tag("td", cell, title=name * (k >= 3 and name != "Notes"), class_=name.lower())
        for k, (name, cell) in enumerate(zip(header, cells, strict=True))
    )
    return Html(tag("tr", *tags, class_=kind) + "\n")


def table(header: Sequence[str], rows: Iterable[Html], caption: str = "") -> Html:
    """The `caption` stands in the head, which a browser repeats on every printed page."""
    above = tag("tr", tag("th", caption, colspan=str(len(header))), class_="running")
    head = tag("thead", above if caption else "", tag("tr", *(tag("th", name) for name in header)))
    return tag("table", head, tag("tbody", *rows))


def notes_text(notes: Notes) -> Html:
    return joined(
        tag("small", *(() if key(h) in REMARKS else (tag("bdi", h), ": ")), tag("bdi", text))
        for h, text in notes.items()
        if key(h) not in DATES
    )


def faults(plan: Itinerary, most: int = _MOST_FAULTS) -> Html:
    if plan.verdict:
        return Html()
    listed = tag("ul", *(tag("li", fault) for fault in plan.verdict.violations[:most]))
    return tag("div", "This plan fails the check:", listed, class_="fault")


def page(title: str, style: str, parts: Iterable[Html]) -> str:
    """One file, which loads nothing and runs nothing."""
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"{tag('title', title)}<style>{_STYLE}{style}</style></head><body>\n"
        + "\n".join(parts)
        + "\n</body></html>\n"
    )
