"""Users' names in pictures: never formulas, in fonts that have them, and not overlapping."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cache
from typing import Any

from matplotlib import font_manager, rcParams
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ft2font import FT2Font
from matplotlib.text import Annotation
from matplotlib.transforms import Bbox

_CORNERS = (
    (5, 5, "left", "bottom"),
    (-5, 5, "right", "bottom"),
    (5, -5, "left", "top"),
    (-5, -5, "right", "top"),
)


def literal(text: str) -> str:
    """A user's name, short enough for a label and never read as a formula."""
    return (text if len(text) <= 32 else text[:31] + "…").replace("$", r"\$")


@cache
def _characters(path: str) -> frozenset[int]:
    with suppress(OSError, RuntimeError):
        return frozenset(FT2Font(path).get_charmap())
    return frozenset()


def fonts_for(texts: Iterable[str]) -> list[str]:
    """The usual font, then installed ones for the characters that it lacks."""
    families = list(rcParams["font.family"])
    missing = {ord(character) for text in texts for character in text if not character.isascii()}
    if missing:
        missing -= _characters(font_manager.findfont(font_manager.FontProperties()))
    for font in font_manager.fontManager.ttflist:
        plain = font.style == "normal" and font.weight == 400 and "Last Resort" not in font.name
        if missing and plain and missing & _characters(font.fname):
            missing -= _characters(font.fname)
            families.append(font.name)
    return families


class PlaceLabels(Artist):
    """Names beside their points, the first ones first. One that finds no room is left out.

    The room is known only when the picture is drawn.
    """

    def __init__(self, ax: Axes, places: Sequence[tuple[str, float, float]]) -> None:
        super().__init__()
        self.ax, self.places = ax, places
        self.set(zorder=5, in_layout=False)

    def draw(self, renderer: Any) -> None:
        fonts, frame = fonts_for(name for name, _, _ in self.places), self.ax.bbox
        taken: list[Bbox] = []
        for name, x, y in self.places:
            label = Annotation(literal(name), (x, y), (0, 0), textcoords="offset points")
            label.set(fontsize="small", family=fonts, figure=self.ax.figure)
            label.set_bbox({"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.5})
            label.axes = self.ax
            for dx, dy, side, level in _CORNERS:
                label.set(position=(dx, dy), ha=side, va=level)
                box = label.get_window_extent(renderer)
                if frame.x0 <= box.x0 and box.x1 <= frame.x1 and not box.count_overlaps(taken):
                    taken.append(box.padded(1))
                    label.draw(renderer)
                    break
