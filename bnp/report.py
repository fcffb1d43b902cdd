"""A plan as one self-contained HTML page, and its stops as CSV."""

import base64
import io
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from html import escape
from typing import Any

from bnp.instances.checker import Visit, check, replayed
from bnp.instances.clock import format_clock
from bnp.instances.files import FilePath, write_text
from bnp.instances.model import Instance
from bnp.instances.naming import action_text, place_name, request_name, totals, vehicle_name
from bnp.instances.solution import Result
from bnp.instances.spreadsheet import write_csv

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #222; max-width: 62rem; margin: 2rem auto;
       padding: 0 1rem }
h1 { overflow-wrap: anywhere } h2 { margin: 2rem 0 .4rem; font-size: 1.15rem } img { width: 100% }
dl { display: flex; flex-wrap: wrap; gap: .6rem } dd { margin: 0; font-size: 1.15rem }
dl div { background: #f2f4f7; border-radius: 6px; padding: .4rem .8rem }
dt { color: #555; font-size: .8rem } summary { cursor: pointer; padding: .2rem 0 }
table { border-collapse: collapse; margin: .4rem 0 1rem; font-variant-numeric: tabular-nums }
th, td { padding: .15rem .8rem; text-align: left; border-bottom: 1px solid #e4e4e4 }
.fault { background: #fde8e8; border-left: 4px solid #c00; padding: .4rem 1rem }
"""
_MOST_FAULTS = 20
_MOST_OPEN = 4


def _time(instance: Instance, minutes: float) -> Any:
    return format_clock(minutes, seconds=True) if instance.clock else round(minutes, 2)


def write_stops(instance: Instance, result: Result, path: FilePath) -> None:
    """Write every stop of a plan as a row of a CSV file."""
    header = "vehicle stop action place request arrival start departure"
    header += " charge_minutes aboard charge_before charge_after ride_minutes node"
    rows = [
        [
            vehicle_name(instance, vehicle),
            number,
            visit.role,
            place_name(instance, visit.node),
            "" if visit.request is None else request_name(instance, visit.request),
            *(_time(instance, t) for t in (visit.arrival, visit.start, visit.departure)),
            visit.charge_time,
            visit.load,
            *(
                None if instance.vehicles[vehicle].battery is None else charge
                for charge in (visit.charge_before, visit.charge_after)
            ),
            visit.ride,
            visit.node,
        ]
        for vehicle, visits in replayed(instance, result).items()
        for number, visit in enumerate(visits, 1)
    ]
    write_csv(path, header.split(), rows)


def _picture(title: str, height: float, draw: Callable[[Any], Any]) -> str:
    """As an image, in which nothing can run and no id can clash with another picture's."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    data = io.BytesIO()
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "bnp"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # The browser draws the text, in its own fonts.
        figure = Figure((10, height), layout="constrained")
        draw(figure.subplots())
        figure.savefig(data, format="svg", metadata={"Date": None})
    source = base64.b64encode(data.getvalue()).decode()
    return f'<h2>{title}</h2>\n<img alt="{title}" src="data:image/svg+xml;base64,{source}">'


def _pictures(instance: Instance, result: Result) -> Iterator[str]:
    from bnp import plots

    rows = min(1.1 + 0.2 * len(instance.vehicles), 13.0)
    yield _picture("Routes", 6.5, lambda ax: plots.plot_map(instance, result, ax))
    yield _picture("Timeline", max(rows, 1.9), lambda ax: plots.plot_timeline(instance, result, ax))
    if any(vehicle.battery for vehicle in instance.vehicles):
        yield _picture("Batteries", 3.2, lambda ax: plots.plot_battery(instance, result, ax))
    yield _picture("Rides and their limits", 3.0, lambda ax: plots.plot_rides(instance, result, ax))
    if result.history:
        yield _picture(
            "Plan and bound during the run", 2.8, lambda ax: plots.plot_progress(result, ax)
        )


def _tags(tag: str, texts: Iterable[Any]) -> str:
    return "".join(f"<{tag}>{escape(str(text))}</{tag}>" for text in texts)


def _stop_table(instance: Instance, vehicle: int, visits: Sequence[Visit]) -> str:
    battery = instance.vehicles[vehicle].battery
    rows = [
        _tags("th", ["Time", "Place", "Action", "Aboard"] + ["Battery on leaving"] * bool(battery))
    ]
    for visit in visits:
        cells = [_time(instance, visit.start), place_name(instance, visit.node)]
        cells += [action_text(instance, visit), visit.load]
        if battery:
            cells.append(f"{visit.charge_after / battery + 1e-9:.0%}")
        rows.append(_tags("td", cells))
    served = sum(visit.role == "pickup" for visit in visits)
    title = f"{vehicle_name(instance, vehicle)}: {served} request{'s' * (served != 1)}"
    return (
        f"<details{' open' * (len(instance.vehicles) <= _MOST_OPEN)}>{_tags('summary', [title])}"
        f"<table><tr>{'</tr><tr>'.join(rows)}</tr></table></details>"
    )


def write_report(instance: Instance, result: Result, path: FilePath) -> None:
    """Write a page with the map, timeline, batteries, rides and progress of a plan."""
    days, verdict = replayed(instance, result), check(instance, result)
    # A proof belongs to the data that it was made on.
    proven = verdict and (
        not result.settings or result.settings.instance in ("", instance.fingerprint)
    )
    status = result.status if proven else "feasible" if verdict else "fails the check"
    figures = [("status", str(status)), ("objective", f"{verdict.objective:.4f}")]
    if proven and result.gap is not None:
        figures += [("lower bound", f"{result.lower_bound:.4f}"), ("gap", f"{result.gap:.3%}")]
    served = [sum(visit.role == "pickup" for visit in visits) for visits in days.values()]
    figures += [
        ("requests served", f"{sum(served)} of {len(instance.requests)}"),
        ("vehicles used", f"{sum(map(bool, served))} of {len(served)}"),
        *totals(instance, verdict),
    ]
    title = f"Plan for {instance.name}" if instance.name else "Plan"
    parts = [
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"{_tags('title', [title])}<style>{_STYLE}</style></head><body>{_tags('h1', [title])}<dl>",
        *(f"<div>{_tags('dt', [name])}{_tags('dd', [text])}</div>" for name, text in figures),
        f"</dl>{_tags('p', result.message.splitlines())}",
    ]
    if not verdict:
        faults = _tags("li", verdict.violations[:_MOST_FAULTS])
        parts.append(f'<div class="fault">This plan fails the check:<ul>{faults}</ul></div>')
    parts += [*_pictures(instance, result), "<h2>Stops</h2>"]
    parts += [_stop_table(instance, vehicle, visits) for vehicle, visits in days.items()]
    write_text(path, "\n".join([*parts, "</body></html>\n"]))
