"""After `bnp compile`, no run compiles."""

import dis
import importlib
import itertools
import pkgutil
import subprocess
import sys
from pathlib import Path
from types import CodeType, ModuleType

import numba
import pytest

from bnp.api.rehearsals import every_rehearsal
from bnp.runtime import fingerprint
from bnp.runtime.numba_internals.dispatchers import Kernel

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="looks at compiled code")


def modules():
    for name in ("bnp", "bnp.master", "bnp.pricing"):
        for found in pkgutil.walk_packages(importlib.import_module(name).__path__, f"{name}."):
            if not found.name.startswith(("bnp.__main__", "bnp.testing")):
                yield importlib.import_module(found.name)


def kernels_that_python_calls():
    """Those that are named in a function which is not compiled itself."""
    every = set(modules())
    compiled = {(f.__code__.co_filename, f.__code__.co_firstlineno) for f in fingerprint._compiled}

    def named(module, code):
        for inner in code.co_consts:
            if not isinstance(inner, CodeType):
                continue
            if (inner.co_filename, inner.co_firstlineno) in compiled:
                continue
            yield from named(module, inner)
            for step, after in itertools.pairwise(dis.get_instructions(inner)):
                value = vars(module).get(step.argval) if step.opname == "LOAD_GLOBAL" else None
                yield vars(value).get(after.argval) if isinstance(value, ModuleType) else value

    return {
        value
        for module in every
        for value in named(
            module, compile(Path(module.__file__).read_bytes(), module.__file__, "exec")
        )
        if isinstance(value, Kernel)
    }


def test_the_rehearsals_call_every_kernel_that_python_can(monkeypatch):
    called, call = set(), Kernel.__call__

    def noted(kernel, *arguments, **keywords):
        called.add(kernel)
        return call(kernel, *arguments, **keywords)

    monkeypatch.setattr(Kernel, "__call__", noted)
    for rehearsal in every_rehearsal():
        rehearsal()
    expected = kernels_that_python_calls()
    assert len(expected) > 40
    missed = sorted(f"{kernel.__module__}.{kernel.__name__}" for kernel in expected - called)
    assert not missed, "add a run that calls these to bnp/api/rehearsals.py"


ORDINARY_RUNS = """
import bnp
from bnp.api.rehearsals import every_rehearsal
from bnp.instances.examples import example_paths
from bnp.instances.generators import days
from bnp.runtime.kernel_cache import files_in_use

for rehearsal in every_rehearsal():
    rehearsal()
rehearsed = set(files_in_use)
town = bnp.read("example:town")
instances = [
    *(bnp.read(f"example:{name}") for name in example_paths()),
    town.replace(swap_time=4),
    bnp.adjust(town, fixed_cost=50, curve=[(0.8, 0.5)]).replace(station_visits=None),
    bnp.generate(requests=0, vehicles=1, stations=0),
    days.generate_school(requests=12),
    days.generate_feeder(requests=20),
    bnp.generate_buses(requests=8, vehicles=3),
]
for number, instance in enumerate(instances):
    bnp.solve(instance, time_limit=1, threads=1 + number % 2)
    bnp.solve(instance, method="lns", iterations=50, threads=2 - number % 2)
plan = bnp.solve(town)
bnp.solve(town, method="annealing", iterations=20, start=plan)
bnp.solve(town, btsff_relaxator=True, time_limit=1)
for method in ("flow", "root", "btsff"):
    bnp.bound(town, method=method, time_limit=1)
bnp.charge(town, [town.requests[0].pickup, town.requests[0].dropoff], objective="charging")
print(len(rehearsed) > 40, sorted(file.name for file in files_in_use - rehearsed))
"""


def test_ordinary_runs_need_no_code_beyond_the_rehearsals():
    """The same kernel for other types is other code, and the cache may hold it by chance."""
    run = subprocess.run(
        [sys.executable, "-P", "-c", ORDINARY_RUNS], capture_output=True, text=True
    )
    assert run.stdout.strip() == "True []", run.stderr


def test_the_command_says_where_the_kernels_are(cli):
    run = cli("compile", "--threads", 1)
    count, folder = run.stdout.strip().split(" kernels are ready in ")
    assert run.exit_code == 0
    assert int(count) > 40
    assert len(list(Path(folder).glob("*-*"))) > 40
