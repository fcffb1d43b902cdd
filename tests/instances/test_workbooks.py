import datetime
import zipfile

import openpyxl
import pytest

import bnp
from bnp.instances.examples.starting import write_starter

pytestmark = pytest.mark.filterwarnings("error::bnp.InputWarning")


@pytest.fixture
def edited(tmp_path):
    """Reads the starter workbook after a change."""

    def edited(change):
        write_starter(path := tmp_path / "day.xlsx")
        change(book := openpyxl.load_workbook(path))
        book.save(path)
        return bnp.read(path)

    return edited


def with_part(path, name, change):
    with zipfile.ZipFile(path) as archive:
        parts = {part: archive.read(part) for part in archive.namelist()}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for part, data in (parts | {name: change(parts.get(name))}).items():
            archive.writestr(part, data)


@pytest.mark.parametrize("name", ["day.xlsx", "day.ods"])
def test_init_writes_the_starter_as_a_workbook_and_replaces_nothing(cli, name):
    assert cli("init", name).exit_code == 0
    assert "already there" in cli("init", name).stderr
    assert "--route takes node ids" in cli("charge", name, "--route", "a").stderr
    day, starter = bnp.read(name), bnp.read("example:starter")
    assert (day.fingerprint, day.details) == (starter.fingerprint, starter.details)


def test_cells_mean_what_they_show(edited):
    def change(book):
        requests = book["requests"]
        requests["F2"] = datetime.datetime(2027, 5, 4, 7, 44, 59, 999_000)
        requests["F2"].number_format = "yyyy-mm-dd hh:mm"
        requests["G2"], requests["G2"].number_format = 1.0625, "h:mm"
        requests["A2"], requests["A2"].number_format = 7, "000"
        requests.merge_cells("F3:F4")
        book["settings"]["B6"] = "26:00"
        book["settings"]["B7"] = datetime.time(0, 40)
        book["vehicles"]["E2"] = 0.25  # The cell is in per cent.
        book["stations"]["B2"] = "0,25"
        requests.title = "Bookings"

    day = edited(change)
    first, third = (day.node(day.requests[k].dropoff) for k in (0, 2))
    assert (first.earliest, first.latest, third.earliest) == (465, 1530, 460)
    assert (day.requests[0].name, day.requests[0].max_ride) == ("007", 40)
    assert (day.vehicles[0].initial_charge, day.stations[0].rate) == (3, 0.25)


def test_own_sheets_are_named_and_carried(edited):
    with pytest.warns(bnp.InputWarning, match='carried along: "Drivers"'):
        day = edited(lambda book: book.create_sheet("Drivers").append(["Kim", 5550100]))
    assert day.details.sheets == {"Drivers": (("Kim", "5550100"),)}


@pytest.mark.parametrize(
    ("sheet", "cell", "value", "message"),
    [
        ("requests", "B3", "Old mil", 'sheet "requests", row 3, cell B3: .* did you mean'),
        ("requests", "G3", "soon", "cell G3, dropoff_latest: .soon. is not a time such as"),
        ("requests", "G3", "07:00", "cell G3: the dropoff window is reversed"),
        ("requests", "G3", "#REF!", "cell G3: holds #REF!; correct it"),
        ("requests", "G3", "=F3+1/96", "cell G3: holds a formula that was never calculated"),
        ("requests", "G3", datetime.date(2027, 5, 4), "cell G3, .* a date without a time"),
        ("requests", "H1", "pasengers", "cell H1: .* did you mean"),
        ("requests", "Z3", "stray", "cell Z3: .* without a heading"),
        ("vehicles", "C2", None, "cell C2: seats is missing"),
        ("settings", "B3", "fast", "cell B3, speed"),
    ],
)
def test_a_refusal_names_its_cell(edited, sheet, cell, value, message):
    def change(book):
        book[sheet][cell].number_format = "General"
        book[sheet][cell] = value

    with pytest.raises(bnp.InputError, match=message):
        edited(change)


def test_a_misspelt_sheet_is_refused(edited):
    with pytest.raises(bnp.InputError, match='did you mean "stations"'):
        edited(lambda book: setattr(book["stations"], "title", "staitons"))


def repeated(count):
    row = (
        f'<table:table-row table:number-rows-repeated="{count}"><table:table-cell '
        'table:number-columns-repeated="1000" office:value-type="float" office:value="1"/>'
        "</table:table-row>"
    )
    sheet = f'<table:table table:name="more">{row}</table:table></office:spreadsheet>'
    return lambda xml: xml.replace(b"</office:spreadsheet>", sheet.encode())


@pytest.mark.parametrize(
    ("name", "part", "change", "message"),
    [
        ("a.xlsx", "padding", lambda _: bytes(65 * 2**20), "unpacks to more than"),
        ("a.xlsx", "xl/worksheets/sheet1.xml", lambda xml: xml[:-200], "not a workbook that"),
        ("a.ods", "content.xml", lambda xml: b"<!DOCTYPE a [<!ENTITY b 'c'>]>", "entities"),
        ("a.ods", "content.xml", repeated(10**9), "over 2,000,000 cells"),
    ],
)
def test_damaged_and_oversized_workbooks_are_refused(tmp_path, name, part, change, message):
    write_starter(tmp_path / name)
    with_part(tmp_path / name, part, change)
    with pytest.raises(bnp.InputError, match=message):
        bnp.read(tmp_path / name)
