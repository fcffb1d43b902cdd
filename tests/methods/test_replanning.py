"""`bnp replan`, as a dispatcher uses it."""

import shutil

import attrs
import pytest

import bnp
import bnp.api.replanning

BOOKINGS = {
    "Ada": (10, 30, "09:00", "09:10"),
    "Bo": (40, 20, "11:00", "11:20"),
    "Cy": (20, 10, "14:00", "14:30"),
}


def street(bookings=BOOKINGS, vans=("Red", "Blue"), van=None, station=None, **settings):
    """Places every ten minutes along a street, with the garage at 0. Red is the cheaper van."""
    hours = {"day_start": "08:00", "day_end": "18:00", "driving_weight": 1, "ride_weight": 1}
    day = bnp.Builder(discharge=0.1, **hours | settings)
    for x in range(0, 70, 10):
        day.add_place(f"No. {x}", x=x, y=0)
    for name in vans:
        fixed = {"seats": 4, "battery": 99, "fixed_cost": 50 * (name != "Red")}
        day.add_vehicle(name, start="No. 0", **fixed | (van or {}))
    day.add_depot("No. 0")
    if station is not None:
        day.add_station("No. 0", rate=0.1, **station)
    for name, (start, end, opens, closes, *more) in bookings.items():
        times = {"pickup_earliest": opens, "pickup_latest": closes, **dict(*more)}
        day.add_request(name.strip(), pickup=f"No. {start}", dropoff=f"No. {end}", **times)
    return day.build()


@pytest.fixture(scope="module")
def plan():
    return bnp.solve(street())


def stops(result, before=1e9):
    return {
        route.name: [(s.place, s.request, s.start) for s in route.stops if s.start < before]
        for route in result.routes
    }


def boarding(result, name):
    return next((r.name, s.clock) for r in result.routes for s in r.stops if s.request == name)


def test_rows_may_be_added_cancelled_and_sorted(plan):
    bookings = {"Di": (20, 40, "12:00", "12:10"), "Bo": BOOKINGS["Bo"], "Ada": BOOKINGS["Ada"]}
    day = street(bookings, vans=("Blue", "Red"))
    result = bnp.replan(day, plan, now="10:00")
    assert (result.status, result.objective) == ("optimal", pytest.approx(120))
    assert bnp.check(day, result)
    assert stops(result, 600) == stops(plan, 600)
    lines = ['added: "Di", pickup at 12:00, Red', 'cancelled: "Cy"', "nobody moved"]
    assert result.message.splitlines()[1:] == lines


def test_the_summary_says_who_moved_and_a_promise_prevents_it(plan):
    day = street(BOOKINGS | {"Di": (40, 50, "10:55", "10:55", {"dropoff_latest": "11:05"})})
    free = bnp.replan(day, plan, now="10:00")
    (move,) = free.moves
    assert (move.name, move.pickup_minutes) == ("Bo", pytest.approx(15))
    assert 'moved: "Bo", pickup at 11:15, 15 min later' in free.summary()
    kept = bnp.replan(day, plan, now="10:00", promise=10)
    assert kept.objective > free.objective
    assert all(abs(move.pickup_minutes) <= 10 for move in kept.moves)


def test_a_promise_also_holds_where_the_window_is_soft():
    soft = {"Bo": (40, 20, "11:00", "11:00", {"soft_windows": True})}
    plan = bnp.solve(street(soft, window_weight=0.1), time_limit=5)
    more = {"Di": (40, 50, "10:55", "10:55", {"dropoff_latest": "11:05"})}
    day = street(soft | more, window_weight=0.1)
    assert bnp.replan(day, plan, now="09:00", time_limit=5).moves
    result = bnp.replan(day, plan, now="09:00", promise=0, time_limit=5)
    assert boarding(result, "Bo")[1] == "11:00:00"


def test_a_withdrawn_van_delivers_its_rider_and_the_spare_takes_over(plan):
    result = bnp.replan(street(), plan, now="09:05", withdraw="red")
    assert [request for _, request, _ in stops(result)["Red"]] == ["", "Ada", "Ada", ""]
    assert [(m.name, m.old_vehicle, m.new_vehicle) for m in result.moves] == [
        ("Bo", "Red", "Blue"),
        ("Cy", "Red", "Blue"),
    ]
    assert (result.status, result.objective) == ("optimal", pytest.approx(60 + 80 + 50))


def test_a_drive_that_has_begun_is_finished(plan):
    day = street(BOOKINGS | {"Di": (30, 40, "10:55", "11:10")}, vans=["Red", "Blue"])
    assert boarding(bnp.replan(day, plan, now="10:50"), "Di") == ("Red", "10:55:00")
    assert boarding(bnp.replan(day, plan, now="10:51"), "Di") == ("Red", "11:10:00")


def test_a_drive_to_a_cancelled_stop_takes_its_time(plan):
    bookings = {"Ada": BOOKINGS["Ada"], "Di": (20, 40, "11:00", "12:00")}
    result = bnp.replan(street(bookings), plan, now="10:55")  # On the way to Bo, at No. 40.
    assert boarding(result, "Di") == ("Red", "11:20:00")


def test_a_booking_that_cannot_be_taken_is_named(plan):
    late = bnp.replan(street(BOOKINGS | {"Di": (60, 50, "10:00", "10:15")}), plan, now="10:00")
    assert (late.status, [(r.request, r.name) for r in late.reasons]) == ("infeasible", [(3, "Di")])
    assert "closes at 10:15, but no vehicle that may take it is there before 10:30" in late.message
    rival = street(BOOKINGS | {"Di": (10, 0, "11:10", "11:10")})
    clash = bnp.replan(rival, plan, now="10:00", withdraw=["Blue"])
    assert [reason.name for reason in clash.reasons] == ["Bo", "Di"]
    assert "a plan exists if no vehicle is withdrawn" in clash.message
    wish = street(BOOKINGS | {"Di": (60, 50, "10:00", "10:15", {"optional": True})})
    result = bnp.replan(wish, plan, now="10:00")
    assert (result.status, result.unserved, result.reasons[0].request) == ("optimal", (3,), 3)


def test_cancelling_a_first_trip_does_not_confuse_the_second():
    trips = {"Ada": (10, 30, "11:00", "11:10"), "Ada ": (30, 10, "15:00", "15:10")}
    plan = bnp.solve(street(trips))
    result = bnp.replan(street({"Ada": trips["Ada "]}), plan, now="09:00", promise=0)
    assert (result.status, result.moves) == ("optimal", ())


def test_a_charge_that_has_begun_keeps_its_plug_and_its_visit():
    van = {"battery": 20, "initial_charge": 0, "fixed_cost": 0}
    first = {"Ada": (10, 30, "09:10", "09:10")}  # An hour of charging, from 08:00.
    plan = bnp.solve(street(first, van=van, station={"plugs": 1}), time_limit=5)
    both = first | {"Bo": (10, 0, "08:40", "12:00", {"private": True, "dropoff_latest": "09:40"})}
    day = street(both, van=van, station={"plugs": 1})
    assert boarding(bnp.replan(day, plan, now="08:10", time_limit=5), "Bo")[1] == "09:30:00"
    assert not bnp.replan(day.replace(station_visits=1), plan, now="08:10", time_limit=5).routes


@pytest.mark.parametrize(
    ("bookings", "options", "words"),
    [
        ({"Bo": BOOKINGS["Bo"]}, {}, '"Ada" is no longer in the instance, but has begun'),
        (BOOKINGS | {"Ada": (20, 30, "09:00", "09:10")}, {}, '"Ada" has another place now'),
        (BOOKINGS | {"Ada": (10, 30, "13:00", "13:10")}, {}, "outside its window"),
        (BOOKINGS, {"now": "noon"}, "a time such as 12:30"),
        (BOOKINGS, {"now": "12"}, "a time such as 12:30"),
        (BOOKINGS, {"promise": -1}, "0 minutes or more"),
        (BOOKINGS, {"threads": 0}, "threads must be"),
        (BOOKINGS, {"withdraw": "Green"}, "cannot withdraw"),
    ],
)
def test_bad_input_is_refused(plan, bookings, options, words):
    with pytest.raises(bnp.InputError, match=words):
        bnp.replan(street(bookings), plan, **{"now": "10:00"} | options)


def test_a_van_that_has_worked_cannot_be_removed(plan):
    with pytest.raises(bnp.InputError, match="put it back, and withdraw it"):
        bnp.replan(street(vans=["Blue"]), plan, now="10:00")


@pytest.mark.parametrize(
    ("day", "stored"),
    [
        ("tables", "tables.plan.json"),
        ("day.txt", "day.plan.json"),
        ("day-by-ids.json", "day-by-ids.plan.json"),
        ("trip-by-names.json", "trip-by-names.plan.json"),
    ],
)
def test_plans_of_the_released_version_are_replanned(cli, root, day, stored):
    shutil.copytree(root / "tests" / "release" / "files", "old")
    old = bnp.read_solution(f"old/{stored}")
    starts = sorted(stop.start for route in old.routes for stop in route.stops)
    now = starts[len(starts) // 2] + 0.5
    options = "--now", now, "--threads", 1, "--out", "new.json"
    run = cli("replan", f"old/{day}", f"old/{stored}", *options)
    assert (run.exit_code, cli("check", f"old/{day}", "new.json").exit_code) == (0, 0), run.output
    new = bnp.read_solution("new.json")
    assert (new.status, new.objective) == ("optimal", pytest.approx(old.objective))
    assert new.settings.threads == 1
    assert stops(new, now) == stops(old, now)


@pytest.mark.parametrize("most", [0, 2000])
def test_a_large_day_goes_on_from_its_plan(monkeypatch, most):
    monkeypatch.setattr(bnp.api.replanning, "_MOST_STOPS_FOR_A_MATRIX", most)
    day = bnp.generate(requests=80, vehicles=9, seed=3).replace(station_visits=None)
    last = max(day.requests, key=lambda request: day.node(request.pickup).earliest)
    booked = day.replace(requests=[r for r in day.requests if r is not last])
    plan = bnp.solve(booked, method="lns", iterations=500)
    result = bnp.replan(day, plan, now=150, promise=0, method="lns", iterations=0)
    assert bnp.check(day, attrs.evolve(result, status="feasible"))
    assert stops(result, 150) == stops(plan, 150)
    assert result.objective < plan.objective + 50


def test_a_booking_after_every_van_has_gone_home_says_so():
    plan = bnp.solve(street(vans=["Red"]))
    day = street(BOOKINGS | {"Di": (10, 20, "17:00", "17:10")}, vans=["Red"])
    assert "neither withdrawn nor finished" in bnp.replan(day, plan, now="16:00").reasons[0].text


def test_a_trip_in_place_of_another_is_a_new_booking():
    trips = {"Ada": (10, 30, "11:00", "11:10"), "Ada ": (30, 10, "15:00", "15:10")}
    day = street(trips | {"Ada ": (40, 20, "16:00", "16:10")})
    result = bnp.replan(day, bnp.solve(street(trips)), now="09:00", promise=0)
    assert 'added: "Ada (2)"' in result.message


def test_a_drive_home_takes_longer_without_the_cancelled_shortcut():
    times = [[float(a != b) for b in range(4)] for a in range(4)]
    times[0][3] = 20.0
    day = bnp.Instance(
        nodes=[bnp.Node(id=id) for id in range(4)],
        requests=[bnp.Request(pickup=1, dropoff=2)],
        vehicles=[bnp.Vehicle(origin=0, seats=1, battery=None)],
        depots=[3],
        discharge=0,
        travel_times=times,
    )
    result = bnp.replan(day.replace(requests=()), bnp.solve(day), now=0.5)
    assert [(stop.node, stop.start) for stop in result.routes[0].stops] == [(0, 0), (3, 20.5)]


def test_a_van_whose_last_booking_is_cancelled_on_the_way_can_take_another():
    first = {"Ada": (10, 60, "09:00", "09:00")}
    plan = bnp.solve(street(first | {"Bo": (20, 0, "11:00", "11:00")}, vans=["Red"]))
    day = street(first | {"Di": (20, 10, "13:00", "13:00")}, vans=["Red"])
    assert boarding(bnp.replan(day, plan, now="10:50"), "Di") == ("Red", "13:00:00")


def test_a_van_on_its_way_to_a_stop_that_is_put_off_still_makes_it(monkeypatch, plan):
    day = street(BOOKINGS | {"Bo": (40, 20, "11:02", "11:04")})
    result = bnp.replan(day, plan, now="10:58")  # A new drive from No. 30 would end at 11:08.
    assert (boarding(result, "Bo"), result.objective) == (("Red", "11:02:00"), pytest.approx(80))
    assert result.status == "optimal"
    monkeypatch.setattr(bnp.api.replanning, "_MOST_STOPS_FOR_A_MATRIX", 0)
    assert bnp.replan(day, plan, now="10:58").status != "infeasible"


@pytest.mark.parametrize(("closes", "due"), [("11:02", "12:00"), ("11:30", "11:12")])
def test_a_drive_to_a_cancelled_stop_may_end_with_another_rider_there(plan, closes, due):
    bookings = {"Ada": BOOKINGS["Ada"], "Di": (40, 30, "11:00", closes, {"dropoff_latest": due})}
    result = bnp.replan(street(bookings), plan, now="10:58")
    assert (result.status, result.objective) == ("optimal", pytest.approx(80))
    assert boarding(result, "Di") == ("Red", "11:00:00")


def test_a_van_on_its_way_to_a_cancelled_stop_need_not_make_the_one_after():
    first = {"Ada": (10, 20, "09:00", "09:00"), "Cy": (60, 50, "11:30", "14:00")}
    plan = bnp.solve(street(first | {"Bo": (30, 60, "11:00", "11:00")}, vans=["Red"]))
    day = street(first | {"Di": (20, 10, "11:10", "11:15")}, vans=["Red"])
    result = bnp.replan(day, plan, now="10:55")
    assert (result.status, result.objective) == ("optimal", pytest.approx(140))
    assert boarding(result, "Di") == ("Red", "11:10:00")


def test_no_break_is_taken_during_the_drive_to_a_cancelled_stop(plan):
    bookings = {"Ada": BOOKINGS["Ada"], "Di": (20, 40, "11:00", "12:00")}
    day = street(bookings)
    lunch = bnp.Break(earliest=650, latest=665, minutes=30)
    day = day.replace(vehicles=[attrs.evolve(day.vehicles[0], breaks=[lunch]), day.vehicles[1]])
    result = bnp.replan(day, plan, now="10:55", withdraw="Blue")  # It is at No. 40 at 11:00.
    assert result.routes[0].breaks[0].start == pytest.approx(660)
    assert boarding(result, "Di")[1] >= "11:50:00"  # After the break and 20 minutes of driving.


def test_a_van_that_is_added_after_lunch_owes_no_break():
    plan, day = bnp.solve(street(vans=["Red"])), street()
    lunch = bnp.Break(earliest=690, latest=750, minutes=30)
    day = day.replace(vehicles=[day.vehicles[0], attrs.evolve(day.vehicles[1], breaks=[lunch])])
    result = bnp.replan(day, plan, now="13:00", withdraw="Red")
    assert (result.status, result.objective) == ("optimal", pytest.approx(80 + 40 + 50))
    assert bnp.check(day, result)


def test_a_van_that_is_added_after_its_hours_is_named():
    plan, day = bnp.solve(street(vans=["Red"])), street()
    day = day.replace(vehicles=[day.vehicles[0], attrs.evolve(day.vehicles[1], latest=720)])
    message = bnp.replan(day, plan, now="13:00").message
    assert message == 'the hours of "Blue" are over at 12:00; to keep it at home, remove its row'


def test_a_time_after_midnight_is_not_taken_for_the_morning_before():
    trips = {"Ada": (10, 30, "22:00", "22:10"), "Bo": (40, 20, "25:30", "25:40")}
    day = street(trips, day_start="20:00", day_end="28:00")
    plan = bnp.solve(day)
    with pytest.raises(bnp.InputError, match="write 25:00 for the night, or 60 in minutes"):
        bnp.replan(day, plan, now="01:00")
    for now in "25:00", "60", "21:00":
        assert bnp.replan(day, plan, now=now).objective == pytest.approx(80)


def test_a_van_may_pass_a_station_whose_only_plug_is_taken():
    times = [[30.0 * (a != b) for b in range(7)] for a in range(7)]
    times[0][4] = times[4][5] = times[1][4] = times[4][2] = times[2][3] = times[3][6] = 1.0
    empty = {"battery": 100, "initial_charge": 1, "final_ratio": 0.5}
    day = bnp.Instance(
        nodes=[bnp.Node(id=id, latest=10 if id == 2 else 200) for id in range(7)],
        requests=[bnp.Request(pickup=2, dropoff=3)],
        vehicles=[
            bnp.Vehicle(origin=0, end=5, seats=0, **empty),
            bnp.Vehicle(origin=1, end=6, seats=1, battery=100, initial_charge=100, earliest=5),
        ],
        depots=[],
        stations=[bnp.Station(node=4, rate=1, plugs=1)],
        station_visits=None,
        discharge=0.1,
        travel_times=times,
    )
    plan = bnp.solve(day, time_limit=5)
    assert [stop.node for stop in plan.routes[1].stops] == [1, 4, 2, 3, 6]
    result = bnp.replan(day, plan, now=3, time_limit=5)
    assert (result.status, result.objective) == ("optimal", pytest.approx(plan.objective))


def test_two_vans_on_their_way_to_one_place_do_not_both_fetch_its_rider():
    alone, cheap = {"private": True}, {"fixed_cost": 0}
    trips = {"Ada": (40, 50, "11:00", "11:00", alone), "Bo": (40, 30, "11:00", "11:00", alone)}
    plan = bnp.solve(street(trips, van=cheap))
    result = bnp.replan(street({"Ada": trips["Ada"]}, van=cheap), plan, now="10:55")
    assert (result.status, result.objective, result.moves) == ("optimal", pytest.approx(100), ())


@pytest.mark.parametrize(("closes", "helps"), [("11:10", True), ("11:05", False)])
def test_a_remedy_counts_the_drive_to_a_cancelled_stop(closes, helps):
    plan = bnp.solve(street(vans=["Red"]))
    kept = {"Ada": BOOKINGS["Ada"], "Cy": BOOKINGS["Cy"]}
    new = {
        "Di": (30, 40, "11:00", closes),  # The van is back from No. 40 at 11:10.
        "Ed": (20, 50, "13:20", "13:20", {"private": True}),  # Then it is late for Cy.
    }
    result = bnp.replan(street(kept | new, vans=["Red"]), plan, now="10:58", promise=0)
    assert result.status == "infeasible"
    assert ("a plan exists without the promise" in result.message) == helps


def test_a_reason_does_not_overlook_those_on_board():
    trips = dict.fromkeys(("Ada", "Bo"), (10, 60, "09:00", "09:00"))
    trips["Cy"] = (10, 20, "09:00", "09:00")
    plan = bnp.solve(street(trips, vans=["Red"]))
    day = street(trips | {"Di": (30, 40, "09:20", "09:30", {"passengers": 3})}, vans=["Red"])
    (reason,) = bnp.replan(day, plan, now="09:05").reasons
    assert reason.text.endswith("the room for it, even with no other request than those under way")
