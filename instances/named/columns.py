"""The tables of a named instance. CSV columns, JSON keys and `Builder` keywords all follow this."""

from enum import Enum, auto
from typing import NamedTuple


class Kind(Enum):
    TEXT = auto()
    NUMBER = auto()
    WHOLE = auto()
    SHARE = auto()  # A number, or a percentage.
    PIECES = auto()  # A whole number, or yes for one.
    TIME = auto()  # Minutes, or a clock time, perhaps with a date.
    DURATION = auto()  # Minutes, or a length of time with its unit.
    ENERGY = auto()  # This and the next five may have their units.
    CHARGE = auto()  # Energy, or a percentage of the battery.
    RATE = auto()
    POWER = auto()
    SPEED = auto()
    DEGREES = auto()
    VISITS = auto()  # A whole number, or "unlimited".
    FLAG = auto()  # Yes or no.
    NAMES = auto()  # A list, or text with a bar between names.
    TAPERS = auto()  # Pairs of a share and a rate.


class Column(NamedTuple):
    kind: Kind
    meaning: str
    required: bool = False


_NAME = Column(Kind.TEXT, "A name of your choice, different for each row.", True)
_PLACE = Column(Kind.TEXT, "The name of a place.", True)

FORMAT = 1
ANY_STATION = "any station"

SETTINGS = {
    "format": Column(Kind.WHOLE, "The version of the tables. Default 1."),
    "discharge": Column(
        Kind.RATE, "Energy used per minute of driving. Not needed with an energy matrix."
    ),
    "speed": Column(
        Kind.SPEED, "In km/h. Needed with latitude and longitude; with it, x and y are km."
    ),
    "day_start": Column(Kind.TIME, "Stands in for every missing earliest time. Default 0."),
    "day_end": Column(Kind.TIME, "Stands in for every missing latest time. Default: no limit."),
    "max_ride": Column(Kind.DURATION, "For requests that give none. Default: no limit."),
    "max_detour": Column(Kind.DURATION, "For requests that give none. Default: no limit."),
    "service": Column(Kind.DURATION, "For requests that give none. Default 0."),
    "driving_weight": Column(Kind.NUMBER, "The cost of a minute of driving. Default 0.75."),
    "ride_weight": Column(Kind.NUMBER, "The cost of a minute of excess ride time. Default 0.25."),
    "station_visits": Column(Kind.VISITS, "Visits per station, over the fleet. Default unlimited."),
    "swap_time": Column(Kind.DURATION, "If given, stations swap batteries in this many minutes."),
    "matrix_unit": Column(
        Kind.TEXT, "Of the travel times: seconds, minutes (the default) or hours."
    ),
    "matrix_file": Column(Kind.TEXT, "A CSV or JSON file of travel times, in the same folder."),
    "date": Column(Kind.TEXT, "The day, to print on the sheets. Default: that of the times."),
    "ends": Column(Kind.TEXT, "Where routes end: depot (the default), station or anywhere."),
    "ride_measure": Column(Kind.TEXT, "The ride time that counts: excess (the default) or total."),
    "passenger_discharge": Column(
        Kind.NUMBER, "Further energy per minute and passenger. Default 0."
    ),
    "equipment_discharge": Column(Kind.NUMBER, "Likewise, per piece of equipment. Default 0."),
    "rejection_weight": Column(
        Kind.NUMBER, "The cost of a rejection, times priority. Default 100."
    ),
    "window_weight": Column(
        Kind.NUMBER, "The cost of a minute outside a soft window, times priority. Default 1."
    ),
    "mission_weight": Column(
        Kind.NUMBER, "The cost of a minute until the last vehicle ends. Default 0."
    ),
    "arrival_weight": Column(
        Kind.NUMBER, "The cost of a minute until each pickup and drop-off. Default 0."
    ),
}

TABLES = {
    "places": {
        "name": _NAME,
        "x": Column(Kind.NUMBER, "In minutes of driving, or in km if a speed is set."),
        "y": Column(Kind.NUMBER, "Like x."),
        "latitude": Column(Kind.DEGREES, "In degrees, instead of x and y."),
        "longitude": Column(Kind.DEGREES, "In degrees, instead of x and y."),
        "stop_time": Column(
            Kind.DURATION, "Minutes to pull in for pickups and drop-offs, paid once. Default 0."
        ),
    },
    "requests": {
        "name": Column(Kind.TEXT, "Of the rider or the trip. It may stand on several rows.", True),
        "pickup": _PLACE,
        "dropoff": _PLACE,
        "pickup_earliest": Column(Kind.TIME, "Boarding begins no earlier."),
        "pickup_latest": Column(Kind.TIME, "Boarding begins no later."),
        "dropoff_earliest": Column(Kind.TIME, "Alighting begins no earlier."),
        "dropoff_latest": Column(Kind.TIME, "Alighting begins no later."),
        "passengers": Column(Kind.WHOLE, "Seats needed. Default 1."),
        "max_ride": Column(Kind.DURATION, "The most minutes on board."),
        "service": Column(Kind.DURATION, "Minutes to board, and again to alight."),
        "other_pickups": Column(
            Kind.NAMES, "Places where it may board instead, with a bar between."
        ),
        "other_dropoffs": Column(Kind.NAMES, "Places where it may alight instead."),
        "equipment": Column(Kind.PIECES, "Pieces, such as wheelchairs. Default 0."),
        "optional": Column(Kind.FLAG, "Whether it may be rejected. Default no."),
        "priority": Column(Kind.NUMBER, "Weighs a rejection, and missed soft windows. Default 1."),
        "soft_windows": Column(
            Kind.FLAG, "Whether its windows may be missed, at a cost. Default no."
        ),
        "vehicles": Column(
            Kind.NAMES, "Only these may serve it, with a bar between. Default: all."
        ),
        "private": Column(Kind.FLAG, "Whether it shares its ride with nobody. Default no."),
        "max_detour": Column(Kind.DURATION, "The most minutes on board beyond the direct ride."),
    },
    "vehicles": {
        "name": _NAME,
        "start": Column(Kind.TEXT, f'The name of a place, or "{ANY_STATION}".', True),
        "seats": Column(Kind.WHOLE, "Passenger seats.", True),
        "battery": Column(Kind.ENERGY, "Usable capacity, such as kWh. Blank: no range limit."),
        "initial_charge": Column(
            Kind.CHARGE, "In the unit of the battery, or such as 80%. Default: full."
        ),
        "final_ratio": Column(Kind.SHARE, "The share of the battery to end with. Default 0."),
        "earliest": Column(Kind.TIME, "It sets out no earlier."),
        "latest": Column(Kind.TIME, "It ends its day no later."),
        "min_ratio": Column(
            Kind.SHARE, "The share of the battery to keep at all times. Default 0."
        ),
        "equipment_places": Column(Kind.PIECES, "Pieces of equipment it can carry. Default 0."),
        "seats_per_equipment": Column(Kind.NUMBER, "Seats that each piece takes away. Default 0."),
        "station_service": Column(
            Kind.DURATION, "Its minutes at a station besides charging. Default 0."
        ),
        "departure_ratio": Column(Kind.SHARE, "The share to leave a station with. Default 0."),
        "fixed_cost": Column(Kind.NUMBER, "Its cost if it serves a request. Default 0."),
        "max_duration": Column(
            Kind.DURATION, "The most minutes from leaving its start to reaching its end."
        ),
        "end": Column(Kind.TEXT, "The place where it ends the day. Default: as the others do."),
    },
    "breaks": {
        "vehicle": Column(Kind.TEXT, "The name of a vehicle. It may stand on several rows.", True),
        "minutes": Column(Kind.DURATION, "How long it stands empty.", True),
        "earliest": Column(Kind.TIME, "The break begins no earlier."),
        "latest": Column(Kind.TIME, "The break begins no later."),
    },
    "depots": {
        "place": _PLACE,
        "capacity": Column(Kind.WHOLE, "How many vehicles may end here. Default: all."),
        "earliest": Column(Kind.TIME, "Vehicles end no earlier."),
        "latest": Column(Kind.TIME, "Vehicles end no later."),
    },
    "stations": {
        "place": _PLACE,
        "rate": Column(Kind.RATE, "Energy added per minute. Give this or kw."),
        "kw": Column(Kind.POWER, "Its power, if batteries are in kWh."),
        "earliest": Column(Kind.TIME, "Charging begins no earlier."),
        "latest": Column(Kind.TIME, "Charging begins no later."),
        "service": Column(
            Kind.DURATION, "Minutes that each visit takes besides charging. Default 0."
        ),
        "tapers": Column(
            Kind.TAPERS, "Slower rates, in the unit of rate, from a share on: 85% 0.2 | 95% 0.05."
        ),
        "exclusive": Column(Kind.FLAG, "Whether it serves one vehicle at a time. Default no."),
        "plugs": Column(Kind.WHOLE, "How many vehicles can charge at once. Default: any number."),
        "min_stay": Column(Kind.DURATION, "The fewest minutes that a visit lasts. Default 0."),
    },
}

MATRICES = {"travel_times": "Minutes of driving.", "energy_use": "Energy used by the drive."}


def _spellings(**columns: str) -> dict[str, tuple[str, ...]]:
    return {column: tuple(text.split(", ")) for column, text in columns.items()}


_OPENS, _CLOSES = "opens, open from, from", "closes, open until, until, to"

SYNONYMS = {
    "settings": _spellings(setting="name, key, parameter, option"),
    "places": _spellings(
        name="place, place name, location, stop, stop name, id, address",
        latitude="lat, stop lat, breitengrad, latitud, latitudine",
        longitude="lon, lng, long, stop lon, längengrad, longitud, longitudine",
    ),
    "requests": _spellings(
        name="rider, rider name, passenger name, passenger, customer, customer name, client, "
        "client name, patient, patient name, request, booking, booking id, trip, trip id, id",
        pickup="pickup place, pickup location, from, origin, pickup address",
        dropoff="dropoff place, dropoff location, to, destination, dropoff address",
        pickup_earliest="pickup from, pickup after, pickup window start",
        pickup_latest="pickup by, pickup until, pickup before, pickup window end",
        dropoff_earliest="dropoff from, dropoff after, earliest arrival, dropoff window start",
        dropoff_latest="dropoff by, dropoff until, dropoff before, arrive by, latest arrival, "
        "dropoff window end",
        passengers="seats, pax, persons, people, riders, party size, passenger count",
        equipment="wheelchairs, wheelchair",
        service="boarding",
        vehicles="allowed vehicles",
        private="private ride",
    ),
    "vehicles": _spellings(
        name="vehicle, vehicle name, van, bus, vehicle id, id",
        start="start place, start location, origin, garage, depot, base",
        seats="passenger seats, capacity",
        battery="battery capacity, battery size, kwh",
        initial_charge="start charge, starting charge, initial soc, start soc, soc",
        final_ratio="final charge, end charge, final soc, end soc",
        min_ratio="min charge, min soc, reserve",
        earliest="shift start, available from",
        latest="shift end, available until",
        equipment_places="wheelchair places, wheelchair spaces, wheelchairs",
        seats_per_equipment="seats per wheelchair",
        end="end place, end location, end garage, end depot",
    ),
    "breaks": _spellings(
        vehicle="vehicle name, van, bus, vehicle id, name",
        minutes="duration, length",
        earliest="earliest start, from",
        latest="latest start",
    ),
    "depots": _spellings(place="depot, location, name", earliest=_OPENS, latest=_CLOSES),
    "stations": _spellings(
        place="location, station, charger, name",
        kw="power, charging power",
        earliest=_OPENS,
        latest=_CLOSES,
    ),
}
"""Other headings for a column, the likeliest first. Its own heading always wins."""

TABLE_SYNONYMS = _spellings(
    settings="setting, parameters, options",
    places="place, locations, stops",
    requests="request, bookings, trips, rides",
    vehicles="vehicle, fleet, vans, buses",
    breaks="break",
    depots="depot, garages",
    stations="station, chargers, charging stations",
    travel_times="travel time, matrix, driving times, durations",
    energy_use="energy",
)
