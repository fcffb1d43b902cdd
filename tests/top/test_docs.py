"""The docs' examples run, and their tables and links agree with the code."""

import json
import re
import shlex
from pathlib import Path

import pytest
import typer.main

from bnp.cli import app
from bnp.instances.features import OF_FLEETS, OF_MOBILITY, OF_ROUTES, OF_SHIFTS
from bnp.instances.formats.instance_json import schema
from bnp.instances.named.columns import SETTINGS, TABLES
from bnp.methods.options import CUT_FAMILIES, supported

ROOT = Path(__file__).parents[2]
PAGES = {path.name: path for path in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))}
BLOCK = re.compile(r"(?:<!-- file: (\S+) -->\n)?```(\w+)\n(.*?)```", re.DOTALL)


def text(page):
    return PAGES[page].read_text("utf-8")


@pytest.mark.parametrize("page", [p for p in PAGES if re.search("```(sh|python)\n", text(p))])
def test_the_examples_run(cli, page):
    names = {"__name__": "example"}
    for file, language, code in BLOCK.findall(text(page)):
        if file:
            Path(file).write_text(code, "utf-8")
        elif language == "python":
            exec(compile(code, page, "exec"), names)
        elif language == "sh":
            for program, *words in (shlex.split(line, comments=True) for line in code.splitlines()):
                run = cli(*words)
                assert (program, run.exit_code) == ("bnp", 0), run.output
                assert " failed, see runs.csv" not in run.output


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text(page)):
        target = PAGES[page].parent / file if file else PAGES[page]
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_the_published_schema_is_current():
    assert json.loads((ROOT / "docs" / "instance.schema.json").read_text()) == schema()


def test_every_column_and_family_of_cuts_is_described():
    tables = text("own-data.md") + text("fleets.md") + text("compact-models.md")
    columns = [name for table in (SETTINGS, *TABLES.values()) for name in table]
    assert [name for name in (*columns, *CUT_FAMILIES) if f"| `{name}` |" not in tables] == []


def test_the_table_of_features_is_true():
    rows = re.findall(r"^\| (.*?) \|.*\| (yes|no) \| (yes|no) \|$", text("fleets.md"), re.MULTILINE)
    assert [row[0] for row in rows] == [*OF_ROUTES, *OF_FLEETS, *OF_SHIFTS, *OF_MOBILITY]
    for feature, routes, mobility in rows:
        for method, cell in (("branch-and-price", routes), ("lns", routes), ("mobility", mobility)):
            assert (feature in supported(method)) == (cell == "yes")


def test_every_command_is_listed():
    listed = re.findall(r"^\| `bnp (\w+)", text("commands.md"), re.MULTILINE)
    assert sorted(listed) == sorted(typer.main.get_command(app).commands)
