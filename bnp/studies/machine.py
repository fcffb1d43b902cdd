"""The versions and hardware that a measurement was made with."""

import hashlib
import os
import platform
from functools import cache
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    for line in info.read_text().splitlines() if info.exists() else []:
        if line.startswith("model name"):
            return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()


@cache
def release() -> str:
    """The version of bnp and a hash of its sources, which tells two checkouts of one apart."""
    sources = {}
    for package in ("bnp", "bnp.instances", "bnp.master", "bnp.pricing"):
        spec = find_spec(package)
        assert spec is not None and spec.origin is not None
        folder = Path(spec.origin).parent
        for path in folder.rglob("*.py"):
            name = ".".join((package, *path.relative_to(folder).parts))
            sources[name] = path.read_text("utf-8")
    digest = hashlib.sha256(repr(sorted(sources.items())).encode()).hexdigest()
    return f"{version('bnp')} ({digest[:8]})"


def describe_machine() -> dict[str, str]:
    return {
        **{package: version(package) for package in ("bnp", "pyscipopt", "numba", "numpy")},
        "python": platform.python_version(),
        "system": f"{platform.system()} {platform.machine()}",
        "processor": _processor(),
        "cores": str(os.cpu_count()),
    }
