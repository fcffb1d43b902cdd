"""An exact solver for the electric autonomous dial-a-ride problem.

    result = bnp.solve(bnp.read("example:town"), time_limit=60)

The names in `__all__`, here and in `bnp.master`, `bnp.plots`, `bnp.pricing`, `bnp.studies` and
`bnp.testing`, are the public API.
"""

from bnp.api.checking import check
from bnp.api.fixed_route import ChargingPlan, charge
from bnp.api.fleet_size import fewest_vehicles
from bnp.api.replanning import replan
from bnp.api.solving import bound, solve, write_model
from bnp.api.storage import read, read_frvcp, read_solution, write, write_solution
from bnp.instances.adjust import adjust
from bnp.instances.checker.verdict import Verdict
from bnp.instances.extensions import FleetRow, Leg, Resource
from bnp.instances.generators.scattered import generate
from bnp.instances.generators.scenarios import generate_buses, generate_mobility
from bnp.instances.model import Instance
from bnp.instances.named.builder import Builder
from bnp.instances.parts import Break, Node, Request, Station, Taper, Vehicle
from bnp.instances.solution import Move, Reason, Rest, Result, Route, Stop
from bnp.instances.steering import (
    BranchingRule,
    HeuristicPricer,
    RouteColumn,
    RouteDuals,
    Separator,
)
from bnp.reports.geojson import write_geojson
from bnp.reports.report import write_report
from bnp.reports.sheets import write_sheets
from bnp.reports.spreadsheets import write_stops, write_xlsx
from bnp.runtime.errors import InputError, InputWarning
from bnp.runtime.events import Iteration, Observer, SolvedNode
from bnp.runtime.progress import Progress, Statistics, Status

__all__ = [
    "BranchingRule",
    "Break",
    "Builder",
    "ChargingPlan",
    "FleetRow",
    "HeuristicPricer",
    "InputError",
    "InputWarning",
    "Instance",
    "Iteration",
    "Leg",
    "Move",
    "Node",
    "Observer",
    "Progress",
    "Reason",
    "Request",
    "Resource",
    "Rest",
    "Result",
    "Route",
    "RouteColumn",
    "RouteDuals",
    "Separator",
    "SolvedNode",
    "Station",
    "Statistics",
    "Status",
    "Stop",
    "Taper",
    "Vehicle",
    "Verdict",
    "adjust",
    "bound",
    "charge",
    "check",
    "fewest_vehicles",
    "generate",
    "generate_buses",
    "generate_mobility",
    "read",
    "read_frvcp",
    "read_solution",
    "replan",
    "solve",
    "write",
    "write_geojson",
    "write_model",
    "write_report",
    "write_sheets",
    "write_solution",
    "write_stops",
    "write_xlsx",
]
