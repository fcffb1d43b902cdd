"""The `bnp` command."""

import functools
import inspect
import io
import sys
import warnings
from collections.abc import Callable
from typing import Annotated, Any

import typer

from bnp.cli import compiling, making, replanning, roads, solving, studying, viewing
from bnp.cli.help import Command, Group
from bnp.cli.options import Exit, Rules
from bnp.runtime.errors import InputError, InputWarning

app = typer.Typer(
    cls=Group, add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False
)


def _register(command: Callable[..., Exit]) -> None:
    """Add a command, with its `rules` spelt out as options and bad input as exit code 2."""
    own = dict(inspect.signature(command).parameters)
    shared = dict(inspect.signature(Rules).parameters) if own.pop("rules", None) else {}

    @functools.wraps(command)
    def run(**options: Any) -> None:
        if shared:
            options["rules"] = Rules(**{name: options.pop(name) for name in shared})
        with warnings.catch_warnings(), compiling.compile_notices(command):
            warnings.simplefilter("default", InputWarning)
            warnings.showwarning = lambda text, *_: print(f"warning: {text}", file=sys.stderr)
            try:
                code = command(**options)
            except InputError as error:
                print(f"error: {error}", file=sys.stderr)
                code = Exit.BAD_INPUT
        raise typer.Exit(code)

    parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in (own | shared).values()]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {p.name: p.annotation for p in parameters}
    app.command(cls=Command)(run)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"bnp {version('bnp')}")
        raise typer.Exit


@app.callback()
def _bnp(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Routes, schedules and charging plans for electric shuttles, with proof of optimality."""


for _command in (
    solving.solve,
    replanning.replan,
    solving.bound,
    solving.charge,
    viewing.check,
    viewing.report,
    making.init,
    roads.roads,
    making.generate,
    making.convert,
    making.export,
    making.schema,
    studying.study,
    studying.benchmark,
    compiling.compile,
):
    _register(_command)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):  # A name that the terminal lacks must not end a run.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    app(prog_name="bnp")
