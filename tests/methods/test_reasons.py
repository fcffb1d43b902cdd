"""Why a day has no plan, and why a plan leaves a request out."""

import math

import attrs
import pytest
from hypothesis import given, settings

import bnp
from bnp.instances.features import OF_FLEETS, OF_MOBILITY, OF_ROUTES, OF_SHIFTS
from bnp.methods.diagnosis.infeasible import lacking
from bnp.methods.diagnosis.plain import plain_findings
from bnp.methods.diagnosis.probes import Probes
from bnp.runtime.budget import Budget
from bnp.testing import brute_force, hub_instances, instances, richer_instances

EVERYTHING = (*OF_ROUTES, *OF_FLEETS, *OF_SHIFTS, *OF_MOBILITY)


def street(vans=1, van=None, **settings):
    """Places every ten minutes along a street, with the garage at 0."""
    day = bnp.Builder(discharge=0.1, day_start="08:00", day_end="18:00", **settings)
    for x in range(0, 70, 10):
        day.add_place(f"No. {x}", x=x, y=0)
    for k in range(vans):
        day.add_vehicle(f"Van {k + 1}", start="No. 0", **{"seats": 4, "battery": 99} | (van or {}))
    day.add_depot("No. 0")
    return day


def book(day, name, start, end, at, until=None, **more):
    times = {"pickup_earliest": at, "pickup_latest": until or at}
    day.add_request(name, pickup=f"No. {start}", dropoff=f"No. {end}", **times, **more)


@pytest.mark.parametrize(
    ("van", "booking", "words"),
    [
        ({}, {"equipment": 1}, "no vehicle has a place for its wheelchair"),
        ({}, {"passengers": 5}, "the largest vehicle has 4 seats"),
        ({}, {"max_ride": 19}, "the drive takes 20.0 minutes"),
        ({}, {"dropoff_latest": "10:19"}, "its drop-off closes at 10:19"),
        ({"earliest": "09:45"}, {}, "there before 10:05"),
        ({"latest": "10:59"}, {}, "over at 10:20 at the earliest"),
        ({"max_duration": 79}, {}, "takes 80.0 minutes"),
        ({"battery": 7.9}, {}, "no vehicle has the energy"),
    ],
)
@pytest.mark.parametrize("method", ["auto", "lns"])
def test_plain_causes_end_the_run_before_the_search(van, booking, words, method):
    day = street(2, van)
    book(day, "Ada", 10, 0, "10:20")
    book(day, "Bo", 20, 40, "10:00", **booking)
    result = bnp.solve(day.build(), method=method, time_limit=600)
    by = result.statistics
    assert (result.status, by.pricing_rounds, by.iterations) == ("infeasible", 0, 0)
    assert [(r.request, r.name) for r in result.reasons] == [(1, "Bo")]
    assert words in result.reasons[0].text
    assert f'"Bo" cannot be served: {result.reasons[0].text}' in result.summary()


def test_only_the_allowed_vehicles_count():
    day = street()
    day.add_vehicle("Bus", start="No. 0", seats=20)
    book(day, "Choir", 10, 20, "10:00", passengers=12, vehicles=["Van 1"])
    assert "largest vehicle that may take it has 4" in plain_findings(day.build()).lines[0]


def test_a_shortcut_by_another_stop_is_no_cause():
    nodes = [bnp.Node(id=id, latest=5 if id == 0 else 99) for id in range(6)]
    times = [[float(a != b) for b in range(6)] for a in range(6)]
    times[4][0] = times[0][1] = 50.0
    day = bnp.Instance(
        nodes=nodes,
        requests=[bnp.Request(pickup=0, dropoff=1, max_ride=3), bnp.Request(pickup=2, dropoff=3)],
        vehicles=[bnp.Vehicle(origin=4, seats=2, battery=9)],
        depots=[5],
        discharge=1,
        travel_times=times,
    )
    assert bnp.solve(day).objective == pytest.approx(brute_force(day))
    assert bnp.solve(day.replace(requests=day.requests[:1])).status == "infeasible"


@given(richer_instances(instances(max_stations=1) | hub_instances(), sometimes=EVERYTHING))
@settings(max_examples=settings().max_examples // 2 + 1)
def test_plain_causes_are_proofs(instance):
    if plain_findings(instance):
        assert brute_force(instance, max_stations=2) == math.inf


def test_more_riders_at_once_than_vans_need_no_search():
    day = street(2)
    for name, place in (("Ada", 10), ("Bo", 30), ("Cy", 60)):
        book(day, name, place, 0, "10:00", "10:05")
    book(day, "Di", 10, 20, "14:00")
    result = bnp.solve(day.build(), method="lns", time_limit=600)
    assert (result.status, [r.name for r in result.reasons]) == ("infeasible", ["Ada", "Bo", "Cy"])


def test_a_clash_that_takes_a_search_is_narrowed_to_its_requests():
    day = street()
    for hour in (9, 10, 15, 16):
        book(day, f"Early {hour}", 10, 20, f"{hour}:00")
    for name in ("Ada", "Bo", "Cy"):  # Any two of them fit the van.
        book(day, name, 10, 40, "12:00", passengers=2)
    result = bnp.solve(day.build())
    assert (result.status, [r.name for r in result.reasons]) == ("infeasible", ["Ada", "Bo", "Cy"])
    assert '"Ada", "Bo" and "Cy" clash' in result.message
    assert "one more vehicle" in result.message
    assert "Early" not in result.message


@given(instances(max_stations=1))
@settings(max_examples=settings().max_examples // 5 + 1)
def test_the_requests_that_are_named_have_no_plan(instance):
    result = bnp.solve(instance)
    if result.status == "infeasible":
        named = [instance.requests[reason.request] for reason in result.reasons]
        assert result.message
        assert brute_force(instance.replace(requests=named), max_stations=2) == math.inf


def with_a_helpful_stop(day, kind):
    """The van is at No. 60 in time only by way of No. 20: as a shortcut, or to rest there."""
    if kind == "break":
        lunch = bnp.Break(earliest=560, latest=560, minutes=30)
        return day.replace(vehicles=[attrs.evolve(day.vehicles[0], breaks=[lunch])])
    ids = list(day.position)
    times = day.travel_matrix(ids, ids).copy()
    times[day.position[day.vehicles[0].origin], [node.x == 60 for node in day.nodes]] = 99
    return day.replace(travel_times=times)


@pytest.mark.parametrize("kind", ["shortcut", "break"])
def test_a_request_that_needs_the_stop_of_another_is_not_blamed(kind):
    day = street(van={"earliest": "09:00"})
    book(day, "Ada", 10, 20, "09:10")
    for name in ("Bo", "Cy", "Di"):  # Any two of them fit the van.
        book(day, name, 60, 50, "10:30", passengers=2)
    day = with_a_helpful_stop(day.build(), kind)
    assert bnp.solve(day.replace(requests=day.requests[:3])).status == "optimal"
    result = bnp.solve(day)
    assert (result.status, [r.name for r in result.reasons]) == ("infeasible", ["Bo", "Cy", "Di"])


@pytest.mark.parametrize("kind", ["shortcut", "break"])
def test_a_request_that_needs_the_stop_of_another_is_left_out_for_its_rival(kind):
    day = street(van={"earliest": "09:00"})
    book(day, "Ada", 10, 20, "09:10")
    book(day, "Bo", 60, 50, "10:30", optional=True)
    book(day, "Cy", 20, 10, "10:30")
    result = bnp.solve(with_a_helpful_stop(day.build(), kind))
    assert [r.text for r in result.reasons] == ['no vehicle can take it as well as "Cy"']


def test_a_clash_that_there_is_no_time_to_confirm_says_so(monkeypatch):
    day, status = street(van={"earliest": "09:00"}), Probes.status
    book(day, "Ada", 10, 20, "09:10")
    for name in ("Bo", "Cy", "Di"):
        book(day, name, 60, 50, "10:30", passengers=2)

    def hasty(probes, day):
        return "unknown" if any(r.optional for r in day.requests) else status(probes, day)

    monkeypatch.setattr(Probes, "status", hasty)
    message = bnp.solve(with_a_helpful_stop(day.build(), "break")).message
    assert "proven for a day without the other requests" in message


@pytest.mark.parametrize(
    ("van", "words"),
    [
        ({"battery": 7.9}, "no vehicle that could otherwise take it has the energy"),
        ({"max_duration": 79}, 'over the limit of 79 for "Van 1"'),
    ],
)
def test_what_stops_one_vehicle_is_not_said_of_all(van, words):
    day = street(van=van)
    day.add_vehicle("Late", start="No. 0", seats=4, earliest="12:00")
    book(day, "Bo", 20, 40, "10:00")
    assert words in plain_findings(day.build()).lines[0]


def test_a_probe_that_runs_out_of_time_blames_neither_time_nor_energy():
    day = street(van={"battery": 7.9})
    book(day, "Bo", 20, 40, "10:00")
    assert "has the energy" in lacking(day.build(), Probes(Budget(), 60, 60))
    assert "no vehicle can take it" in lacking(day.build(), Probes(Budget(), -1, 60))


def day_with_optional_requests():
    day = street(rejection_weight=20, driving_weight=1, ride_weight=0)
    book(day, "Ada", 10, 20, "10:00")
    book(day, "Far", 50, 60, "14:00", optional=True)
    book(day, "Many", 10, 20, "15:00", passengers=9, optional=True)
    book(day, "Rival", 50, 40, "10:00", optional=True)
    return day.build()


def test_each_request_left_out_has_its_cost_or_its_cause(tmp_path):
    result = bnp.solve(day_with_optional_requests())
    far, many, rival = result.reasons
    assert far.cost == pytest.approx(120 - 40)
    assert (many.cost, rival.cost) == (None, None)
    assert far.text == "serving it would cost 80.00, and leaving it out costs 20.00"
    assert "4 seats" in many.text
    assert rival.text == 'no vehicle can take it as well as "Ada"'
    bnp.write_solution(result, tmp_path / "plan.json")
    stored = bnp.read_solution(tmp_path / "plan.json")
    assert stored.reasons == result.reasons
    assert all(f'"{r.name}" is left out: {r.text}' in stored.message for r in result.reasons)


def test_without_a_proof_the_cost_is_that_of_adding_it_to_the_plan():
    far, _, rival = bnp.solve(day_with_optional_requests(), method="lns", iterations=50).reasons
    assert (far.cost, rival.cost) == (pytest.approx(80), None)
    assert "adding it to these routes would cost 80.00" in far.text


@given(richer_instances(instances(max_stations=0), always=["optional requests"]))
@settings(max_examples=settings().max_examples // 8 + 1)
def test_the_cost_of_serving_is_what_requiring_it_adds(instance):
    result = bnp.solve(instance)
    assert not result.routes or [r.request for r in result.reasons] == list(result.unserved)
    for reason in result.reasons if result.routes else ():
        requests = list(instance.requests)
        requests[reason.request] = wanted = attrs.evolve(requests[reason.request], optional=False)
        more = brute_force(instance.replace(requests=requests)) - result.objective
        cost = math.inf if reason.cost is None else reason.cost
        assert cost == pytest.approx(more + instance.rejection_weight * wanted.priority, abs=1e-4)
