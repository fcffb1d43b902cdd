"""The file at `--out`: saved during the run, and never at the cost of a better plan in it."""

import itertools
import os
import sys
from pathlib import Path

from bnp.api.storage import write_solution
from bnp.instances.files.disk import read_bytes, read_text, write_bytes
from bnp.instances.formats import foreign
from bnp.instances.formats.solution_json import parse_result
from bnp.instances.solution import Result
from bnp.runtime.errors import InputError
from bnp.runtime.progress import Status


def _plan_in(path: Path) -> Result | None:
    """Of a plan in another author's format, only that there is one."""
    try:
        text = read_text(path)
        if foreign.is_stop_list(text) or foreign.is_arc_list(text):
            return Result(status=Status.FEASIBLE)
        result = parse_result(text, str(path))
    except InputError:
        return None
    return result if result.routes else None


def _supersedes(new: Result, old: Result) -> bool:
    """Any plan replaces one for another day; only one as good replaces one for the same."""
    if new.objective is None:
        return False
    same = new.settings and old.settings and new.settings.instance == old.settings.instance
    if not same or old.objective is None:
        return True
    return new.objective <= old.objective + 1e-9 * abs(old.objective)


class ResultFile:
    def __init__(self, path: Path) -> None:
        self.path = path
        # A device, a pipe and an open stream's other name take one result only.
        special = path.exists() and not path.is_file()
        self.once = special or os.path.abspath(path).startswith(("/dev/std", "/dev/fd/", "/proc/"))
        self.earlier = None if self.once or not path.exists() else _plan_in(path)
        self.copy: Path | None = None
        self.warned = False

    def _keep_earlier(self) -> None:
        if self.earlier is not None and self.copy is None:
            names = (f"earlier-{n}".removesuffix("-1") for n in itertools.count(1))
            paths = (self.path.with_suffix(f".{name}{self.path.suffix}") for name in names)
            copy = next(path for path in paths if not os.path.lexists(path))
            write_bytes(copy, read_bytes(self.path))
            self.copy = copy

    def checkpoint(self, result: Result) -> None:
        """Save the state of a run. A failure must not end the run."""
        # Until there is a plan, the one in the file is worth more than a bound.
        if self.once or (self.earlier is not None and not result.routes):
            return
        try:
            self._keep_earlier()
            write_solution(result, self.path)
        except InputError as error:
            if not self.warned:
                print(f"warning: {error}; the run goes on", file=sys.stderr)
            self.warned = True

    def finish(self, result: Result) -> None:
        keep = self.earlier is not None and not _supersedes(result, self.earlier)
        if keep and self.path.exists():
            self._keep_earlier()
        write_solution(result, self.path)
        if self.copy is not None and keep:
            found = "a worse plan" if result.routes else "no plan"
            print(
                f"note: this run found {found}, so the earlier plan in {self.path} is kept as "
                f"{self.copy}",
                file=sys.stderr,
            )
        elif self.copy is not None:
            self.copy.unlink(missing_ok=True)
