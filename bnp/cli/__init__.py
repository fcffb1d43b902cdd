"""The `bnp` command."""

import functools
import sys
from collections.abc import Callable
from typing import Annotated, Any

import typer

from bnp.cli import making, solving, studying
from bnp.cli.options import Exit
from bnp.instances.errors import InputError

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


def _register(command: Callable[..., Exit]) -> None:
    @functools.wraps(command)
    def run(**options: Any) -> None:
        try:
            code = command(**options)
        except InputError as error:
            print(f"error: {error}", file=sys.stderr)
            code = Exit.BAD_INPUT
        raise typer.Exit(code)

    app.command()(run)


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


for _command in (solving.solve, solving.check, making.generate, studying.benchmark):
    _register(_command)


def main() -> None:
    app(prog_name="bnp")
