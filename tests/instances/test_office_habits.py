"""Tables as an office keeps them mean what their plain form means, or are refused by place."""

import datetime
import json
import warnings

import pytest

import bnp
from bnp.instances.named.columns import Kind
from bnp.instances.named.values import convert

pytestmark = pytest.mark.filterwarnings("error::bnp.InputWarning")

DAY = {
    "settings": "setting,value\nspeed,30\ndischarge,0.2\nday_start,06:00\nservice,2",
    "places": "name,latitude,longitude\nYard,50,8\nÅby,50.02,8.01\nMill,50.01,8.04",
    "requests": "name,pickup,dropoff,pickup_earliest,pickup_latest,max_ride,equipment,optional\n"
    "Ida,Åby,Mill,08:10,08:25,45,1,yes\nOle,Mill,Åby,13:05,13:20,90,,no",
    "vehicles": "name,start,seats,battery,initial_charge,final_ratio\nBus,Yard,4,1200,900,0.25",
    "depots": "place\nYard",
    "stations": "place,rate\nMill,0.5",
}
SQUARE = ",Yard,Åby,Mill\nYard,0,5,7.5\nÅby,6,0,4\nMill,8,3,0"
SECONDS = [[0, 300, 450], [360, 0, 240], [480, 180, 0]]
POINTS = [{"location": p, "distance": 4} for p in ([8, 50], [8.01, 50.02], [8.04, 50.01])]


@pytest.fixture
def read(tmp_path_factory):
    """Reads the day with pairs of old and new text, and with further files."""

    def read(*changes, **files):
        folder, tables = tmp_path_factory.mktemp("day"), DAY | files
        for old, new in zip(changes[::2], changes[1::2], strict=True):
            assert any(old in text for text in tables.values()), old
            tables = {name: text.replace(old, new) for name, text in tables.items()}
        for name, text in tables.items():
            (folder / f"{name}.{'json' if text[0] == '{' else 'csv'}").write_text(text, "utf-8")
        return bnp.read(folder)

    return read


def dated(style):
    times = ("08:10", "08:25", "13:05", "13:20")
    moments = {time: datetime.datetime.fromisoformat(f"2027-05-04 {time}") for time in times}
    return [text for time, moment in moments.items() for text in (time, f'"{moment:{style}}"')]


@pytest.mark.parametrize(
    "changes",
    [
        *map(dated, ["%Y-%m-%dT%H:%M:%S.000+02:00", "%d.%m.%y %H.%M", "%m/%d/%Y %I:%M %p"]),
        *map(dated, ["%a, %d %b %Y %H:%M", "%H:%M %d/%m/%Y", "%d. Mai %Y, %H:%M Uhr"]),
        *map(dated, ["%Y年%m月%d日 %H時%M分", "klo %H.%M", "%B %d, %Y at %I:%M%p"]),
        *map(dated, ["%I:%M %p %d %B %Y", "%Y-%m-%d %p %I:%M", "%Y%m%dT%H%M%S", "%d.%m. %H:%M"]),
        ("Yard,50,8", "Yard,50° N,7°60'E\nYard,50,8"),
        (",45,", ",0:45,", ",90,", ",1 h 30 min,", "service,2", "service,120 s"),
        (",45,", ',"0,75 Std.",', ",90,", ",0 days 01:30:00,", "service,2", "service (s),120"),
        (",yes", ",Oui", ",no", ",-", ",1,", ",x,"),
        (",yes", ",ДА", ",no", ",нет"),
        ("1200,900", "1 200 kWh,75 %", "0.25", "25%"),
        ("1200,900", '"1,200.0",900'),
        ("final_ratio", "Final ratio (%)", "0.25", "25", "initial_charge", "SoC %", "900", "75"),
        ("latitude,longitude", "Lat,Long"),
        ("pickup_earliest,pickup_latest", "Earliest pick-up time,latestPickup"),
        ("name,pickup,dropoff", "Rider,From,To", "equipment", "Wheelchair"),
        ("max_ride", "Max ride time [h]", ",45,", ",0.75,", ",90,", ",1.5,"),
        ("Ida,Åby,Mill", "Ida,ÅBY, mill", "Bus,Yard", "Bus,yard"),
        ("place\nYard", ",place\n0,Yard", ",,no", ",NaN,0.0"),
        ("Mill,0.5", "Mill,30 kW"),
        (",,no", ",,no\nTotal,,,,,,1,"),
    ],
)
def test_a_habit_changes_nothing(read, changes):
    assert read(*changes).fingerprint == read().fingerprint


def test_the_fingerprint_of_stored_plans_is_kept():
    assert bnp.read("example:starter").fingerprint == "2482de23bd0a9a781b68"


def test_stations_in_kw(read):
    day = read("1200,900", "60,50", stations="place,kW,tapers\nMill,30,80% 12")
    assert day.stations[0].pieces == ((0, 0.8, 0.5), (0.8, 1, 0.2))


@pytest.mark.parametrize(
    ("text", "minutes"), [("PT1H5M", 65), ("1h05", 65), ("0:04:30", 4.5), ("30 мин", 30)]
)
def test_durations(text, minutes):
    assert convert(text, Kind.DURATION) == minutes


def test_own_columns_are_named_once_and_carried_but_outdate_no_plan(read, tmp_path):
    changes = ("optional", "optional,Phone,pickup note,note,#fare", "yes", "yes,+1 555,,Gate,9")
    with pytest.warns(bnp.InputWarning, match='along: "Phone", "pickup note"$') as caught:
        day = read(*changes)
    assert len(caught) == 1
    assert day.details.of("requests", "Ida") == {"Phone": "+1 555", "note": "Gate"}
    assert (day, day.fingerprint) == (read(), read().fingerprint)
    bnp.write(day, tmp_path / "day.json")
    assert bnp.read(tmp_path / "day.json").details == day.details


def test_a_riders_trips_are_numbered_by_time(read):
    day = read("Ole", "Ida", "08:10,08:25", "15:10,15:25")
    assert [request.name for request in day.requests] == ["Ida (2)", "Ida"]


def test_a_service_day_runs_past_midnight(read):
    day = read(
        *("08:10,08:25", "31/12/2026 23:50,01/01/2027 00:05"),
        *("13:05,13:20", "01/01/2027 01:00,01/01/2027 01:15"),
    )
    assert [(n.earliest, n.latest) for n in day.nodes[:2]] == [(1430, 1445), (1500, 1515)]
    assert day.details.date == "2026-12-31"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            ("08:10,08:25", "4.5.2027 18:10,", "13:05,13:20", "5.5.2027 09:05,"),
            "row 3, pickup_earliest: has the date 5.5.2027.* not one service day",
        ),
        (("optional", "optional,Date", "yes", "yes,4.5.2027", ",no", ",no,7.5.2027"), "two dates"),
        (("08:10", "2027-05-04 08:10+02:00", "08:25", "2027-05-04 06:25Z"), "time zone"),
        (("optional", "optional,pikup_latest"), 'did you mean "pickup_latest"'),
        (("optional", "optinal"), 'did you mean "optional"'),
        (("max_ride", "max ride allowed"), 'did you mean "max_ride"'),
        (("pickup_latest", "pickup deadline"), "did you mean pickup_latest"),
        (("battery", "batery"), 'did you mean "battery"'),
        (("pickup_earliest,pickup_latest", "Appointment,#"), "holds times, but no column"),
        (("discharge,", "discharge (kWh/km),"), '"0.2 kwh/km" is not'),
        ((",yes", ",maybe"), "row 2, optional: .maybe. is neither"),
        ((",45,", ",45 km,"), "row 2, max_ride: .45 km. is not"),
        (("0.25", "25"), "write a share such as"),
        (("rate", "rate,kw", "Mill,0.5", "Mill,0.5,30"), "either kw, or"),
        (("service,2", "matrix_unit,miles"), "seconds, minutes or hours"),
    ],
)
def test_what_cannot_be_known_is_refused(read, changes, message):
    with warnings.catch_warnings(), pytest.raises(bnp.InputError, match=message):
        warnings.simplefilter("ignore")
        read(*changes)


@pytest.mark.parametrize(
    ("times", "look"),
    [
        (("0810", "0825", "1305", "1320"), "without its colon"),
        (("810", "825", "1305", "1320"), "without its colon"),
        (("8.10", "8.25", "13.05", "13.20"), "an hour of the day"),
        (("0.34", "0.35", "0.545", "0.556"), "a fraction of a day"),
    ],
)
def test_times_that_look_misread_keep_their_meaning_with_a_warning(read, times, look):
    changes = ("08:10,08:25", ",".join(times[:2]), "13:05,13:20", ",".join(times[2:]))
    with pytest.warns(bnp.InputWarning, match=f"row 2, pickup_(earliest|latest): .*{look}"):
        assert read("06:00", "", *changes).nodes[0].earliest == float(times[0])


def test_a_cancelled_booking_is_pointed_out(read):
    with pytest.warns(bnp.InputWarning, match='row 3: says "Cancelled", but is planned'):
        assert read(",no", ",no,Cancelled", "optional", "optional,note") == read()


def test_minutes_draw_no_warning(read):
    day = read("06:00", "360", "08:10,08:25", "480,495", "13:05,13:20", "720,735")
    assert day.nodes[1].latest == 735


def test_amounts_that_look_misread_keep_their_meaning_with_a_warning(read):
    with pytest.warns(bnp.InputWarning, match="row 2, rate: 11 .* head the column kw"):
        assert read("1200,900", "75,70", "Mill,0.5", "Mill,11").stations[0].rate == 11
    with pytest.warns(bnp.InputWarning, match="row 2, initial_charge: .* write 90%"):
        assert read(",900", ",0.9").vehicles[0].initial_charge == 0.9


def test_matrices_as_tools_give_them(read):
    names = ("Yard", "Åby", "Mill")
    rows = dict(zip(names, SECONDS, strict=True))
    pairs = [
        f"{a.upper() if k else a},{b},1,{rows[a][k]}" for a in names for k, b in enumerate(names)
    ]
    square = [",".join([name, *map(str, row)]) for name, row in rows.items()]
    reply = json.dumps({"code": "Ok", "durations": SECONDS, "sources": POINTS})
    expected = read(travel_times=SQUARE)
    assert expected.travel(1, 3) == 4
    for changes, files in (
        ((), {"travel_times": reply}),
        ((), {"travel_times": ",,Yard,Åby,Mill,Seen\n0,Yard,0,5,7.5,yes\n1,Åby,6,,4\n2,Mill,8,3"}),
        (("service,2", "service,2\nmatrix_file,osrm.json"), {"osrm": reply}),
        ((), {"travel_times": "\n".join(["Origin,Destination,km,duration_s", *pairs])}),
        (
            ("service,2", "service,2\nmatrix_unit,Seconds"),
            {"travel_times": "\n".join([",Yard,Åby,Mill", *square])},
        ),
    ):
        assert read(*changes, **files) == expected
    with pytest.warns(bnp.InputWarning, match="set matrix_unit to seconds"):
        read(travel_times="\n".join([",Yard,Åby,Mill", *square]))


@pytest.mark.parametrize(
    ("reply", "message"),
    [
        ({"durations": SECONDS, "sources": POINTS[::-1]}, 'point for "Yard" .* km from'),
        ({"durations": SECONDS[:2]}, "each of the 3 places"),
        ({"code": "TooBig", "message": "Too many table coordinates"}, "Too many table"),
    ],
)
def test_a_reply_that_does_not_fit_the_places_is_refused(read, reply, message):
    with pytest.raises(bnp.InputError, match=message):
        read(travel_times=json.dumps(reply))


def test_a_table_is_read_no_further_than_its_limit(read):
    too_wide = "a,Mill,Yard,1,2,3"
    with pytest.raises(bnp.InputError, match="over the limit of 50,000 rows"):
        read(requests="name,pickup,dropoff\n" + "a,Mill,Yard\n" * 50_001 + too_wide)


def test_data_frames_go_into_the_builder(read, tmp_path):
    pandas = pytest.importorskip("pandas", reason="needs pandas")
    frames = {}
    for name, text in (DAY | {"travel_times": SQUARE}).items():
        (tmp_path / name).write_text(text, "utf-8")
        indexed = name in ("places", "travel_times")
        frames[name] = pandas.read_csv(tmp_path / name, index_col=0 if indexed else None)
    requests = frames["requests"]
    requests["pickup_earliest"] = pandas.to_datetime("2027-05-04 " + requests["pickup_earliest"])
    requests["max_ride"] = pandas.to_timedelta(requests["max_ride"], unit="min")
    requests["dropoff_latest"], requests["passengers"] = pandas.NaT, pandas.array([1, None])
    whole, by_rows = bnp.Builder(), bnp.Builder()
    for name, frame in frames.items():
        whole.add_table(name, frame)
        if name != "requests":
            by_rows.add_table(name, frame)
    for _, row in requests.iterrows():
        by_rows.add_request(**row)
    assert whole.build() == by_rows.build() == read(travel_times=SQUARE)


def test_a_study_takes_an_encoding(cli, tmp_path):
    cli("init", "day")
    (tmp_path / "day" / "depots.csv").write_bytes("\n".join(["place", "Гараж"]).encode("cp1251"))
    assert 'no place "Гараж"' in cli("study", "day", "--encoding", "cp1251").stderr
