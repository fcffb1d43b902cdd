import pytest

import bnp
from bnp.instances.examples import example_paths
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
