"""Real processes compile a tiny kernel, whose parts are spread over a package."""

import os
import re
import subprocess
import sys

import numba
import numpy as np
import pytest

from bnp.runtime.bits import trailing_zeros
from bnp.runtime.compiled import kernel
from bnp.runtime.compiling.folder import Taken, claimed

HEAD = "from bnp.runtime.compiled import inlined, kernel\n"
SOURCES = {
    "__init__.py": "",
    "limits.py": "LARGEST = 100\nSTEP = 1\n",
    "shapes.py": "import collections\nPair = collections.namedtuple('Pair', 'low high')\n",
    "deep/__init__.py": "",
    "deep/rule.py": HEAD + "@inlined\ndef rule(x):\n    return 2 * x\n",
    "main.py": HEAD
    + """
from tiny import limits
from tiny.deep.rule import rule
from tiny.limits import LARGEST
total = kernel(lambda x: x + LARGEST + 4)
stepped = kernel(lambda x: x + limits.STEP)
ruled = kernel(lambda x: rule(x))
lowest = kernel(lambda pair: pair.low)
""",
}
SCRIPT = """
import sys
from contextlib import nullcontext
from bnp.runtime.compiling import stages
from tiny.main import *
from tiny.shapes import Pair
print(*map(eval, sys.argv[1:]), "compiled" if total.stats.cache_misses else "loaded")
"""


class Project:
    def __init__(self, folder):
        self.folder, self.cache = folder, folder / "cache"
        for name, text in SOURCES.items():
            (folder / "tiny" / name).parent.mkdir(exist_ok=True)
            (folder / "tiny" / name).write_text(text)

    def start(self, *calls):
        return subprocess.Popen(
            [sys.executable, "-B", "-c", SCRIPT, *calls],
            cwd=self.folder,
            env={**os.environ, "NUMBA_CACHE_DIR": str(self.cache), "NUMBA_DISABLE_JIT": "0"},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )

    def run(self, *calls):
        return self.start(*calls).communicate()[0].strip()

    def edit(self, name, old, new):
        path = self.folder / "tiny" / name
        path.write_text(path.read_text().replace(old, new))


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path)


def test_first_runs_at_once_and_damaged_files_cost_only_time(project):
    calls = "total(3)", "total(3.0)", "total(3 + 0j)"
    runs = [project.start(*calls), project.start(*reversed(calls))]
    assert [run.communicate()[0].split()[:3] for run in runs] == [
        ["107", "107.0", "(107+0j)"],
        ["(107+0j)", "107.0", "107"],
    ]
    assert project.run(*calls) == "107 107.0 (107+0j) loaded"
    empty, cut, flipped = (path for path in project.cache.rglob("*") if path.is_file())
    empty.write_bytes(b"")
    cut.write_bytes(cut.read_bytes()[:2000])
    flipped.write_bytes(flipped.read_bytes().replace(b"ELF", b"ELV") + b"\0")
    assert project.run(*calls) == "107 107.0 (107+0j) compiled"
    assert project.run(*calls) == "107 107.0 (107+0j) loaded"


def test_a_process_takes_the_work_of_another_that_has_claimed_a_kernel(project):
    built = "bool(total.callee.signatures)"
    assert project.run("total(3)", built) == "107 True compiled"
    (file,) = (project.cache / "kernels").iterdir()
    code = file.read_bytes()
    file.unlink()
    with claimed(file):
        hint = "stages._listeners.append(lambda _: print(flush=True) or nullcontext())"
        waiting = project.start(hint, "total(3)", built)
        waiting.stdout.readline()
        with pytest.raises(Taken), claimed(file, wait=False):
            pass
        file.write_bytes(code)
    assert waiting.communicate()[0].split()[:3] == ["None", "107", "False"]
    assert list(file.parent.iterdir()) == [file]


def test_a_cache_that_cannot_be_written_costs_only_time(project):
    project.cache.write_text("a file where the folder should be")
    assert project.run("total(3)") == "107 compiled"


def test_a_change_in_any_module_that_a_kernel_draws_on_takes_effect(project):
    calls = "total(3)", "stepped(3)", "ruled(3)", "lowest(Pair(low=3, high=5))"
    assert project.run(*calls) == "107 4 6 3 compiled"
    project.edit("limits.py", "100\nSTEP = 1", "200\nSTEP = 2")
    project.edit("deep/rule.py", "2 * x", "3 * x")
    project.edit("shapes.py", "low high", "high low")
    assert project.run(*calls) == "207 5 9 3 compiled"


@pytest.mark.skipif(numba.config.DISABLE_JIT, reason="looks at compiled code")
def test_a_kernel_counts_no_references_and_leaves_numbas_settings_alone(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    before = dict(vars(numba.config))

    @kernel
    def lowest_bits(words, out):
        for k, word in enumerate(words[:]):
            out[k] = trailing_zeros(word)

    words, out = np.array([1, 12, 2**63, 0], np.uint64), np.zeros(4, np.int64)
    lowest_bits(words, out)
    assert out.tolist() == [trailing_zeros(word) for word in words] == [0, 2, 63, 64]
    assert "NRT_incref" not in lowest_bits.inspect_llvm(lowest_bits.signatures[0])
    assert vars(numba.config) == before


def test_numbas_internals_are_used_in_one_place(root):
    private = re.compile(r"_nrt\b|numba\.cpython|numba\.core(?! import event$)", re.MULTILINE)
    sources = (p for top in ("bnp", "master", "pricing") for p in (root / top).rglob("*.py"))
    users = {p.parent.name for p in sources if private.search(p.read_text("utf-8"))}
    assert users == {"numba_internals"}
