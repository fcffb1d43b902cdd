import os
import shutil
import subprocess
import sys
import sysconfig
import zipfile

import pytest

FOLDERS = {"bnp": "bnp", **{name: f"bnp/{name}" for name in ("instances", "pricing", "master")}}


@pytest.fixture(scope="module")
def wheel(root, tmp_path_factory):
    source = tmp_path_factory.mktemp("source")
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(root / name, source)
    for name in FOLDERS:
        shutil.copytree(root / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation"]
    subprocess.run(build, cwd=source, check=True, capture_output=True)
    with zipfile.ZipFile(next((source / "dist").glob("*.whl"))) as archive:
        yield archive


def test_the_wheel_holds_every_file_under_one_name(root, wheel):
    expected = {
        f"{target}/{path.relative_to(root / name).as_posix()}"
        for name, target in FOLDERS.items()
        for path in (root / name).rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    }
    assert {name for name in wheel.namelist() if ".dist-info/" not in name} == expected


def test_the_wheel_solves_beside_a_users_own_modules(wheel, tmp_path):
    wheel.extractall(tmp_path / "site")
    for name in ("pricing", "master", "instances"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('shadowed')")
    script = (
        "import bnp, bnp.pricing; print(bnp.pricing.__file__);"
        "print(bnp.solve(bnp.read('example:town')).status)"
    )
    # -S leaves out the editable install of the checkout. Compiling again would take a minute.
    path = os.pathsep.join([str(tmp_path / "site"), sysconfig.get_path("purelib")])
    run = subprocess.run(
        [sys.executable, "-S", "-c", script],
        cwd=tmp_path,
        env={**os.environ, "PYTHONPATH": path, "NUMBA_DISABLE_JIT": "1"},
        capture_output=True,
        text=True,
        check=True,
    )
    assert run.stdout.split() == [str(tmp_path / "site/bnp/pricing/__init__.py"), "optimal"]
