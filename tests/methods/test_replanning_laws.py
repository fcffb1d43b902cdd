"""Replanning against its rules, written out once more, and against every plan that keeps them."""

import math
import random
from collections import Counter
from itertools import pairwise, product
from typing import NamedTuple

import attrs
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import bnp
from bnp.instances.features import OF_FLEETS, OF_MOBILITY, OF_ROUTES, OF_SHIFTS
from bnp.testing import instances, richer_instances
from bnp.testing.plan_lp import _Program
from bnp.testing.reference import every_route

APART = (*OF_ROUTES, *OF_FLEETS, *(name for name in OF_SHIFTS if name != "breaks"))
EVERYTHING = (*APART, "breaks", *OF_MOBILITY)
SLACK = 1e-5


class Case(NamedTuple):
    instance: bnp.Instance
    plan: bnp.Result
    now: float
    promise: float | None = None
    withdraw: tuple[int, ...] = ()


def solved(instance):
    return bnp.solve(instance, explain=False, time_limit=5, threads=1)


def edited(instance, rng, unchanged=False):
    """A plan for some of the requests, and the day with others added, cancelled or moved."""
    booked = [r for r in instance.requests if unchanged or rng.random() < 0.75]
    plan = solved(instance.replace(requests=booked))
    if not any(route.stops for route in plan.routes):
        return None
    now = rng.choice([s.start for r in plan.routes for s in r.stops])
    now += rng.choice([-3, -1, -0.25, 0, 0.25, 0.25, 1, 3])
    if unchanged:
        return Case(instance, plan, now, rng.choice([None, 0]))
    begun = {s.node for route in plan.routes for s in route.stops if s.start < now}
    kept = [r for r in instance.requests if begun & {*r.pickups} or rng.random() < 0.85]
    withdraw = [k for k in range(len(instance.vehicles)) if rng.random() < 0.15]
    promise = rng.choice([None, None, 0, 2, 8])
    ahead = {n for r in kept for n in (*r.pickups, *r.dropoffs)} - begun

    def moved(node):
        by = rng.choice([0] * 8 + [-4, 1, 3, 10]) * (node.id in ahead)
        return attrs.evolve(node, earliest=node.earliest + by, latest=node.latest + by)

    day = instance.replace(requests=kept, nodes=map(moved, instance.nodes))
    return Case(day, plan, now, promise, tuple(withdraw))


@st.composite
def cases(draw, features, unchanged=False, stations=2):
    rng = random.Random(draw(st.integers(0, 2**32)))
    busy = instances(max_stations=stations).filter(lambda instance: len(instance.requests) > 1)
    mix = rng.sample(features, rng.choice([1, 3, 5, 8]))
    case = edited(draw(richer_instances(busy, always=mix, sometimes=())), rng, unchanged)
    assume(case)
    return case


def replanned(case):
    instance, plan, now, promise, withdraw = case
    terms = {"now": now, "promise": promise, "withdraw": withdraw}
    return bnp.replan(instance, plan, time_limit=5, threads=1, **terms)


def leaves(instance, car, stop):
    stay = instance.node(stop.node).service + stop.charge_time
    for station in (s for s in instance.stations if s.node == stop.node):
        stay = max(stay + car.station_service, station.min_stay)
    return stop.start + stay


def fits_window(instance, stop):
    node = instance.node(stop.node)
    return node.soft or node.earliest - SLACK <= stop.start <= node.latest + SLACK


def at_its_place(instance, target):
    """The stops with which a drive to an edited stop can end just as well."""
    ids = [n for r in instance.requests for n in (*r.pickups, *r.dropoffs)]
    ids += [station.node for station in instance.stations]
    there = (id for id in ids if instance.place(id) == instance.place(target.node))
    return [attrs.evolve(target, node=id) for id in there]


def beginnings(case, route):
    """The stops that a new route may begin with, and the one that must then follow, if any."""
    instance, car = case.instance, case.instance.vehicles[route.vehicle]
    owners = {n: r for r in instance.requests for n in (*r.pickups, *r.dropoffs)}
    ends = {*instance.depots, car.end}
    done = [s for s in route.stops if s.start < case.now]
    staying = {s.node for s in instance.stations} | ends
    aboard = [owners[s.node] for s in done if s.node in owners]
    ahead = route.stops[len(done) :]

    def may_make(stop):
        taken = route.vehicle not in case.withdraw or owners.get(stop.node) in aboard
        return stop.node in staying or (stop.node in owners and taken)

    def has_left_for(stop):
        drive = instance.transit(done[-1].node, stop.node)
        return 0 < drive < math.inf and stop.start - drive < case.now - 1e-9

    edited = [owners.get(s.node) for s in ahead if not fits_window(instance, s)]
    later = [s for s in ahead if may_make(s) and owners.get(s.node, "none") not in edited]
    under_way = done and ahead and has_left_for(ahead[0])
    targets = later[:1] if under_way else []
    if under_way and ahead[0] not in targets:
        targets += at_its_place(instance, ahead[0])
    if not under_way or ahead[0] not in later:
        yield done, None
    for stop in (stop for stop in targets if may_make(stop) and has_left_for(stop)):
        arrives = leaves(instance, car, done[-1]) + instance.transit(done[-1].node, stop.node)
        stop = attrs.evolve(stop, start=arrives) if arrives > stop.start + SLACK else stop
        yield ([*done, stop], None) if stop.node in ends else (done, stop)
    moved = any(instance.travel(a.node, b.node) for a, b in pairwise(done))
    if done and len(done) == len(route.stops) and not (aboard or moved):  # It is on call.
        waiting = [s for s in done if s.node not in ends]
        if route.vehicle not in case.withdraw:
            yield waiting, None
            if car.max_duration is not None and [s.node for s in waiting] == [car.origin]:
                yield [], None


def promises(case):
    owners = {n: r for r in case.instance.requests for n in r.pickups}
    stops = (s for route in case.plan.routes for s in route.stops if s.node in owners)
    return {} if case.promise is None else {owners[s.node]: s.start for s in stops}


def continues(case, old, new):
    for done, heading in beginnings(case, old):
        first = new.stops[len(done) : len(done) + 1]
        if list(new.stops[: len(done)]) != done:
            continue
        if heading:
            early = heading.start - SLACK if not old.breaks else case.now - SLACK
            if first and first[0].node == heading.node and first[0].start >= early:
                return True
            continue
        drive = case.instance.transit(done[-1].node, first[0].node) if done and first else 0
        # A break at the next stop shows that the drive was made before it.
        rested = old.breaks and [s.node for s in first] == [
            s.node for s in old.stops[len(done) :][:1]
        ]
        if not first or first[0].start - drive * (not rested) >= case.now - SLACK:
            return True
    places = (
        [(case.instance.travel(old.stops[0].node, s.node), s.start) for s in r.stops]
        for r in (old, new)
    )
    return next(places) == next(places)  # Idle as before, perhaps in another bay.


def assert_keeps_the_rules(case, result):
    verdict = bnp.check(case.instance, result)
    assert verdict, verdict.violations
    for old, new in zip(case.plan.routes, result.routes, strict=True):
        assert continues(case, old, new)
        for before, after in zip(old.breaks, new.breaks, strict=True):
            assert before == after or min(before.start, after.start) >= case.now - SLACK
    boarded = {
        case.instance.requests[v.request]: (k, v.start)
        for k, visits in enumerate(verdict.visits)
        for v in visits
        if v.role == "pickup"
    }
    assert all(start < case.now for k, start in boarded.values() if k in case.withdraw)
    for request, start in promises(case).items():
        assert abs(boarded[request][1] - start) <= case.promise + SLACK


class Pinned(_Program):
    """The LP of fixed routes, with their beginnings fixed as well."""

    def _start(self, id):
        self.starts.append(super()._start(id))
        return self.starts[-1]

    def add(self, case, vehicle, ids, done, heading):
        self.starts, before = [], {node: len(stays) for node, stays in self.stays.items()}
        if not self.add_route(self.instance.vehicles[vehicle], ids, True):
            return False
        minutes = {c: m for node, s in self.stays.items() for c, m, _ in s[before.get(node, 0) :]}
        for stop, column in zip(done, self.starts, strict=False):
            self.rows.append(([(column, 1)], stop.start - 1e-8, stop.start + 1e-8))
            if column in minutes:
                self.rows.append(
                    ([(minutes[column], 1)], stop.charge_time - 1e-8, stop.charge_time + 1e-8)
                )
        for id, column in list(zip(ids, self.starts, strict=True))[len(done) :][:1]:
            drive = self.instance.transit(done[-1].node, id) if done else 0
            self.rows.append(
                ([(column, 1)], heading.start if heading else case.now + drive, math.inf)
            )
        for id, column in zip(ids, self.starts, strict=True):
            for request, start in promises(case).items():
                if id in request.pickups:
                    self.rows.append(([(column, 1)], start - case.promise, start + case.promise))
        return True


def best_that_keeps_the_rules(case):
    instance, pickups = case.instance, {n: r for r in case.instance.requests for n in r.pickups}

    def cost(routes):
        program = Pinned(instance)
        return program.solve() if all(program.add(case, *route) for route in routes) else math.inf

    def options(old):
        every = [ids for ids, _ in every_route(instance, old.vehicle, 2)]
        for (done, heading), ids in product(beginnings(case, old), every):
            fixed = tuple(s.node for s in (*done, heading) if s)
            takes = old.vehicle in case.withdraw and pickups.keys() & ids[len(done) :]
            route = old.vehicle, ids, done, heading
            if ids[: len(fixed)] == fixed and not takes and cost([route]) < math.inf:
                yield route

    best, limit = math.inf, instance.station_visits
    for routes in product(*(list(options(old)) for old in case.plan.routes)):
        seen = Counter(id for _, ids, _, _ in routes for id in ids)
        times = {r: sum(seen[id] for id in r.pickups) for r in instance.requests}
        left = [r for r in instance.requests if not times[r]]
        if (
            max([*times.values(), *(seen[id] for id in instance.depots)], default=0) <= 1
            and all(r.optional and r not in promises(case) for r in left)
            and (limit is None or all(seen[s.node] <= limit for s in instance.stations))
        ):
            best = min(
                best, cost(routes) + instance.rejection_weight * sum(r.priority for r in left)
            )
    return best


def assert_claims_are_true(case, result):
    best = best_that_keeps_the_rules(case)
    assert result.status != "infeasible" or best == math.inf
    assert result.lower_bound is None or result.lower_bound <= best + 1e-4
    stations = {station.node for station in case.instance.stations}
    visits = [[s.node for s in route.stops if s.node in stations] for route in result.routes]
    if result.routes and all(len(set(ids)) == len(ids) <= 2 for ids in visits):
        assert best <= result.objective + 1e-4  # The search has come across this plan.


@given(cases(EVERYTHING))
@settings(max_examples=settings().max_examples // 5 + 1)
def test_the_past_never_changes(case):
    result = replanned(case)
    assert "breaks a rule" not in result.message
    if result.routes:
        assert_keeps_the_rules(case, result)


@given(cases(EVERYTHING, unchanged=True))
@settings(max_examples=settings().max_examples // 5 + 1)
def test_an_optimal_plan_with_no_edit_keeps_its_cost(case):
    assume(case.plan.status == "optimal")
    result = replanned(case)
    assert_keeps_the_rules(case, result)
    assert result.objective == pytest.approx(case.plan.objective, abs=1e-4)
    assert result.moves == ()


@given(cases((*APART, *OF_MOBILITY), stations=1))
@settings(max_examples=settings().max_examples // 8 + 1)
def test_bound_and_status_hold_among_the_plans_that_keep_the_rules(case):
    assert_claims_are_true(case, replanned(case))
