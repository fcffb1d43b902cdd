"""Small instances of our own, named `example:NAME` wherever a file is expected."""

from pathlib import Path

from bnp.runtime.errors import InputError

PREFIX = "example:"


def example_paths() -> dict[str, Path]:
    """The file or folder of each example, by name."""
    here = Path(__file__).parent
    return {
        path.stem: path
        for path in sorted([*here.glob("*.txt"), *here.glob("*.json"), here / "starter"])
    }


def example_path(name: str) -> Path:
    """The file of one example."""
    paths = example_paths()
    if name not in paths:
        raise InputError(f"{PREFIX}{name}: no such example; there are {', '.join(paths)}")
    return paths[name]
