"""Single changes that give a plan to a day without one."""

import math
from collections.abc import Iterator

import attrs

from bnp.instances.adjust import adjust
from bnp.instances.model import Instance
from bnp.instances.naming import vehicle_name
from bnp.methods.diagnosis.probes import Probes
from bnp.runtime.progress import Status


def _with_another_vehicle(instance: Instance, model: int) -> Instance:
    """One more vehicle like this one, and one more place in the last depot."""
    fleet = [*instance.vehicles, instance.vehicles[model]]
    if not instance.depots:
        return instance.replace(vehicles=fleet)
    source = max(instance.depots, key=lambda depot: instance.node(depot).latest)
    depot = attrs.evolve(instance.node(source), id=max(instance.position) + 1)
    order = [*range(len(instance.nodes)), instance.position[source]]
    times, energy = (
        m if m is None else m[order][:, order] for m in (instance.travel_times, instance.energy_use)
    )
    return instance.replace(
        nodes=[*instance.nodes, depot],
        depots=[*instance.depots, depot.id],
        vehicles=fleet,
        travel_times=times,
        energy_use=energy,
    )


def remedies(instance: Instance, probes: Probes) -> Iterator[str]:
    """Those of a few usual changes for which a plan was found."""

    def works(variant: Instance) -> bool:
        return probes.status(variant) == Status.FEASIBLE

    visits = instance.station_visits
    if visits is not None and instance.stations:
        if works(instance.replace(station_visits=visits + 1)):
            yield f"{visits + 1} visit{'s' * (visits > 0)} per station"
        elif works(instance.replace(station_visits=None)):
            yield "unlimited station visits"
    ratio = max(v.final_ratio * (v.battery is not None) for v in instance.vehicles)
    if ratio > 0 and instance.swap_time is None:
        tenths = math.ceil(10 * ratio - 1e-6) - 1
        for lower in dict.fromkeys((tenths / 10, tenths // 2 / 10, 0.0)):
            if works(adjust(instance, final_ratio=lower)):
                yield f"a final ratio of {lower:g}"
                break
    cars = instance.vehicles
    ranks = [(v.equipment_places, v.battery is None, v.capacity, v.seats) for v in cars]
    model = ranks.index(max(ranks))
    untimed = tuple(attrs.evolve(v, max_duration=None) for v in cars)
    if untimed != cars and works(instance.replace(vehicles=untimed)):
        yield "no limit on route duration"
    unhurried = tuple(attrs.evolve(v, breaks=()) for v in cars)
    if unhurried != cars and works(instance.replace(vehicles=unhurried)):
        yield "no breaks"
    roomy = tuple(attrs.evolve(s, plugs=None, exclusive=False) for s in instance.stations)
    if roomy != instance.stations and works(instance.replace(stations=roomy)):
        yield "more plugs"
    if works(_with_another_vehicle(instance, model)):
        yield f'one more vehicle like "{vehicle_name(instance, model)}"'
