"""A plan as one self-contained HTML page."""

import base64
import io
import warnings
from collections.abc import Callable, Iterator
from typing import Any

from bnp.instances.files.disk import FilePath, write_text
from bnp.instances.model import Instance
from bnp.instances.naming import vehicle_name
from bnp.instances.solution import Result
from bnp.reports.itinerary import Itinerary, count
from bnp.reports.markup import Html, faults, joined, page, tag
from bnp.reports.sheets import stop_table, trip_table

_STYLE = """
img { width: 100% } dl { display: flex; flex-wrap: wrap; gap: .6rem }
dl div { background: #f2f4f7; border-radius: 6px; padding: .4rem .8rem }
dt { color: #555; font-size: .8rem } dd { margin: 0; font-size: 1.15rem }
summary { cursor: pointer; padding: .4rem 0; font-weight: bold }
.station { background: #e6f4e8 } .break { background: #fdf3d8 }
.pause { color: #555; font-style: italic }
"""
_MOST_OPEN = 4
_MOST_DRAWN_TWICE = 500


def _svg(size: tuple[float, float], draw: Callable[[Any], Any]) -> str:
    """As an image, in which nothing can run and no id can clash with another picture's."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    data = io.BytesIO()
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "bnp"}), warnings.catch_warnings():
        # The browser draws the text, in its own fonts.
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        figure = Figure(size, layout="constrained")
        draw(figure.subplots())
        figure.savefig(data, format="svg", metadata={"Date": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(data.getvalue()).decode()}"


def _pictures(instance: Instance, result: Result) -> Iterator[Html]:
    from bnp.reports import plots

    def picture(title: str, height: float, narrow: float, draw: Callable[[Any], Any]) -> Html:
        """Drawn a second time for a phone, where the wide one's text would be too small."""
        sources = [tag("img", alt=title, src=_svg((10, height), draw))]
        if len(instance.requests) <= _MOST_DRAWN_TWICE:
            small = _svg((4.2, narrow), draw)
            sources.insert(0, tag("source", media="screen and (max-width: 40rem)", srcset=small))
        return joined([tag("h2", title), tag("picture", *sources)])

    rows = max(min(1.1 + 0.2 * len(instance.vehicles), 13.0), 1.9)
    yield picture("Routes", 6.5, 5.8, lambda ax: plots.plot_map(instance, result, ax))
    yield picture(
        "Timeline", rows, rows + 0.5, lambda ax: plots.plot_timeline(instance, result, ax)
    )
    if any(vehicle.battery for vehicle in instance.vehicles):
        yield picture("Batteries", 3.2, 3.6, lambda ax: plots.plot_battery(instance, result, ax))
    yield picture("Rides and their limits", 3, 3, lambda ax: plots.plot_rides(instance, result, ax))
    if result.history:
        title = "Plan and bound during the run"
        yield picture(title, 2.8, 2.8, lambda ax: plots.plot_progress(result, ax))


def write_report(instance: Instance, result: Result, path: FilePath) -> None:
    """Write a page with the map, timeline, batteries, rides and progress of a plan."""
    plan = Itinerary(instance, result)
    title = f"Plan for {plan.title}" if plan.title else "Plan"
    parts = [
        tag("h1", title),
        tag("dl", *(tag("div", tag("dt", name), tag("dd", text)) for name, text in plan.figures())),
        *(tag("p", line) for line in result.message.splitlines()),
        faults(plan),
    ]
    if plan.unserved:
        parts += [tag("h2", "Unserved requests"), trip_table(plan, plan.unserved)]
    parts += [*_pictures(instance, result), tag("h2", "Stops")]
    unfolded = "open" * (len(instance.vehicles) <= _MOST_OPEN)
    for vehicle in plan.days:
        summary = f"{vehicle_name(instance, vehicle)}: {count(plan.served(vehicle), 'request')}"
        parts.append(
            tag("details", tag("summary", summary), stop_table(plan, vehicle), open=unfolded)
        )
    write_text(path, page(title, _STYLE, parts))
