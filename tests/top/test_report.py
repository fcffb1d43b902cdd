import base64
import csv
import re
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import pytest
from matplotlib.figure import Figure

import bnp
from bnp import plots

NAMES = {
    "Blue shuttle": "<script>alert(1)</script>",
    "Orange shuttle": "_$\\frac$",
    "Hospital": "=1+1",
}


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text, self.pictures = set(), [], []
        self.feed(Path(path).read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        for name, value in attributes:
            if name in ("src", "href"):
                data = value.removeprefix("data:image/svg+xml;base64,")
                self.pictures.append(ElementTree.fromstring(base64.b64decode(data, validate=True)))

    def handle_data(self, data):
        self.text.append(data)


def test_from_the_starter_folder_to_a_report_in_which_names_stay_text(cli):
    assert cli("init", "day").exit_code == 0
    assert cli("init", "day").exit_code == 2
    for path in Path("day").iterdir():
        text = re.sub("|".join(NAMES), lambda match: NAMES[match[0]], path.read_text("utf-8"))
        path.write_text(text, "utf-8")
    solved = cli("solve", "day", "--out", "plan.json")
    assert re.search(r"\d\d:\d\d +=1\+1 +drop off R3", solved.stdout)
    assert (
        cli("report", "day", "plan.json", "--out", "plan.html", "--csv", "stops.csv").exit_code == 0
    )
    page = Page("plan.html")
    assert "script" not in page.tags
    assert {"=1+1", "optimal", "12 of 12"} <= set(page.text)
    assert len(page.pictures) == 5
    assert set(NAMES.values()) <= set(page.pictures[0].itertext())
    rows = list(csv.DictReader(Path("stops.csv").read_text("utf-8-sig").splitlines()))
    assert sum(row["action"] == "pickup" for row in rows) == 12
    assert "'=1+1" in {row["place"] for row in rows}
    assert cli("report", "day", "plan.json", "--csv", "day/requests.csv").exit_code == 2


def test_a_report_on_other_rules_claims_no_proof_and_shows_the_faults(cli):
    cli("solve", "example:town", "--final-ratio", 0, "--out", "plan.json")
    run = cli("report", "example:town", "plan.json", "--out", "plan.html")
    assert "--final-ratio" in run.stdout
    assert "fails the check" in Page("plan.html").text
    assert "optimal" not in Page("plan.html").text
    assert "does not fit" in cli("report", "example:city", "plan.json", "--out", "x.html").stderr


@pytest.mark.parametrize("name", ["town", "buses"])
def test_the_plots_show_the_checked_figures(name):
    instance = bnp.read(f"example:{name}")
    result = bnp.solve(instance)
    verdict = bnp.check(instance, result)
    rides = plots.plot_rides(instance, result, Figure().subplots()).patches[0].get_data().values
    assert rides.sum() == pytest.approx(verdict.ride_time)
    charges = plots.plot_battery(instance, result, Figure().subplots()).lines[0].get_ydata()
    assert charges[-1] * instance.vehicles[0].battery == pytest.approx(
        verdict.visits[0][-1].charge_after
    )
    best, bound = plots.plot_progress(result, Figure().subplots()).lines
    assert best.get_ydata()[-1] == pytest.approx(bound.get_ydata()[-1], abs=1e-3)
    assert plots.plot_map(instance, result, Figure().subplots()).collections
    assert len(plots.plot_timeline(instance, result, Figure().subplots()).get_yticks()) == len(
        result.routes
    )
