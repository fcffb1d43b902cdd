"""What the commands that search share: progress, stopping, the saved result and the exit code."""

from collections.abc import Callable
from pathlib import Path

from bnp.cli.display import live_line
from bnp.cli.options import Exit
from bnp.cli.result_file import ResultFile
from bnp.cli.stopping import stop_requests
from bnp.instances.solution import Result
from bnp.runtime.progress import Status

_EXITS = {Status.INFEASIBLE: Exit.INFEASIBLE, Status.UNKNOWN: Exit.NO_SOLUTION}


def run_and_print(
    method: Callable[..., Result], out: Path | None, quiet: bool, text: Callable[[Result], str]
) -> Result:
    """However the run is stopped, its result is saved and printed."""
    file = None if out is None else ResultFile(out)
    with stop_requests() as should_stop:
        with live_line(quiet) as show:
            result = method(
                on_progress=show, should_stop=should_stop, on_checkpoint=file and file.checkpoint
            )
        try:  # A full disk must not cost the printed plan.
            if file is not None:
                file.finish(result)
        finally:
            print(text(result))
    return result


def exit_code(result: Result) -> Exit:
    """Of a run that was to find a plan."""
    return _EXITS.get(result.status, Exit.DONE)
