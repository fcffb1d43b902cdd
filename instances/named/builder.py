"""Builds an instance in Python, by names."""

import datetime
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from bnp.instances.model import Instance
from bnp.instances.named.assembly import assemble
from bnp.instances.named.columns import MATRICES, TABLES
from bnp.instances.named.draft import Draft, Where
from bnp.instances.named.frames import from_frame, records
from bnp.instances.named.matrices import add_matrix_records
from bnp.instances.named.tables import add_records
from bnp.instances.named.values import as_text, suggestion
from bnp.runtime.errors import InputError

Time = float | str | datetime.time | datetime.datetime | None
"""Minutes, or a clock time such as "09:30", perhaps with a date."""

Duration = float | str | datetime.timedelta | None
"""Minutes, or such as "30 min" or "0:30"."""

Notes = str | Mapping[str, Any] | None
"""Text for the driver, or several texts by their headings."""


class Builder:
    """Collects places, requests, vehicles, breaks, depots and stations, in any order.

    The keywords are the columns of the tables, described in `docs/own-data.md`. `None` and NaN are
    blanks. `notes` go to the driver's sheet, and change no plan.
    """

    def __init__(
        self,
        *,
        discharge: float | None = None,
        speed: float | None = None,
        day_start: Time = None,
        day_end: Time = None,
        max_ride: Duration = None,
        max_detour: Duration = None,
        service: Duration = None,
        driving_weight: float | None = None,
        ride_weight: float | None = None,
        station_visits: int | str | None = None,
        swap_time: Duration = None,
        ends: str | None = None,
        ride_measure: str | None = None,
        passenger_discharge: float | None = None,
        equipment_discharge: float | None = None,
        rejection_weight: float | None = None,
        window_weight: float | None = None,
        mission_weight: float | None = None,
        arrival_weight: float | None = None,
        matrix_unit: str | None = None,
        date: str | datetime.date | None = None,
    ) -> None:
        given = _arguments(locals())
        self._draft = Draft("the builder")
        for key, value in given.items():
            if value is not None:
                self._draft.set(key, value, Where("the settings"))

    def _add(self, table: str, values: dict[str, Any]) -> None:
        label = values.get("name", values.get("place", values.get("vehicle")))
        row = _arguments(values)
        notes = row.pop("notes", None)
        given = notes.items() if isinstance(notes, Mapping) else [("note", notes)]
        texts = {as_text(k): text for k, note in given if (text := as_text(from_frame(note)))}
        self._draft.add(table, row, Where(f'{table[:-1]} "{label}"'), texts)

    def add_table(self, table: str, rows: Iterable[Mapping[str, Any]] | Any) -> None:
        """A whole table, such as "requests", from a pandas or Polars data frame or from mappings.

        It is read as a sheet is, so columns that are not ours are carried along. "travel_times"
        and "energy_use" have the columns from, to and a value, or are square, with the places in
        their index or first column.
        """
        known = ("settings", *TABLES, *MATRICES)
        if table not in known:
            hint = suggestion(str(table), known) or f"; choose from {', '.join(known)}"
            raise InputError(f"there is no table {table!r}{hint}")
        if table in MATRICES:
            add_matrix_records(self._draft, table, records(rows, square=True), table)
        else:
            add_records(self._draft, table, records(rows), table)

    def add_place(
        self,
        name: str,
        *,
        x: float | None = None,
        y: float | None = None,
        latitude: float | None = None,
        longitude: float | None = None,
        stop_time: Duration = None,
        notes: Notes = None,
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
        max_ride: Duration = None,
        service: Duration = None,
        other_pickups: Sequence[str] | None = None,
        other_dropoffs: Sequence[str] | None = None,
        equipment: int | None = None,
        optional: bool | None = None,
        priority: float | None = None,
        soft_windows: bool | None = None,
        vehicles: Sequence[str] | None = None,
        private: bool | None = None,
        max_detour: Duration = None,
        notes: Notes = None,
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
        initial_charge: float | str | None = None,
        final_ratio: float | str | None = None,
        earliest: Time = None,
        latest: Time = None,
        min_ratio: float | str | None = None,
        equipment_places: int | None = None,
        seats_per_equipment: float | None = None,
        station_service: Duration = None,
        departure_ratio: float | str | None = None,
        fixed_cost: float | None = None,
        max_duration: Duration = None,
        end: str | None = None,
        notes: Notes = None,
    ) -> None:
        """A vehicle, full at the start unless `initial_charge` says otherwise.

        Without a `battery` it has no range limit, and visits no station.
        """
        self._add("vehicles", locals())

    def add_break(
        self, vehicle: str, *, minutes: Duration, earliest: Time = None, latest: Time = None
    ) -> None:
        """A rest with nobody on board, which begins between two times."""
        self._add("breaks", locals())

    def add_depot(
        self, place: str, *, capacity: int | None = None, earliest: Time = None, latest: Time = None
    ) -> None:
        """A place where vehicles may end the day; all of them, unless it has a capacity."""
        self._add("depots", locals())

    def add_station(
        self,
        place: str,
        *,
        rate: float | None = None,
        kw: float | None = None,
        earliest: Time = None,
        latest: Time = None,
        service: Duration = None,
        tapers: Sequence[tuple[float, float]] | None = None,
        exclusive: bool | None = None,
        plugs: int | None = None,
        min_stay: Duration = None,
        notes: Notes = None,
    ) -> None:
        """A charger that adds `rate` units of energy per minute, or has a power of `kw`."""
        self._add("stations", locals())

    def add_travel_times(self, start: str, minutes: Mapping[str, float | None]) -> None:
        """One row of your matrix: the minutes from a place to the others; `None` for no road."""
        self._add_row("travel_times", start, minutes)

    def add_energy_use(self, start: str, energy: Mapping[str, float | None]) -> None:
        """One row of your own matrix: the energy from a place to the others."""
        self._add_row("energy_use", start, energy)

    def _add_row(self, matrix: str, start: str, values: Mapping[str, float | None]) -> None:
        noun = matrix.replace("_", " ")
        row = {from_frame(end): from_frame(value) for end, value in values.items()}
        where = Where(f'{noun} from "{start}"')
        self._draft.add_matrix_row(matrix, from_frame(start), row, where, f"the {noun}")

    def build(self, name: str = "") -> Instance:
        """The instance so far."""
        return assemble(self._draft, name)


def _arguments(variables: dict[str, Any]) -> dict[str, Any]:
    return {name: from_frame(value) for name, value in variables.items() if name != "self"}
