"""Builds an instance in Python, by names."""

import datetime
from collections.abc import Mapping, Sequence
from typing import Any

from bnp.instances.model import Instance
from bnp.instances.named.assembly import assemble
from bnp.instances.named.draft import Draft

Time = float | str | datetime.time | None
"""Minutes, or a clock time such as "09:30"."""


class Builder:
    """Collects places, requests, vehicles, depots and stations, in any order.

    The keywords are the columns of the CSV tables, described in `docs/own-data.md`.
    """

    def __init__(
        self,
        *,
        discharge: float | None = None,
        speed: float | None = None,
        day_start: Time = None,
        day_end: Time = None,
        max_ride: float | None = None,
        service: float | None = None,
        driving_weight: float | None = None,
        ride_weight: float | None = None,
        station_visits: int | str | None = None,
        swap_time: float | None = None,
        ends: str | None = None,
        ride_measure: str | None = None,
        passenger_discharge: float | None = None,
        equipment_discharge: float | None = None,
        rejection_weight: float | None = None,
        window_weight: float | None = None,
        mission_weight: float | None = None,
        arrival_weight: float | None = None,
    ) -> None:
        given = _arguments(locals())
        self._draft = Draft("the builder")
        for key, value in given.items():
            self._draft.set(key, value, "the settings")

    def _add(self, table: str, values: dict[str, Any]) -> None:
        label = values.get("name", values.get("place"))
        self._draft.add(table, _arguments(values), f'{table[:-1]} "{label}"')

    def add_place(
        self,
        name: str,
        *,
        x: float | None = None,
        y: float | None = None,
        latitude: float | None = None,
        longitude: float | None = None,
    ) -> None:
        """A place that the other rows can name. With a travel-time matrix it is optional."""
        self._add("places", locals())

    def add_request(
        self,
        name: str,
        *,
        pickup: str,
        dropoff: str,
        pickup_earliest: Time = None,
        pickup_latest: Time = None,
        dropoff_earliest: Time = None,
        dropoff_latest: Time = None,
        passengers: int | None = None,
        max_ride: float | None = None,
        service: float | None = None,
        other_pickups: Sequence[str] | None = None,
        other_dropoffs: Sequence[str] | None = None,
        equipment: int | None = None,
        optional: bool | None = None,
        priority: float | None = None,
        soft_windows: bool | None = None,
    ) -> None:
        """A trip. One window, on either end, is enough."""
        self._add("requests", locals())

    def add_vehicle(
        self,
        name: str,
        *,
        start: str,
        seats: int,
        battery: float | None = None,
        initial_charge: float | None = None,
        final_ratio: float | None = None,
        earliest: Time = None,
        latest: Time = None,
        min_ratio: float | None = None,
        equipment_places: int | None = None,
        seats_per_equipment: float | None = None,
        station_service: float | None = None,
        departure_ratio: float | None = None,
        fixed_cost: float | None = None,
        max_duration: float | None = None,
    ) -> None:
        """A vehicle, full at the start unless `initial_charge` says otherwise.

        Without a `battery` it has no range limit, and visits no station.
        """
        self._add("vehicles", locals())

    def add_depot(
        self, place: str, *, capacity: int | None = None, earliest: Time = None, latest: Time = None
    ) -> None:
        """A place where vehicles may end the day; all of them, unless it has a capacity."""
        self._add("depots", locals())

    def add_station(
        self,
        place: str,
        *,
        rate: float,
        earliest: Time = None,
        latest: Time = None,
        service: float | None = None,
        tapers: Sequence[tuple[float, float]] | None = None,
        exclusive: bool | None = None,
    ) -> None:
        """A charger that adds `rate` units of energy per minute."""
        self._add("stations", locals())

    def add_travel_times(self, start: str, minutes: Mapping[str, float]) -> None:
        """One row of your own matrix: the minutes from a place to the others."""
        self._draft.add_matrix_row(
            "travel_times", start, minutes, f'travel times from "{start}"', "the travel times"
        )

    def add_energy_use(self, start: str, energy: Mapping[str, float]) -> None:
        """One row of your own matrix: the energy from a place to the others."""
        self._draft.add_matrix_row(
            "energy_use", start, energy, f'energy use from "{start}"', "the energy use"
        )

    def build(self, name: str = "") -> Instance:
        """The instance so far."""
        return assemble(self._draft, name)


def _arguments(variables: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in variables.items() if name != "self"}
