"""What an instance asks for beyond the plain E-ADARP, so that a method can refuse it by name."""

from collections.abc import Callable

from bnp.instances.model import Instance

_Tests = dict[str, Callable[[Instance], object]]

OF_ROUTES: _Tests = {
    "charging curves": lambda i: i.swap_time is None and any(s.tapers for s in i.stations),
    "alternative stops": lambda i: any(r.other_pickups or r.other_dropoffs for r in i.requests),
    "total ride time": lambda i: i.ride_measure == "total",
    "starting at any station": lambda i: any(v.origin is None for v in i.vehicles),
    "ending at any station": lambda i: i.ends == "station",
    "open routes": lambda i: i.ends == "anywhere",
    "equipment": lambda i: any(r.equipment for r in i.requests),
    "load-dependent discharge": lambda i: i.passenger_discharge or i.equipment_discharge,
    "a minimum charge": lambda i: any(v.min_ratio for v in i.vehicles),
    "vehicle hours": lambda i: any((v.earliest, v.latest) != (None, None) for v in i.vehicles),
    "optional requests": lambda i: any(r.optional for r in i.requests),
}
"""These leave each route a matter of its own fragments and drives."""

OF_FLEETS: _Tests = {
    "vehicles without a battery": lambda i: any(v.battery is None for v in i.vehicles),
    "fixed costs": lambda i: any(v.fixed_cost for v in i.vehicles),
    "a limit on route duration": lambda i: any(v.max_duration is not None for v in i.vehicles),
}
"""These too leave routes apart."""

OF_SHIFTS: _Tests = {
    "a vehicle's own end": lambda i: i.own_ends,
    "requests tied to vehicles": lambda i: any(r.vehicles for r in i.requests),
    "private rides": lambda i: any(r.private for r in i.requests),
    "a limit on detours": lambda i: any(r.max_detour is not None for r in i.requests),
    "stop times": lambda i: i.stop_times,
    "closed roads": lambda i: i.closed_roads,
    "a start below the reserve": lambda i: any(v.starts_low for v in i.vehicles),
    "breaks": lambda i: any(v.breaks for v in i.vehicles),
    "a least stay at stations": lambda i: any(s.min_stay for s in i.stations),
}
"""So do these, which the MILP of the mobility model lacks."""

OF_MOBILITY: _Tests = {
    "soft windows": lambda i: any(
        i.node(n).soft for r in i.requests for n in r.pickups + r.dropoffs
    ),
    "a cost on mission duration": lambda i: i.mission_weight,
    "a cost on arrival times": lambda i: i.arrival_weight,
    "exclusive stations": lambda i: any(s.exclusive for s in i.stations),
    "a limit on plugs": lambda i: any(s.plugs is not None for s in i.stations),
    "a vehicle's station service": lambda i: any(v.station_service for v in i.vehicles),
    "a least departure charge": lambda i: any(v.departure_ratio for v in i.vehicles),
}
"""These couple routes, or make a route's cost depend on when it is driven."""


def features(instance: Instance) -> list[str]:
    tests = OF_ROUTES | OF_FLEETS | OF_SHIFTS | OF_MOBILITY
    return [name for name, test in tests.items() if test(instance)]
