"""The parts of an instance.

Every class takes keywords only, so that optional fields can be added without breaking callers.
`docs/fleets.md` describes the fields that go beyond the plain E-ADARP.
"""

from collections.abc import Iterable
from itertools import pairwise
from numbers import Integral

import attrs
from attrs import field, frozen
from attrs.validators import deep_iterable, optional

from bnp.instances.fields import (
    LARGEST,
    amount,
    any_number,
    as_names,
    as_tuple,
    count,
    flag,
    share,
    within,
)
from bnp.runtime.errors import InputError

MOST_BREAKS = 6


@frozen(kw_only=True)
class Node:
    """A place with a window on the start of service. Coordinates are minutes of driving.

    A `soft` window, which only a pickup or drop-off can have, may be missed at a cost. Their
    `stop_time` lengthens each drive that comes from another place, which is another `name`.
    """

    id: int = field(validator=count)
    x: float = field(default=0.0, validator=any_number)
    y: float = field(default=0.0, validator=any_number)
    service: float = field(default=0.0, validator=amount)
    earliest: float = field(default=0.0, validator=any_number)
    latest: float = field(default=LARGEST, validator=any_number)
    soft: bool = field(default=False, validator=flag)
    stop_time: float = field(default=0.0, validator=amount)
    name: str = ""

    def __attrs_post_init__(self) -> None:
        if self.earliest > self.latest:
            raise InputError(
                f"the window of node {self.id} is reversed: it opens at {self.earliest:g} "
                f"and closes at {self.latest:g}",
                "latest",
            )


@frozen(kw_only=True)
class Request:
    """A trip between two node ids, for `load` passengers and their `equipment`.

    The solver may have them board at any of `other_pickups` instead, and likewise alight. An
    `optional` request may be rejected, at a cost that grows with its `priority`.

    If it names `vehicles`, only those may serve it. A `private` one shares its ride with no other.
    `max_detour` limits the minutes by which its ride exceeds the direct one.
    """

    pickup: int = field(validator=count)
    dropoff: int = field(validator=count)
    max_ride: float = field(default=LARGEST, validator=amount)
    load: int = field(default=1, validator=within(1, LARGEST, Integral))
    other_pickups: tuple[int, ...] = field(
        default=(), converter=as_tuple, validator=deep_iterable(count)
    )
    other_dropoffs: tuple[int, ...] = field(
        default=(), converter=as_tuple, validator=deep_iterable(count)
    )
    equipment: int = field(default=0, validator=count)
    optional: bool = field(default=False, validator=flag)
    priority: float = field(default=1.0, validator=amount)
    vehicles: tuple[str, ...] = field(default=(), converter=as_names)
    private: bool = field(default=False, validator=flag)
    max_detour: float | None = field(default=None, validator=attrs.validators.optional(amount))
    name: str = ""

    @property
    def pickups(self) -> tuple[int, ...]:
        """Every node at which it may board."""
        return self.pickup, *self.other_pickups

    @property
    def dropoffs(self) -> tuple[int, ...]:
        """Every node at which it may alight."""
        return self.dropoff, *self.other_dropoffs

    def allows(self, vehicle: "Vehicle") -> bool:
        """Whether this vehicle is among those that may serve it."""
        return not self.vehicles or vehicle.name in self.vehicles


@frozen(kw_only=True, order=True)
class Break:
    """A rest of so many `minutes` with nobody on board, which begins within a window."""

    earliest: float = field(default=0.0, validator=any_number)
    latest: float = field(default=LARGEST, validator=any_number)
    minutes: float = field(validator=amount)

    def __attrs_post_init__(self) -> None:
        if self.earliest > self.latest:
            raise InputError(
                "the window of a break is reversed: it closes before it opens", "latest"
            )


def _in_order(breaks: Iterable[Break]) -> tuple[Break, ...]:
    given = tuple(breaks)
    if not all(isinstance(item, Break) for item in given):
        raise InputError("breaks must be Break objects", "breaks")
    if len(given) > MOST_BREAKS:
        raise InputError(f"a vehicle can have at most {MOST_BREAKS} breaks", "breaks")
    return tuple(sorted(given))


def _fit_apart(breaks: tuple[Break, ...], free: float) -> bool:
    """Whether some order has room for them all, from this time on."""
    return all(free <= item.latest + 1e-9 for item in breaks) and (
        not breaks
        or any(
            _fit_apart(breaks[:k] + breaks[k + 1 :], max(free, item.earliest) + item.minutes)
            for k, item in enumerate(breaks)
        )
    )


@frozen(kw_only=True)
class Vehicle:
    """A shuttle that must end its day with `final_ratio` of its battery.

    With `origin=None` it starts at a station of the solver's choice. It works from `earliest` to
    `latest`, and keeps `min_ratio` of its battery at all times. Each piece of equipment takes one
    of its `equipment_places`, and `seats_per_equipment` of its seats. At a station it spends
    `station_service` minutes besides charging, and leaves with at least `departure_ratio`.

    With `battery=None` it has no range limit and visits no station. It costs `fixed_cost` if it
    serves a request, and takes at most `max_duration` from leaving its start to reaching its end.
    With an `end` it ends at that node, whatever the others do. Its `breaks` are sorted by time.
    """

    origin: int | None = field(validator=optional(count))
    seats: int = field(validator=count)
    battery: float | None = field(validator=optional(amount))
    initial_charge: float = field(
        default=attrs.Factory(lambda self: self.capacity, takes_self=True), validator=amount
    )
    final_ratio: float = field(default=0.0, validator=share)
    min_ratio: float = field(default=0.0, validator=share)
    earliest: float | None = field(default=None, validator=optional(any_number))
    latest: float | None = field(default=None, validator=optional(any_number))
    equipment_places: int = field(default=0, validator=count)
    seats_per_equipment: float = field(default=0.0, validator=amount)
    station_service: float = field(default=0.0, validator=amount)
    departure_ratio: float = field(default=0.0, validator=share)
    fixed_cost: float = field(default=0.0, validator=amount)
    max_duration: float | None = field(default=None, validator=optional(amount))
    end: int | None = field(default=None, validator=optional(count))
    breaks: tuple[Break, ...] = field(default=(), converter=_in_order)
    name: str = ""

    @property
    def capacity(self) -> float:
        """The energy that its battery holds; zero if it has none."""
        return 0.0 if self.battery is None else self.battery

    @property
    def starts_low(self) -> bool:
        """Whether it starts below its reserve, and so must charge first or stay where it is."""
        return self.initial_charge < self.min_ratio * self.capacity * (1 - 1e-12)

    def __attrs_post_init__(self) -> None:
        if self.initial_charge > self.capacity:
            raise InputError(
                f"initial charge {self.initial_charge:g} exceeds the battery of {self.capacity:g}",
                "initial_charge",
            )
        if not _fit_apart(self.breaks, -LARGEST):
            raise InputError(
                "its breaks cannot all begin within their windows without overlapping", "breaks"
            )


@frozen(kw_only=True)
class Taper:
    """From `ratio` of the battery on, charging slows to `rate`."""

    ratio: float = field(validator=share)
    rate: float = field(validator=amount)


@frozen(kw_only=True)
class Station:
    """A charger that adds `rate` units of energy per minute, until the first of its `tapers`.

    At most `plugs` vehicles charge at once; an `exclusive` one has one plug. No visit lasts less
    than `min_stay`, its service and charging included.
    """

    node: int = field(validator=count)
    rate: float = field(validator=amount)
    tapers: tuple[Taper, ...] = field(default=(), converter=as_tuple)
    exclusive: bool = field(default=False, validator=flag)
    plugs: int | None = field(default=None, validator=optional(within(1, LARGEST, Integral)))
    min_stay: float = field(default=0.0, validator=amount)

    @property
    def plug_limit(self) -> int | None:
        """How many vehicles can charge at once; `None` for any number."""
        return 1 if self.exclusive else self.plugs

    def __attrs_post_init__(self) -> None:
        if self.exclusive and self.plugs not in (None, 1):
            raise InputError(f"an exclusive station has one plug, not {self.plugs}", "plugs")
        if not all(isinstance(taper, Taper) for taper in self.tapers):
            raise InputError("tapers must be Taper objects", "tapers")
        for (start, end, rate), (_, top, slower) in pairwise(self.pieces):
            if not (start < end < top and rate > slower > 0):
                raise InputError(
                    "the tapers of a charging curve need rising ratios between 0 and 1, "
                    "and falling rates above 0",
                    "tapers",
                )

    @property
    def pieces(self) -> tuple[tuple[float, float, float], ...]:
        """The curve as rows of: from this share of the battery, to this one, at this rate."""
        ends = [0.0, *(taper.ratio for taper in self.tapers), 1.0]
        rates = [self.rate, *(taper.rate for taper in self.tapers)]
        return tuple(zip(ends, ends[1:], rates, strict=False))
