"""A binary heap of integer entries under float keys, in two arrays. The caller keeps the size."""

from bnp.runtime.compiled import Floats, Ints, inlined


@inlined
def push(keys: Floats, entries: Ints, size: int, key: float, entry: int) -> None:
    hole = size
    while hole and keys[(hole - 1) >> 1] > key:
        above = (hole - 1) >> 1
        keys[hole], entries[hole] = keys[above], entries[above]
        hole = above
    keys[hole], entries[hole] = key, entry


@inlined
def pop(keys: Floats, entries: Ints, size: int) -> int:
    """Remove and return the entry with the least key."""
    top, last, hole = entries[0], size - 1, 0
    while 2 * hole + 1 < last:
        below = 2 * hole + 1
        below += below + 1 < last and keys[below + 1] < keys[below]
        if keys[below] >= keys[last]:
            break
        keys[hole], entries[hole] = keys[below], entries[below]
        hole = below
    keys[hole], entries[hole] = keys[last], entries[last]
    return top
