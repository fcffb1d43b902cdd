"""Builds the `Tables` of an instance."""

import itertools

import numpy as np

from bnp.instances.fields import LARGEST
from bnp.instances.model import Instance
from bnp.instances.parts import Node, Request, Station
from bnp.pricing.callbacks import resource_table
from bnp.pricing.fleet import groups, place_key, seat_layouts
from bnp.pricing.shifts import Shifts, break_tables, permits, top_ups
from bnp.pricing.tables import ENDLESS, NOWHERE, Charging, Drives, Riders, Tables, Weights, legs
from bnp.runtime.compiled import Floats, Mask

_MOST_NODES_IN_A_MATRIX = 2500


def _station_nodes(instance: Instance) -> list[tuple[Station, int]]:
    """Each station that may be visited, with the piece of its curve that charging begins on.

    Where curves differ, the best mix of two stations is no concave function of time. It is one
    for each piece that the vehicle may arrive on, so the station then stands once per piece.
    """
    electric = any(vehicle.battery is not None for vehicle in instance.vehicles)
    stations = instance.stations if electric and instance.station_visits != 0 else ()
    mixed = instance.swap_time is None and len({s.pieces for s in stations if s.rate > 0}) > 1
    return [(s, piece) for s in stations for piece in range(len(s.pieces) if mixed else 1)]


def _curves(stations: list[tuple[Station, int]], rates: list[float]) -> Floats:
    """By rank, the share of the battery up to which it holds; last, the limit on arrival."""
    curves = np.zeros((len(stations), len(rates) + 1))
    split = any(piece for _, piece in stations)
    for row, (station, piece) in zip(curves, stations, strict=True):
        for _, top, rate in station.pieces if station.rate > 0 else ():
            row[rates.index(rate)] = top
        row[-1] = station.pieces[piece][1] if split else 1.0
    return curves


def _pull_ins(instance: Instance, ids: list[int]) -> Floats:
    if not instance.stop_times:
        return np.zeros((0, 3))
    places = [None if id == NOWHERE else instance.place(id) for id in ids]
    number = {place: index for index, place in enumerate(places)}
    charging = {instance.place(station.node) for station in instance.stations}
    minutes = (instance.stop_times.get(id, 0.0) for id in ids)
    rows = [(m, number[p], m * (p not in charging)) for m, p in zip(minutes, places, strict=True)]
    return np.array(rows, float)


def _barred(instance: Instance, requests: list[Request]) -> Mask:
    if not any(request.vehicles for request in requests):
        return np.zeros((0, 0), bool)
    return np.array([[not r.allows(model) for r in requests] for model in permits(instance)[0]])


def tabulate(instance: Instance, scale: float = 1.0, dense: bool = False) -> Tables:
    """The arrays of an instance, with costs times `scale`. With `dense` it always has a matrix."""
    trips = [
        (r, *ends) for r in instance.requests for ends in itertools.product(r.pickups, r.dropoffs)
    ]
    requests, stations, fleet = (
        [trip[0] for trip in trips],
        _station_nodes(instance),
        instance.vehicles,
    )
    owners = [k for k, vehicle in enumerate(fleet) if vehicle.end is not None]
    ids = [
        *(pickup for _, pickup, _ in trips),
        *(dropoff for _, _, dropoff in trips),
        *(station.node for station, _ in stations),
        *(NOWHERE if v.origin is None else v.origin for v in fleet),
        *(instance.depots if instance.ends == "depot" else [NOWHERE] * (len(fleet) - len(owners))),
        *(v.end for v in fleet if v.end is not None),
    ]
    count, first_origin = len(trips), 2 * len(trips) + len(stations)
    first_depot, real = first_origin + len(fleet), np.array(ids) != NOWHERE
    nowhere = Node(id=0, earliest=-LARGEST)
    nodes = [nowhere if id == NOWHERE else instance.node(id) for id in ids]
    earliest, x = np.array([(node.earliest, node.x) for node in nodes], float).T.copy()
    earliest[first_origin:first_depot] = [instance.available(vehicle) for vehicle in fleet]
    x[~real] = np.where(np.flatnonzero(~real) < first_depot, 2 * ENDLESS, -2 * ENDLESS)

    charging = [s for s, _ in stations if s.rate > 0 and instance.swap_time is None]
    rates = sorted({rate for s in charging for _, _, rate in s.pieces}, reverse=True)
    rate_rank, first_alike = np.full(len(ids), -1), np.arange(len(ids))
    for node, (station, piece) in enumerate(stations, 2 * count):
        first_alike[node] -= piece
        if rates and station.rate > 0:
            rate_rank[node] = rates.index(station.pieces[piece][2])
    for node in range(1, count):
        if requests[node] is requests[node - 1]:
            first_alike[node] = first_alike[node - 1]
    loads, equipment = (
        np.array([(r.load, r.equipment) for r in requests], np.int64).reshape(-1, 2).T
    )
    extra = instance.passenger_discharge * loads + instance.equipment_discharge * equipment
    cargo, empty = np.column_stack([equipment, extra]).astype(float), np.zeros((0, 0))
    penalties = [
        instance.rejection_weight * r.priority * scale if r.optional else -1 for r in requests
    ]
    stays = [station.min_stay for station, _ in stations]
    tables = Tables(
        requests=count,
        first_origin=first_origin,
        first_depot=first_depot,
        ids=np.array(ids, np.int64),
        first_alike=first_alike,
        service=np.array([node.service for node in nodes], float),
        earliest=earliest,
        latest=np.array([node.latest for node in nodes], float),
        drives=Drives(
            x=x,
            y=np.array([node.y for node in nodes], float),
            travel_times=empty,
            energy_use=empty,
            discharge=float(instance.discharge),
            open_routes=instance.ends == "anywhere",
            pull_in=_pull_ins(instance, ids),
        ),
        riders=Riders(
            load=np.concatenate([loads, -loads, np.zeros(len(ids) - 2 * count, np.int64)]),
            max_ride=np.array([instance.ride_limit(*trip) for trip in trips], float),
            penalty=np.array(penalties, float),
            cargo=np.vstack([cargo, -cargo]) if cargo.any() else empty,
            seat_layouts=np.array(seat_layouts(instance), float).reshape(-1, 3),
            private=np.array(
                [r.private for r in requests] * any(r.private for r in requests), bool
            ),
            barred=_barred(instance, requests),
        ),
        charging=Charging(
            rate_rank=rate_rank,
            rates=np.array(rates, float),
            curves=_curves(stations, rates) if any(s.tapers for s in charging) else empty,
            swap_time=-1.0 if instance.swap_time is None else float(instance.swap_time),
        ),
        weights=Weights(
            driving=float(instance.driving_weight * scale),
            ride=float(instance.ride_weight * scale),
            direct_share=float(instance.ride_measure == "excess"),
            scale=float(scale),
        ),
        resources=resource_table(instance),
        shifts=Shifts(
            np.zeros(len(ids), np.int64),
            empty,
            np.array(stays * any(stays), float),
            *break_tables(instance)[:2],
        ),
    )
    every = np.arange(len(ids))
    if dense or instance.travel_times is not None or len(ids) <= _MOST_NODES_IN_A_MATRIX:
        tables = tables.with_drives(travel_times=legs(instance, tables, every, every))
    if instance.energy_use is not None:
        tables = tables.with_drives(energy_use=legs(instance, tables, every, every, of_energy=True))
    if any(vehicle.starts_low for vehicle in fleet):
        origins, firsts = every[first_origin:first_depot], every[2 * count :]
        times, used = (legs(instance, tables, origins, firsts, flag) for flag in (False, True))
        top_up = top_ups(instance, [station for station, _ in stations], times, used)
        tables = tables._replace(shifts=tables.shifts._replace(top_up=top_up))
    ends = every[len(ids) - len(owners) :]
    for alike in groups([place_key(tables, end) for end in ends]):
        tables.shifts.ending[ends[alike]] = ends[alike[0]]
    tables.shifts.ending[first_origin + np.array(owners, np.int64)] = ends
    return tables
