"""The tables of a named instance. CSV columns, JSON keys and `Builder` keywords all follow this."""

from enum import Enum, auto
from typing import NamedTuple


class Kind(Enum):
    TEXT = auto()
    NUMBER = auto()
    WHOLE = auto()
    SHARE = auto()  # A number, or a percentage.
    TIME = auto()  # Minutes, or a clock time.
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
        Kind.NUMBER, "Energy used per minute of driving. Not needed with an energy matrix."
    ),
    "speed": Column(
        Kind.NUMBER, "In km/h. Needed with latitude and longitude; with it, x and y are km."
    ),
    "day_start": Column(Kind.TIME, "Stands in for every missing earliest time. Default 0."),
    "day_end": Column(Kind.TIME, "Stands in for every missing latest time. Default: no limit."),
    "max_ride": Column(Kind.NUMBER, "For requests that give none. Default: no limit."),
    "service": Column(Kind.NUMBER, "For requests that give none. Default 0."),
    "driving_weight": Column(Kind.NUMBER, "The cost of a minute of driving. Default 0.75."),
    "ride_weight": Column(Kind.NUMBER, "The cost of a minute of excess ride time. Default 0.25."),
    "station_visits": Column(Kind.VISITS, "Visits per station, over the fleet. Default unlimited."),
    "swap_time": Column(Kind.NUMBER, "If given, stations swap batteries in this many minutes."),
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
        "latitude": Column(Kind.NUMBER, "In degrees, instead of x and y."),
        "longitude": Column(Kind.NUMBER, "In degrees, instead of x and y."),
    },
    "requests": {
        "name": _NAME,
        "pickup": _PLACE,
        "dropoff": _PLACE,
        "pickup_earliest": Column(Kind.TIME, "Boarding begins no earlier."),
        "pickup_latest": Column(Kind.TIME, "Boarding begins no later."),
        "dropoff_earliest": Column(Kind.TIME, "Alighting begins no earlier."),
        "dropoff_latest": Column(Kind.TIME, "Alighting begins no later."),
        "passengers": Column(Kind.WHOLE, "Seats needed. Default 1."),
        "max_ride": Column(Kind.NUMBER, "The most minutes on board."),
        "service": Column(Kind.NUMBER, "Minutes to board, and again to alight."),
        "other_pickups": Column(
            Kind.NAMES, "Places where it may board instead, with a bar between."
        ),
        "other_dropoffs": Column(Kind.NAMES, "Places where it may alight instead."),
        "equipment": Column(Kind.WHOLE, "Pieces, such as wheelchairs. Default 0."),
        "optional": Column(Kind.FLAG, "Whether it may be rejected. Default no."),
        "priority": Column(Kind.NUMBER, "Weighs a rejection, and missed soft windows. Default 1."),
        "soft_windows": Column(
            Kind.FLAG, "Whether its windows may be missed, at a cost. Default no."
        ),
    },
    "vehicles": {
        "name": _NAME,
        "start": Column(Kind.TEXT, f'The name of a place, or "{ANY_STATION}".', True),
        "seats": Column(Kind.WHOLE, "Passenger seats.", True),
        "battery": Column(Kind.NUMBER, "Usable capacity, such as kWh. Blank: no range limit."),
        "initial_charge": Column(Kind.NUMBER, "In the unit of the battery. Default: full."),
        "final_ratio": Column(Kind.SHARE, "The share of the battery to end with. Default 0."),
        "earliest": Column(Kind.TIME, "It sets out no earlier."),
        "latest": Column(Kind.TIME, "It ends its day no later."),
        "min_ratio": Column(
            Kind.SHARE, "The share of the battery to keep at all times. Default 0."
        ),
        "equipment_places": Column(Kind.WHOLE, "Pieces of equipment it can carry. Default 0."),
        "seats_per_equipment": Column(Kind.NUMBER, "Seats that each piece takes away. Default 0."),
        "station_service": Column(
            Kind.NUMBER, "Its minutes at a station besides charging. Default 0."
        ),
        "departure_ratio": Column(Kind.SHARE, "The share to leave a station with. Default 0."),
        "fixed_cost": Column(Kind.NUMBER, "Its cost if it serves a request. Default 0."),
        "max_duration": Column(
            Kind.NUMBER, "The most minutes from leaving its start to reaching its end."
        ),
    },
    "depots": {
        "place": _PLACE,
        "capacity": Column(Kind.WHOLE, "How many vehicles may end here. Default: all."),
        "earliest": Column(Kind.TIME, "Vehicles end no earlier."),
        "latest": Column(Kind.TIME, "Vehicles end no later."),
    },
    "stations": {
        "place": _PLACE,
        "rate": Column(Kind.NUMBER, "Energy added per minute: kW divided by 60.", True),
        "earliest": Column(Kind.TIME, "Charging begins no earlier."),
        "latest": Column(Kind.TIME, "Charging begins no later."),
        "service": Column(
            Kind.NUMBER, "Minutes that each visit takes besides charging. Default 0."
        ),
        "tapers": Column(
            Kind.TAPERS, "Slower rates, in the unit of rate, from a share on: 85% 0.2 | 95% 0.05."
        ),
        "exclusive": Column(Kind.FLAG, "Whether it serves one vehicle at a time. Default no."),
    },
}

MATRICES = {"travel_times": "Minutes of driving.", "energy_use": "Energy used by the drive."}
