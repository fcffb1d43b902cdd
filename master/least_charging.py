"""The stations and amounts that let a fixed sequence of customers charge for the least time.

It is the model of section 4.2 of Lian, Lucas and Sörensen (2022), with a few slots for stations in
every gap between fragments, where theirs has one in gaps chosen beforehand.
"""

from collections import defaultdict
from typing import Any

from pyscipopt import Model, quicksum

from bnp.instances.model import Instance
from bnp.master.mobility.curve import add_visit
from bnp.pricing.fleet import horizon
from bnp.pricing.routes.charging import Leg
from bnp.pricing.tables import ENDLESS, Tables, VehicleData, energy, sites

_TOLL = 1e-6  # On each visit, so that none is made for nothing.


class LeastCharging:
    """One time and one charge run along the route. An unused slot changes neither."""

    def __init__(
        self,
        instance: Instance,
        tables: Tables,
        shuttle: VehicleData,
        legs: list[Leg],
        depots: list[int],
        slots: int,
    ) -> None:
        self.instance, self.tables, self.shuttle, self.legs, self.slots = (
            instance,
            tables,
            shuttle,
            legs,
            slots,
        )
        self.model = model = Model()
        model.hideOutput()
        model.setParams({"numerics/feastol": 1e-9})
        by_id = {station.node: station for station in instance.stations}
        self.stations = {s: by_id[tables.ids[s]] for s in sites(tables).tolist()}
        self.end = horizon(tables, [shuttle], slots * (len(legs) + 1))
        self.time: Any = tables.earliest[shuttle.origin] + tables.service[shuttle.origin]
        self.charge: Any = shuttle.initial_charge
        self.costs: list[Any] = []
        self.choices: list[list[dict[int, tuple[Any, Any]]]] = []  # By gap, slot and station.
        start = shuttle.origin
        for leg in legs:
            self._cross(start, leg.nodes[:1])
            model.addCons(self.time >= leg.step.earliest)
            model.addCons(self.time <= leg.step.latest)
            self.time, self.charge = self.time + leg.step.duration, self.charge - leg.step.energy
            start = leg.nodes[-1]
        self.ends = self._cross(start, depots)
        model.addCons(self.charge >= shuttle.final_charge)
        model.addCons(self.time <= min(shuttle.latest, self.end))
        self._keep_windows(self.ends, 0)
        for s in self.stations if instance.station_visits is not None else ():
            used = quicksum(slot[s][0] for gap in self.choices for slot in gap)
            model.addCons(used <= instance.station_visits)
        model.setObjective(quicksum(self.costs))

    def _drive(self, arcs: dict[tuple[int, int], Any]) -> None:
        time, charge = self.model.addVar(lb=None), self.model.addVar()
        driving = quicksum(self.tables.drives.travel_times[arc] * x for arc, x in arcs.items())
        used = quicksum(energy(self.tables, *arc) * x for arc, x in arcs.items())
        self.model.addCons(time >= self.time + driving)
        self.model.addCons(charge == self.charge - used)
        self.time, self.charge = time, charge

    def _keep_windows(self, chosen: dict[int, Any], skipped: Any) -> None:
        tables, first = self.tables, self.tables.earliest[self.shuttle.origin]
        opens = quicksum(max(tables.earliest[v], first) * x for v, x in chosen.items())
        closes = quicksum(min(tables.latest[v], self.end) * x for v, x in chosen.items())
        self.model.addCons(self.time >= opens + first * skipped)
        self.model.addCons(self.time <= closes + self.end * skipped)

    def _cross(self, start: int, ends: list[int]) -> dict[int, Any]:
        """Through the slots of one gap to one of `ends`; returns whether it is each one."""
        model = self.model
        layers: list[dict[int, Any]] = [{start: 1}]
        steps = []
        for _ in range(self.slots):
            steps.append(self._arcs(list(layers[-1]), list(self.stations)))
            layers.append(
                {s: quicksum(x for (_, j), x in steps[-1].items() if j == s) for s in self.stations}
            )
        exits = [self._arcs(list(layer), ends) for layer in layers]
        for layer, onward, out in zip(layers, [*steps, {}], exits, strict=True):
            for v, reached in layer.items():
                model.addCons(
                    quicksum(x for (i, _), x in (*onward.items(), *out.items()) if i == v)
                    == reached
                )
        self.choices.append([])
        for step, layer in zip(steps, layers[1:], strict=True):
            self._drive(step)
            self._visit(layer)
        leaving = defaultdict(list)
        for arc, x in (entry for out in exits for entry in out.items()):
            leaving[arc].append(x)
        self._drive({arc: quicksum(terms) for arc, terms in leaving.items()})
        return {
            j: quicksum(x for out in exits for (_, head), x in out.items() if head == j)
            for j in ends
        }

    def _arcs(self, tails: list[int], heads: list[int]) -> dict[tuple[int, int], Any]:
        pairs = [
            (i, j)
            for i in tails
            for j in heads
            if i != j and self.tables.drives.travel_times[i, j] < ENDLESS
        ]
        return {pair: self.model.addVar(vtype="B") for pair in pairs}

    def _visit(self, chosen: dict[int, Any]) -> None:
        model, skipped = self.model, 1 - quicksum(chosen.values())
        self._keep_windows(chosen, skipped)
        passing, brought = model.addVar(), {s: model.addVar() for s in chosen}
        model.addCons(passing <= self.shuttle.battery * skipped)
        model.addCons(passing + quicksum(brought.values()) == self.charge)
        self.charge, slot = passing, {}
        for s, visits in chosen.items():
            model.addCons(brought[s] <= self.shuttle.battery * visits)
            leaves, minutes = add_visit(
                model, self.stations[s], self.shuttle, self.instance.swap_time, visits, brought[s]
            )
            self.charge, self.time = (
                self.charge + leaves,
                self.time + minutes + self.tables.service[s] * visits,
            )
            self.costs.append(minutes + _TOLL * visits)
            slot[s] = visits, leaves
        self.choices[-1].append(slot)

    def solve(self) -> tuple[list[int], dict[int, float]] | None:
        """The path, and by position the charge to leave its stations with."""
        model, path, targets = self.model, [self.shuttle.origin], {}
        model.optimize()
        if model.getStatus() == "userinterrupt":
            raise KeyboardInterrupt
        if not model.getNSols():
            return None
        depot = max(self.ends, key=lambda end: model.getVal(self.ends[end]))
        for gap, onward in zip(
            self.choices, [*(leg.nodes for leg in self.legs), [depot]], strict=True
        ):
            for s, (visits, leaves) in (entry for slot in gap for entry in slot.items()):
                if model.getVal(visits) > 0.5:
                    targets[len(path)] = model.getVal(leaves)
                    path.append(s)
            path += onward
        return path, targets
