import csv
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

ROOT = Path(__file__).parent.parent

settings.register_profile(
    "bnp",
    max_examples=int(os.environ.get("BNP_EXAMPLES", "120")),
    derandomize=True,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("bnp")


@pytest.fixture(scope="session")
def root():
    return ROOT


class Partial(type(ROOT)):
    """A folder of which a reader may have only a part. A test that needs the rest skips."""

    def __truediv__(self, name):
        path = Path(self, name)
        if not path.exists():
            pytest.skip(f"needs {path}")
        return Partial(path) if path.is_dir() else path


@pytest.fixture(scope="session")
def shared():
    if named := os.environ.get("BNP_BENCHMARKS"):
        folder = ROOT / Path(named).expanduser()
        assert folder.is_dir(), f"BNP_BENCHMARKS names {folder}, which is no folder"
        return Partial(folder)
    folder = ROOT.parent / "shared"
    if not (folder / "instances").is_dir():
        pytest.skip("needs the benchmark files; set BNP_BENCHMARKS, as CONTRIBUTING.md says")
    return folder


@pytest.fixture(scope="session")
def known_optima(shared):
    with open(shared / "reference" / "prototype.csv") as file:
        return {
            (row["instance"], row["station_visits"]): float(row["objective"])
            for row in csv.DictReader(file)
            if row["status"] == "optimal"
        }


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Runs a `bnp` command in this process, in an empty folder."""
    from typer.testing import CliRunner

    from bnp.cli import app

    monkeypatch.chdir(tmp_path)
    return lambda *words: CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
