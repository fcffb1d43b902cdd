"""A Hypothesis strategy for small instances with the features of richer fleets."""

import contextlib
import itertools
import random
from collections.abc import Callable, Collection
from typing import Any

import attrs
import numpy as np
from hypothesis import strategies as st

from bnp.instances.features import OF_ROUTES
from bnp.instances.model import Instance
from bnp.instances.parts import Break, Node, Taper, Vehicle
from bnp.runtime.errors import InputError
from bnp.testing.strategies import instances, seeded

_Change = Callable[[Instance, random.Random], Instance]


def _each(part: str, **options: Callable[[Any], list[Any]]) -> _Change:
    """Draws fields anew for every item of a part; often alike for all of them."""

    def change(instance: Instance, rng: random.Random) -> Instance:
        shared = rng.random() if rng.random() < 0.3 else None
        items = []
        for item in getattr(instance, part):
            source = rng if shared is None else random.Random(shared)
            items.append(
                attrs.evolve(item, **{k: source.choice(f(item)) for k, f in options.items()})
            )
        return instance.replace(**{part: items})

    return change


def _whole(**options: list[Any]) -> _Change:
    return lambda instance, rng: instance.replace(**{k: rng.choice(v) for k, v in options.items()})


def _both(first: _Change, second: _Change) -> _Change:
    return lambda instance, rng: second(first(instance, rng), rng)


def _curves(station: Any) -> list[Any]:
    shapes = [[], [(0.5, 4)], [(0.75, 8)], [(0.25, 2), (0.75, 8)], [(0.5, 2), (0.75, 4)]]
    return [
        [Taper(ratio=at, rate=station.rate / by) for at, by in s if station.rate] for s in shapes
    ]


def _with_drives_of(instance: Instance, like: list[int], **changes: Any) -> Instance:
    times, energy = (
        m if m is None else m[np.ix_(like, like)]
        for m in (instance.travel_times, instance.energy_use)
    )
    return instance.replace(travel_times=times, energy_use=energy, **changes)


def _alternative_stops(instance: Instance, rng: random.Random) -> Instance:
    """Each new stop has the window of its request's, and the drives of any node."""
    nodes, like, requests = list(instance.nodes), list(range(len(instance.nodes))), []
    for request in instance.requests:
        others = {}
        for field, id in (("other_pickups", request.pickup), ("other_dropoffs", request.dropoff)):
            if rng.random() < 0.5:
                others[field] = [len(nodes)]
                like.append(rng.randrange(len(instance.nodes)))
                nodes.append(attrs.evolve(instance.node(id), id=len(nodes)))
        requests.append(attrs.evolve(request, **others))  # type: ignore[arg-type]
    return _with_drives_of(instance, like, nodes=nodes, requests=requests)


def _free_start(instance: Instance, rng: random.Random) -> Instance:
    change = _each("vehicles", origin=lambda v: [None, None, v.origin])
    return change(instance, rng) if instance.stations else instance


def _soft_windows(instance: Instance, rng: random.Random) -> Instance:
    stops = {n for r in instance.requests for n in (*r.pickups, *r.dropoffs)}
    nodes = [attrs.evolve(n, soft=n.id in stops and rng.random() < 0.6) for n in instance.nodes]
    return instance.replace(nodes=nodes, window_weight=rng.choice([0.25, 1, 4]))


def _no_battery(instance: Instance, rng: random.Random) -> Instance:
    unplugged = {"battery": None, "initial_charge": 0, "final_ratio": 0, "min_ratio": 0}
    return instance.replace(
        vehicles=[
            attrs.evolve(v, **unplugged)  # type: ignore[arg-type]
            if v.origin is not None and instance.ends != "station" and rng.random() < 0.6
            else v
            for v in instance.vehicles
        ]
    )


def _own_ends(instance: Instance, rng: random.Random) -> Instance:
    """Often where the vehicle starts, and often at one place for all."""
    nodes, like, fleet = list(instance.nodes), list(range(len(instance.nodes))), []
    common, closes = rng.choice(like), rng.choice([48, 64, 64])
    for v in instance.vehicles:
        if rng.random() < 0.7:
            like.append(
                rng.choice([common, common, v.origin or 0, v.origin or 0, rng.choice(like)])
            )
            nodes.append(Node(id=len(nodes), earliest=rng.choice([0, 0, 0, 30]), latest=closes))
        fleet.append(
            attrs.evolve(v, end=nodes[-1].id)
            if len(nodes) > len(instance.nodes) and rng.random() < 0.9
            else v
        )
    depots = instance.depots[: sum(v.end is None for v in fleet) + rng.choice([0, 0, 1])]
    return _with_drives_of(instance, like, nodes=nodes, vehicles=fleet, depots=depots)


def _tied_requests(instance: Instance, rng: random.Random) -> Instance:
    names = [f"van {k}" for k in range(len(instance.vehicles))]
    fleet = [attrs.evolve(v, name=name) for v, name in zip(instance.vehicles, names, strict=True)]
    tie = _each("requests", vehicles=lambda _: [(), names[1:], *([name] for name in names)])
    return tie(instance.replace(vehicles=fleet), rng)


def _stop_times(instance: Instance, rng: random.Random) -> Instance:
    """Some nodes move to the place of another. Rides may take longer by what is added."""
    size = len(instance.nodes)
    like = [rng.choice([k, k, rng.randrange(size)]) for k in range(size)]
    minutes = [rng.choice([0, 0.5, 1, 3]) for _ in like]
    nodes = [
        attrs.evolve(node, name=f"place {k}", stop_time=minutes[k])
        for node, k in zip(instance.nodes, like, strict=True)
    ]
    moved = _with_drives_of(instance, like, nodes=nodes)
    requests = [
        attrs.evolve(r, max_ride=moved.transit(r.pickup, r.dropoff) + rng.choice([0, 3, 10, 40]))
        for r in moved.requests
    ]
    return moved.replace(requests=requests)


def _closed_roads(instance: Instance, rng: random.Random) -> Instance:
    ids, share = list(instance.position), rng.choice([0.1, 0.25])
    times = instance.travel_matrix(ids, ids).copy()
    rides = {trip for r in instance.requests for trip in itertools.product(r.pickups, r.dropoffs)}
    for (row, start), (column, end) in itertools.permutations(enumerate(ids), 2):
        if rng.random() < share and (start, end) not in rides:
            times[row, column] = np.inf
    return instance.replace(travel_times=times)


def _low_start(instance: Instance, rng: random.Random) -> Instance:
    def low(v: Vehicle) -> Vehicle:
        reserve, final = rng.choice([0.25, 0.5]), rng.choice([0, 0, 0.125, v.final_ratio])
        charge = v.capacity * reserve * rng.choice([0.25, 0.5, 0.75])
        return attrs.evolve(v, min_ratio=reserve, initial_charge=charge, final_ratio=final)

    return instance.replace(
        vehicles=[low(v) if rng.random() < 0.6 else v for v in instance.vehicles]
    )


def _breaks(instance: Instance, rng: random.Random) -> Instance:
    shared, fleet = rng.random() if rng.random() < 0.3 else None, []
    for v in instance.vehicles:
        source, rested = rng if shared is None else random.Random(shared), v
        for _ in range(source.choice([0, 1, 1, 1, 2, 2, 3])):
            opens, span = source.randint(-4, 52), source.choice([0, 2, 6, 12, 24])
            more = Break(minutes=source.choice([1, 4, 8, 12]), earliest=opens, latest=opens + span)
            with contextlib.suppress(InputError):  # It leaves no room for the others.
                rested = attrs.evolve(rested, breaks=[*rested.breaks, more])
        fleet.append(rested)
    return instance.replace(vehicles=fleet)


_CHANGES: dict[str, _Change] = {
    "charging curves": _both(
        _each("stations", rate=lambda s: [s.rate, 1, 2, 4]), _each("stations", tapers=_curves)
    ),
    "alternative stops": _alternative_stops,
    "total ride time": _whole(ride_measure=["total"], ride_weight=[1], driving_weight=[0, 0.5]),
    "starting at any station": _free_start,
    "ending at any station": _whole(ends=["station"], depots=[()]),
    "open routes": _whole(ends=["anywhere"], depots=[()]),
    "equipment": _both(
        _each("requests", equipment=lambda _: [0, 1, 1]),
        _each(
            "vehicles",
            equipment_places=lambda _: [0, 1, 1, 2, 2],
            seats_per_equipment=lambda _: [0, 0.5, 1],
        ),
    ),
    "load-dependent discharge": _whole(
        passenger_discharge=[0.25, 0.5], equipment_discharge=[0, 0.25]
    ),
    "a minimum charge": _each("vehicles", min_ratio=lambda _: [0, 0.125, 0.25]),
    "vehicle hours": _each(
        "vehicles", earliest=lambda _: [None, 4, 16], latest=lambda _: [None, 32, 48, 56]
    ),
    "optional requests": _both(
        _each("requests", optional=lambda _: [True, True, False], priority=lambda _: [0, 1, 1, 3]),
        _whole(rejection_weight=[2, 5, 40]),
    ),
    "vehicles without a battery": _no_battery,
    "fixed costs": _each("vehicles", fixed_cost=lambda _: [0, 2, 8, 10_000]),
    "a limit on route duration": _each(
        "vehicles", max_duration=lambda _: [None, 8, 12, 16, 20, 24, 32, 40]
    ),
    "a vehicle's own end": _own_ends,
    "requests tied to vehicles": _tied_requests,
    "private rides": _each("requests", private=lambda _: [False, True]),
    "a limit on detours": _each("requests", max_detour=lambda _: [None, 0, 1, 3, 6]),
    "stop times": _stop_times,
    "closed roads": _closed_roads,
    "a start below the reserve": _low_start,
    "breaks": _breaks,
    "a least stay at stations": _each("stations", min_stay=lambda _: [0, 2, 5, 10]),
    "soft windows": _soft_windows,
    "a cost on mission duration": _whole(mission_weight=[0.25, 1]),
    "a cost on arrival times": _whole(arrival_weight=[0.125, 1]),
    "exclusive stations": _each("stations", exclusive=lambda _: [True]),
    "a limit on plugs": _each("stations", plugs=lambda s: [1] if s.exclusive else [1, 1, 2]),
    "a vehicle's station service": _each("vehicles", station_service=lambda _: [0, 1, 4]),
    "a least departure charge": _each("vehicles", departure_ratio=lambda _: [0.5, 0.75, 1]),
}


@st.composite
def richer_instances(
    draw: st.DrawFn,
    source: st.SearchStrategy[Instance] | None = None,
    *,
    always: Collection[str] = (),
    sometimes: Collection[str] = tuple(OF_ROUTES),
) -> Instance:
    """An instance of `source` with the features named `always`, and any mix of the `sometimes`.

    The names are those in the table of `docs/fleets.md`.
    """
    instance, rng = draw(instances() if source is None else source), draw(seeded())
    for name, change in _CHANGES.items():
        if name in always or (name in sometimes and rng.random() < 0.4):
            instance = change(instance, rng)
    return instance
