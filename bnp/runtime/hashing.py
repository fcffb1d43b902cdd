"""Hashes of whole arrays at once."""

import numpy as np

from bnp.runtime.compiled import Bits, Ints


def scrambled(numbers: Ints | Bits) -> Bits:
    mixed = numbers.astype(np.uint64) + np.uint64(1)
    for factor in (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
        mixed = (mixed ^ mixed >> np.uint64(29)) * np.uint64(factor)
    return mixed ^ mixed >> np.uint64(31)


def path_keys(nodes: Ints, starts: Ints) -> Bits:
    """For each path `nodes[starts[k]:starts[k + 1]]`, a hash of its stops and their order."""
    places = np.arange(len(nodes)) - np.repeat(starts[:-1], np.diff(starts))
    return np.add.reduceat(scrambled(nodes << 32 | places), starts[:-1])
