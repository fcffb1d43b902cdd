import math

import pytest

import bnp


def test_a_gap_ends_the_run_without_claiming_optimality():
    result = bnp.solve(bnp.read("example:city"), gap=0.2)
    assert (result.status, result.statistics.stopped_by) == ("feasible", "gap")
    assert 0 < result.gap <= 0.2


def test_a_start_plan_is_kept_when_there_is_no_time():
    instance = bnp.read("example:town")
    best = bnp.solve(instance)
    result = bnp.solve(instance, start=best, time_limit=0)
    assert (result.status, result.routes) == ("feasible", best.routes)
    assert bnp.solve(instance, start=best).status == "optimal"
    with pytest.raises(bnp.InputError, match="start plan is not feasible"):
        bnp.solve(instance, start=best.routes[:1])


def test_exploding_fragments_stop_at_the_memory_limit_and_say_why():
    wide = bnp.generate(requests=30, vehicles=3, window=200, max_ride=200, seats=8)
    result = bnp.solve(wide, method="branch-and-price", memory_limit=0.05)
    assert result.statistics.stopped_by == "memory"
    assert "fragments" in result.message
    assert result.lower_bound > 0


def test_progress_ends_at_the_result():
    seen = []
    result = bnp.solve(bnp.read("example:city"), on_progress=seen.append)
    objectives = [p.objective for p in seen if p.objective is not None]
    assert objectives == sorted(objectives, reverse=True)
    assert (seen[-1].phase, seen[-1].objective) == ("done", result.objective)
    assert all(p.lower_bound <= result.objective + 1e-9 for p in seen)


@pytest.mark.parametrize(
    "bad", [{"method": "magic"}, {"time_limit": -1}, {"gap": math.nan}, {"seed": 0.5}]
)
def test_senseless_options_are_refused(bad):
    with pytest.raises(bnp.InputError):
        bnp.solve(bnp.read("example:town"), **bad)


def test_a_plan_stops_at_a_station_only_to_charge():
    instance = bnp.read("example:starter")
    days = bnp.check(instance, bnp.solve(instance)).visits
    charges = [visit.charge_time for day in days for visit in day if visit.role == "station"]
    assert min(charges) > 0


@pytest.mark.parametrize(
    "mistake",
    [
        lambda town: bnp.solve(town, start="plan.json"),
        lambda town: bnp.check(town, "plan.json"),
        lambda town: bnp.write_report(town, "plan.json", "plan.html"),
        lambda town: bnp.write(bnp.Result(status="unknown"), "plan.json"),
        lambda town: bnp.write(town, "town.xlsx"),
        lambda town: bnp.adjust(town, curve="0.85:0.5"),
    ],
)
def test_a_natural_mistake_is_named(mistake):
    with pytest.raises(bnp.InputError):
        mistake(bnp.read("example:town"))
