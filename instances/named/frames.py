"""Data frames as plain rows, without importing the libraries that make them."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from bnp.runtime.errors import InputError


def from_frame(value: Any) -> Any:
    """A cell of a data frame as plain Python, with `None` for a missing value."""
    if type(value).__name__ in ("datetime64", "timedelta64"):
        value = value.astype(f"{type(value).__name__}[us]")
    if type(value).__module__ == "numpy":
        value = value.tolist()
    missing = type(value).__name__ in ("NAType", "NaTType")
    if missing or (isinstance(value, float) and value != value):
        return None
    # One blank turns a column of whole numbers, such as names of stops, into floats.
    return int(value) if isinstance(value, float) and value.is_integer() else value


def records(table: Any, square: bool = False) -> Iterator[dict[Any, Any]]:
    """A pandas index counts as a column if it has a name, or names the rows of a `square`."""
    if hasattr(table, "itertuples"):
        if table.columns.has_duplicates:
            twice = table.columns[table.columns.duplicated()][0]
            raise InputError(f'the column "{twice}" stands twice in the data frame; remove one')
        named = any(name is not None and name not in table.columns for name in table.index.names)
        if named or (square and table.index.isin(table.columns).all()):
            table = table.reset_index()
        headings = list(table.columns)
        table = (dict(zip(headings, r, strict=True)) for r in table.itertuples(False, None))
    elif hasattr(table, "iter_rows"):
        table = table.iter_rows(named=True)
    for row in table if isinstance(table, Iterable) else [table]:
        if not isinstance(row, Mapping):
            raise InputError("expected a data frame, or rows that are mappings")
        yield {from_frame(key): from_frame(value) for key, value in row.items()}
