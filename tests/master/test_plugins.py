"""SCIP neither accepts a solution nor closes a node by itself, and gets only what it allows."""

import math
import random

import numpy as np
import pytest

import bnp
from bnp.instances.parts import Node, Request, Vehicle
from bnp.master.core.enforcement import Enforcer
from bnp.master.core.pricer import NodePricer


def day_of_ties(seed, count=6, fleet=3):
    """Four places with whole drives between them, so that many plans cost the same."""
    rng = random.Random(seed)
    drives = np.array([[rng.randint(2, 9) * (a != b) for b in range(4)] for a in range(4)], float)
    trips = [rng.sample(range(4), 2) for _ in range(count)]
    places = [a for a, _ in trips] + [b for _, b in trips]
    places += [rng.randrange(4) for _ in range(fleet)] + [0] * fleet
    windows = [rng.choice([(0, 80), (t, t + 8)]) for t in rng.choices(range(30), k=count)]
    windows += [(0, 80)] * (len(places) - count)
    return bnp.Instance(
        nodes=[Node(id=k, earliest=a, latest=b) for k, (a, b) in enumerate(windows)],
        requests=[Request(pickup=r, dropoff=count + r, max_ride=14) for r in range(count)],
        vehicles=[
            Vehicle(origin=2 * count + k, seats=rng.randint(1, 3), battery=rng.randint(14, 24))
            for k in range(fleet)
        ],
        depots=range(2 * count + fleet, len(places)),
        discharge=1,
        driving_weight=1,
        ride_weight=0,
        travel_times=drives[np.ix_(places, places)],
    )


@pytest.fixture
def unaided(monkeypatch):
    """Without the LNS, whose plan would hide a node that was closed too soon."""
    monkeypatch.setattr("bnp.methods.companion.Companion.__call__", lambda _: None)
    return lambda instance: bnp.solve(instance, method="branch-and-price", explain=False, threads=1)


def test_a_node_is_split_where_only_the_lp_of_scip_is_integral(unaided, monkeypatch):
    enforce, held_open = Enforcer.consenfolp, []

    def watched(plugin, *arguments):
        held_open.append(plugin.tree.current().bound < plugin.tree.problem.record.cutoff)
        return enforce(plugin, *arguments)

    monkeypatch.setattr(Enforcer, "consenfolp", watched)
    instance = day_of_ties(272)  # Here the two LPs break a tie differently.
    result, expected = unaided(instance), bnp.solve(instance, method="event")
    assert (result.status, expected.status) == ("optimal", "optimal")
    assert result.objective == pytest.approx(expected.objective)
    assert any(held_open)


def test_the_pricer_stops_early_with_a_finite_and_true_bound(unaided, monkeypatch):
    price, answers = NodePricer.pricerredcost, []

    def watched(plugin):
        answer = price(plugin)
        assert abs(answer.get("lowerbound", 0)) < plugin.model.infinity()
        answers.append((answer, plugin.tree.current().bound))
        return answer

    monkeypatch.setattr(NodePricer, "pricerredcost", watched)
    for seed in range(12):
        assert unaided(day_of_ties(seed)).status in ("optimal", "infeasible")
    assert answers
    for answer, bound in answers:
        assert answer["stopearly"]
        assert answer.get("lowerbound", -math.inf) <= bound
