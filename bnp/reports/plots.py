"""The pictures that `bnp.plots` offers, and the report shows."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from matplotlib.ticker import FuncFormatter, MaxNLocator, MultipleLocator, PercentFormatter

from bnp.instances.checker.verdict import Visit, replayed
from bnp.instances.clock import format_clock
from bnp.instances.fields import LARGEST
from bnp.instances.model import Instance
from bnp.instances.naming import vehicle_name
from bnp.instances.solution import Result
from bnp.reports.labels import PlaceLabels, fonts_for, literal

_MOST_IN_LEGEND = 10
_MOST_PLACE_NAMES = 150
_ACTIVITIES = {
    "driving empty": "#9ecae1",
    "driving with passengers": "#2171b5",
    "service": "#252525",
    "waiting": "#e4e4e4",
    "charging": "#41ab5d",
    "break": "#fdae3b",
}


def _axes(ax: Axes | None) -> Axes:
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def _colour(vehicle: int, fleet: int) -> Any:
    if fleet <= _MOST_IN_LEGEND:
        return colormaps["tab10"](vehicle)
    return colormaps["turbo"](0.05 + 0.9 * (vehicle * 0.618034 % 1))


def _is_narrow(ax: Axes) -> bool:
    return bool(ax.figure.bbox.width / ax.figure.dpi < 5)


def _legend(ax: Axes, handles: Sequence[Any], labels: Sequence[str]) -> None:
    prop = {"size": "small", "family": fonts_for(labels)}
    place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1.01, 1)}
    if _is_narrow(ax):
        place = {"loc": "lower left", "bbox_to_anchor": (0, 1), "ncols": 2 + (len(labels) == 3)}
    legend = ax.legend(handles, ["-"] * len(labels), frameon=False, prop=prop, **place)
    # Set afterwards, since matplotlib drops a label that begins with an underscore.
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)


def _fleet_keys(instance: Instance, electric: bool = False) -> tuple[list[Any], list[str]]:
    fleet = len(instance.vehicles)
    listed = instance.vehicles if fleet <= _MOST_IN_LEGEND else ()
    shown = [k for k, vehicle in enumerate(listed) if vehicle.battery or not electric]
    return (
        [Line2D([], [], color=_colour(k, fleet)) for k in shown],
        [literal(vehicle_name(instance, k)) for k in shown],
    )


def _time_axis(ax: Axes, instance: Instance) -> None:
    if not instance.clock:
        ax.set_xlabel("minutes")
        return
    span, ticks = np.ptp(ax.get_xlim()), 4 if _is_narrow(ax) else 11
    step = next((s for s in (5, 15, 30, 60, 120, 240, 720) if span <= ticks * s), None)
    ax.xaxis.set_major_locator(MultipleLocator(step) if step else MaxNLocator())
    ax.xaxis.set_major_formatter(FuncFormatter(lambda minutes, _: format_clock(minutes)))


def _marked_requests(
    instance: Instance, visits: Sequence[Visit]
) -> list[tuple[str, list[int], str, str]]:
    """The pickups to draw attention to: their label, nodes, marker and colour."""
    boarded = {v.request: v.node for v in visits if v.role == "pickup"}
    requests = list(enumerate(instance.requests))
    return [
        ("wheelchair", [boarded[k] for k, r in requests if r.equipment and k in boarded], "o", "b"),
        ("unserved", [r.pickup for k, r in requests if k not in boarded], "x", "#cc0000"),
    ]


def plot_map(instance: Instance, result: Result, ax: Axes | None = None) -> Axes:
    """The routes as straight lines, dotted where the vehicle is empty, with unserved requests."""
    ax, fleet = _axes(ax), len(instance.vehicles)
    ax.set_axis_off()
    if len({(node.x, node.y) for node in instance.nodes}) == 1:
        ax.text(0.5, 0.5, "The instance has no coordinates.", ha="center", transform=ax.transAxes)
        return ax

    def points(ids: Sequence[int]) -> np.ndarray:
        return np.array([(instance.node(i).x, instance.node(i).y) for i in ids]).reshape(-1, 2)

    crowd = max(1.0, len(instance.requests) / 40) ** 0.4
    days = replayed(instance, result)
    for vehicle, visits in days.items():
        path, loaded = points([v.node for v in visits]), np.array([v.load > 0 for v in visits[:-1]])
        legs = np.stack([path[:-1], path[1:]], axis=1)
        for chosen, style, width in ((True, "solid", 1.7), (False, "dotted", 1.1)):
            ax.add_collection(
                LineCollection(
                    list(legs[loaded == chosen]),
                    colors=_colour(vehicle, fleet),
                    linestyles=style,
                    linewidths=width / crowd,
                    alpha=0.85,
                )
            )
    visited = [visit for visits in days.values() for visit in visits]
    handles, labels = _fleet_keys(instance)
    for label, ids, marker, size, colour in (
        ("station", [station.node for station in instance.stations], "P", 130, "#41ab5d"),
        (
            "origin or depot",
            [v.node for v in visited if v.role in ("origin", "depot")],
            "s",
            30,
            "k",
        ),
        ("pickup", [v.node for v in visited if v.role == "pickup"], "^", 26 / crowd**2, "#555555"),
        (
            "drop-off",
            [v.node for v in visited if v.role == "drop-off"],
            "v",
            26 / crowd**2,
            "white",
        ),
    ):
        if ids:
            x, y = np.unique(points(ids), axis=0).T
            layer = 3 if label in ("pickup", "drop-off") else 4
            handles.append(
                ax.scatter(
                    x, y, size, colour, marker=marker, ec="#333333", lw=0.6 / crowd, zorder=layer
                )
            )
            labels.append(label)
    for label, ids, marker, colour in _marked_requests(instance, visited):
        if ids:
            x, y = np.unique(points(ids), axis=0).T
            look: dict[str, Any] = {"fc": "none", "ec": colour} if marker == "o" else {"c": colour}
            handles.append(ax.scatter(x, y, 150 / crowd, marker=marker, zorder=4.5, **look))
            labels.append(label)
    # Stations and depots first, then the places with the most stops.
    busy = Counter((n.name, n.x, n.y) for n in instance.nodes if n.name)
    for node in (
        *instance.depots,
        *instance.own_ends,
        *(station.node for station in instance.stations),
    ):
        if (stop := instance.node(node)).name:
            busy[stop.name, stop.x, stop.y] += len(instance.nodes)
    ax.add_artist(PlaceLabels(ax, [place for place, _ in busy.most_common(_MOST_PLACE_NAMES)]))
    ax.set_aspect("equal", "datalim")
    ax.margins(0.08)
    ax.autoscale_view()
    _legend(ax, [*handles, Line2D([], [], color="grey", ls="dotted")], [*labels, "empty"])
    return ax


def _activities(
    instance: Instance, visits: Sequence[Visit]
) -> dict[str, list[tuple[float, float]]]:
    spans: dict[str, list[tuple[float, float]]] = {name: [] for name in _ACTIVITIES}
    for before, visit in zip([None, *visits], visits, strict=False):
        if before is not None:
            kind = "driving with passengers" if before.load else "driving empty"
            leaves = max(
                visit.arrival - instance.transit(before.node, visit.node), before.departure
            )
            spans[kind].append((leaves, visit.arrival))
            spans["waiting"] += [(before.departure, leaves), (visit.arrival, visit.start)]
        spans["break"] += [(rest.start, rest.start + rest.minutes) for rest in visit.rests]
        charged = visit.start + visit.charge_time
        spans["charging"].append((visit.start, charged))
        spans["service"].append((charged, visit.departure))
    return spans


def plot_timeline(instance: Instance, result: Result, ax: Axes | None = None) -> Axes:
    """A bar per vehicle: driving, service, waiting, charging and breaks."""
    ax, fleet = _axes(ax), len(instance.vehicles)
    bars: dict[str, list[Any]] = {name: [] for name in _ACTIVITIES}
    for vehicle, visits in replayed(instance, result).items():
        for name, spans in _activities(instance, visits).items():
            half = 0.2 if name == "break" else 0.38  # Charging shows behind a break.
            low, high = vehicle - half, vehicle + half
            bars[name] += [
                [(a, low), (b, low), (b, high), (a, high)] for a, b in spans if b > a + 1e-6
            ]
    for name, corners in bars.items():
        if corners:  # One path for all bars keeps the page of a large fleet small.
            outline = Path.make_compound_path_from_polys(np.array(corners))
            ax.add_artist(PathPatch(outline, facecolor=_ACTIVITIES[name], linewidth=0))
            ax.update_datalim(np.reshape(corners, (-1, 2)))
    ax.margins(x=0.01)
    ax.autoscale_view()
    named = range(0, fleet, fleet // 61 + 1)
    names = [literal(vehicle_name(instance, k)) for k in named]
    ax.set_yticks(named, names, fontsize="small", family=fonts_for(names))
    ax.set_ylim(fleet - 0.4, -0.6)
    _time_axis(ax, instance)
    shown = [name for name in _ACTIVITIES if name != "break" or bars[name]]
    _legend(ax, [Patch(color=_ACTIVITIES[name]) for name in shown], shown)
    return ax


def plot_battery(instance: Instance, result: Result, ax: Axes | None = None) -> Axes:
    """Each battery over the day. A dash marks the charge that it must end with."""
    ax, fleet = _axes(ax), len(instance.vehicles)
    for vehicle, visits in replayed(instance, result).items():
        car, course = instance.vehicles[vehicle], []
        for visit in visits:
            course += [(visit.arrival, visit.charge_before), (visit.start, visit.charge_before)]
            course += [(visit.start + visit.charge_time, visit.charge_after)]
            course += [(visit.departure, visit.charge_after)]
        if course and car.battery:
            times, charges = np.array(course).T
            colour = _colour(vehicle, fleet)
            ax.plot(times, charges / car.battery, color=colour, lw=1.5 if fleet <= 10 else 0.6)
            if instance.swap_time is None:
                ax.plot(times[-1], car.final_ratio, marker="_", ms=12, color=colour)
    ax.set_ylim(-0.02, 1.02)
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.set_ylabel("charge")
    ax.grid(axis="y", alpha=0.3)
    _time_axis(ax, instance)
    handles, labels = _fleet_keys(instance, electric=True)
    final = Line2D([], [], color="grey", marker="_", ms=12, ls="")
    _legend(ax, [*handles, final], [*labels, "needed at the end"])
    return ax


def plot_rides(instance: Instance, result: Result, ax: Axes | None = None) -> Axes:
    """Each ride beside its direct time and its limit, from the shortest trip to the longest."""
    ax, rides = _axes(ax), []
    for visits in replayed(instance, result).values():
        boarded = {visit.request: visit.node for visit in visits if visit.role == "pickup"}
        rides += [
            (
                instance.transit(boarded[v.request], v.node),
                v.ride,
                instance.ride_limit(instance.requests[v.request], boarded[v.request], v.node),
            )
            for v in visits
            if v.ride is not None and v.request is not None
        ]
    direct, ride, limit = np.array(sorted(rides)).reshape(-1, 3).T
    edges = np.arange(len(rides) + 1) + 0.5
    handles: list[Any] = [
        ax.stairs(ride, edges, fill=True, color="#fd8d3c"),
        ax.stairs(np.minimum(direct, ride), edges, fill=True, color="#6baed6"),
        ax.stairs(np.where(limit < LARGEST, limit, np.nan), edges, baseline=None, color="k"),
    ]
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel="requests, by direct time", ylabel="minutes on board")
    _legend(ax, handles, ["excess", "direct time", "limit"])
    return ax


def plot_progress(result: Result, ax: Axes | None = None) -> Axes:
    """The best plan and the lower bound over the run."""
    ax, handles = _axes(ax), []
    for field, colour in (("objective", "#e6550d"), ("lower_bound", "#3182bd")):
        known = [(p.seconds, getattr(p, field)) for p in result.history]
        seconds, values = np.array([k for k in known if k[1] is not None]).reshape(-1, 2).T
        handles += ax.step(seconds, values, where="post", color=colour, marker=".")
    if result.objective is not None and result.lower_bound is not None:
        # The first bounds lie far below; show the part where the two meet.
        first = max((p.objective for p in result.history if p.objective), default=result.objective)
        margin = max(first - result.lower_bound, 0.02 * abs(result.objective), 1e-6)
        lowest = max(result.lower_bound - margin, min(result.lower_bound, 0.0) - 0.05 * margin)
        ax.set_ylim(lowest, first + 0.2 * margin)
    ax.set(xlabel="seconds", ylabel="objective")
    ax.set_xlim(left=0)
    _legend(ax, handles, ["best plan", "lower bound"])
    return ax
