"""Small instances of our own, named `example:NAME` wherever a file is expected."""

from pathlib import Path

from bnp.instances.errors import InputError

PREFIX = "example:"


def example_paths() -> dict[str, Path]:
    """The file of each example, by name."""
    return {path.stem: path for path in sorted(Path(__file__).parent.glob("*.txt"))}


def example_path(name: str) -> Path:
    """The file of one example."""
    paths = example_paths()
    if name not in paths:
        raise InputError(f"{PREFIX}{name}: no such example; there are {', '.join(paths)}")
    return paths[name]
