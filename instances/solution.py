"""What a solver returns: a plan, what is proven about it, and how long that took."""

from html import escape
from typing import Any

from attrs import field, frozen

from bnp.instances.fields import as_tuple
from bnp.runtime.events import SolvedNode
from bnp.runtime.progress import Progress, Statistics, Status, relative_gap, summary_line

_MOST_SHOWN = 60

CUT_FAMILIES = (
    "order",
    "subtour",
    "capacity",
    "tournament",
    "fork",
    "reachability",
    "ride-time",
    "battery",
    "walls",
    "charging-windows",
    "charging-visits",
)
"""The names that `Settings.cuts` may hold."""


@frozen(kw_only=True)
class Stop:
    """A visit to a node id. At a station, `start` is when charging begins.

    `place`, `request` and `clock` repeat this in the user's own words, where the instance has them.
    """

    node: int
    start: float
    charge_time: float = 0.0
    place: str = field(default="", eq=False)
    request: str = field(default="", eq=False)
    clock: str = field(default="", eq=False)


@frozen(kw_only=True)
class Rest:
    """A break as it is taken. The times of the stops around it tell where the vehicle stands."""

    start: float
    minutes: float
    clock: str = field(default="", eq=False)


@frozen(kw_only=True)
class Route:
    """The day of `instance.vehicles[vehicle]`, from its first stop to its last.

    `breaks` has an entry for each of the vehicle's, in the same order.
    """

    vehicle: int
    stops: tuple[Stop, ...] = field(converter=as_tuple)
    breaks: tuple[Rest, ...] = field(default=(), converter=as_tuple)
    name: str = field(default="", eq=False)


@frozen(kw_only=True)
class Settings:
    """The rules and options that a result was computed under. `instance` is a fingerprint."""

    method: str
    station_visits: int | None
    swap_time: float | None = None
    time_limit: float | None = None
    gap: float = 0.0
    seed: int = 0
    iterations: int | None = None
    time_step: float | None = None
    battery_step: float | None = None
    integer: bool = True
    btsff_relaxator: bool = False
    cuts: tuple[str, ...] | None = None
    station_copies: int | None = None
    instance: str = ""
    threads: int = 1


@frozen(kw_only=True)
class Reason:
    """Why `instance.requests[request]` is not served, and the `cost` of serving it, if known."""

    request: int
    name: str
    text: str
    cost: float | None = None


@frozen(kw_only=True)
class Move:
    """How a new plan serves a request differently: the minutes are negative if it is earlier."""

    request: int
    name: str
    pickup_minutes: float
    dropoff_minutes: float
    old_vehicle: str
    new_vehicle: str


@frozen(kw_only=True, repr=False)
class Result:
    """A plan with one route per vehicle, if one was found, and what is proven about it.

    `unserved` indexes the optional requests that the plan rejects or, if a heuristic found no plan,
    the requests that its best attempt left out. `reasons` say why, or which requests make the day
    infeasible. `moves` is set by `replan` alone.
    `history` samples how the plan and the bound improved. `fleet` is set by `fewest_vehicles`
    alone: the indices of the vehicles that it kept. `root` has the duals and columns of the root
    LP, where one was solved; it is not stored in a file.
    """

    status: Status
    objective: float | None = None
    lower_bound: float | None = None
    routes: tuple[Route, ...] = field(default=(), converter=as_tuple)
    statistics: Statistics = field(factory=Statistics)
    settings: Settings | None = None
    message: str = ""
    unserved: tuple[int, ...] = field(default=(), converter=as_tuple)
    history: tuple[Progress, ...] = field(default=(), converter=as_tuple, repr=False)
    fleet: tuple[int, ...] = field(default=(), converter=as_tuple)
    root: SolvedNode | None = field(default=None, eq=False)
    reasons: tuple[Reason, ...] = field(default=(), converter=as_tuple)
    moves: tuple[Move, ...] = field(default=(), converter=as_tuple)

    @property
    def gap(self) -> float | None:
        """`(objective - lower_bound) / objective`, where both are known."""
        return relative_gap(self.objective, self.lower_bound)

    def summary(self) -> str:
        """The outcome in a line, then the message if there is one."""
        line = summary_line(self.status, self.objective, self.lower_bound, self.statistics)
        return f"{line}\n{self.message}".rstrip()

    def records(self) -> list[dict[str, Any]]:
        """The stops as rows, in the order of the routes. `start` is in minutes."""
        return [
            {
                "vehicle": route.name or f"Vehicle {route.vehicle}",
                "stop": number,
                "node": stop.node,
                "place": stop.place,
                "request": stop.request,
                "start": stop.start,
                "clock": stop.clock,
                "charge_time": stop.charge_time,
            }
            for route in self.routes
            for number, stop in enumerate(route.stops, 1)
        ]

    def to_frame(self) -> Any:
        """The `records` as a pandas data frame. It needs pandas to be installed."""
        try:
            import pandas
        except ImportError:
            raise ImportError("to_frame needs pandas: pip install pandas, or use records") from None
        columns = "vehicle stop node place request start clock charge_time"
        return pandas.DataFrame(self.records(), columns=columns.split())

    def __repr__(self) -> str:
        stops, outcome = sum(len(r.stops) for r in self.routes), self.summary().partition("\n")[0]
        return f"<Result: {outcome}; {len(self.routes)} routes, {stops} stops>"

    def _repr_html_(self) -> str:
        """For notebooks: the outcome, and the first stops."""

        def line(tag: str, cells: list[Any]) -> str:
            texts = (f"{c:.2f}" if isinstance(c, float) else escape(str(c)) for c in cells)
            return "<tr>" + "".join(f"<{tag}>{text}</{tag}>" for text in texts) + "</tr>"

        rows = self.records()
        used = [key for key in (rows[0] if rows else ()) if any(row[key] != "" for row in rows)]
        body = "".join(line("td", [row[key] for key in used]) for row in rows[:_MOST_SHOWN])
        more = f"<p>and {len(rows) - _MOST_SHOWN} more stops</p>" * (len(rows) > _MOST_SHOWN)
        return f"<pre>{escape(self.summary())}</pre><table>{line('th', used)}{body}</table>{more}"
