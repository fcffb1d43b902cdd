import pytest

import bnp
from bnp.instances.examples import example_paths
from bnp.instances.generators import days
from bnp.instances.generators.rounds import Booking, duties
from bnp.pricing import schedule_route


def test_the_town_example_is_what_its_seed_gives():
    made = bnp.generate(
        requests=14, vehicles=2, seed=2, final_ratio=0.5, battery=6.6, horizon=360, station_visits=2
    )
    assert made == bnp.read("example:town")
    assert made != bnp.generate(requests=14, vehicles=2, seed=3, horizon=360)


@pytest.mark.parametrize("seed", range(5))
def test_each_request_can_be_served_alone(seed):
    instance = bnp.generate(requests=60, vehicles=1, seed=seed, horizon=135)
    for request in instance.requests:
        stops = [instance.vehicles[0].origin, request.pickup, request.dropoff, instance.depots[0]]
        assert schedule_route(instance, 0, stops) is not None


@pytest.mark.parametrize("bad", [{"vehicles": 0}, {"horizon": 60}, {"final_ratio": 2}])
def test_senseless_arguments_are_refused(bad):
    with pytest.raises(bnp.InputError):
        bnp.generate(**{"requests": 4, "vehicles": 1, **bad})


@pytest.mark.parametrize("name", example_paths())
def test_every_example_solves_and_needs_its_stations(name):
    instance = bnp.read(f"example:{name}")
    result = bnp.solve(instance)
    assert result.status == "optimal"
    assert any(stop.charge_time > 0 for route in result.routes for stop in route.stops)


@pytest.mark.parametrize("make", [days.generate_clinic, days.generate_school, days.generate_feeder])
@pytest.mark.parametrize(("size", "seed"), [(0, 0), (1, 1), (7, 2), (30, 3), (61, 4), (300, 5)])
def test_the_fleet_of_a_day_with_shared_places_has_a_plan(make, size, seed):
    day = make(requests=size, seed=seed)
    assert len(day.requests) == size
    assert day == make(requests=size, seed=seed) != make(requests=size, seed=seed + 1)
    garage = day.node(day.depots[0])
    ends = [(day.node(r.pickup), day.node(r.dropoff), r.load) for r in day.requests]
    bookings = [Booking(pickup=a, dropoff=b, load=n, inbound=b.earliest > 0) for a, b, n in ends]
    plan = duties(bookings, garage, 8, max((r.max_ride for r in day.requests), default=0), 192)
    routes = [
        bnp.Route(
            vehicle=k,
            stops=[
                bnp.Stop(node=day.vehicles[k].origin, start=0),
                *(bnp.Stop(node=node.id, start=time) for node, time in duty),
                bnp.Stop(node=day.depots[k], start=garage.latest),
            ],
        )
        for k, duty in enumerate(plan + [[]] * (len(day.vehicles) - len(plan)))
    ]
    assert bnp.check(day, routes).violations == ()


def test_the_command_writes_a_day_in_the_text_format(cli, tmp_path):
    (tmp_path / "day.txt").write_text(cli("generate", "--setting", "school", "--seed", 3).stdout)
    assert bnp.read("day.txt") == days.generate_school(requests=16, seed=3)
