"""Random numbers for the kernels (SplitMix64). The whole state is one array, passed in."""

import numpy as np

from bnp.runtime.compiled import Bits, Ints, inlined


def new_rng(seed: int) -> Bits:
    return np.array([seed], np.uint64)


@inlined
def scramble(value: int | np.uint64) -> np.uint64:
    """A hash in which every bit of the value counts."""
    bits = np.uint64(value) + np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ bits >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return bits ^ bits >> np.uint64(31)


@inlined
def uniform(rng: Bits) -> float:
    """From 0 up to, but not including, 1."""
    rng[0] += np.uint64(0x9E3779B97F4A7C15)
    return float(scramble(rng[0]) >> np.uint64(11)) / 2.0**53


@inlined
def below(rng: Bits, count: int) -> int:
    return int(uniform(rng) * count)


@inlined
def shuffle(rng: Bits, items: Ints) -> None:
    for last in range(len(items) - 1, 0, -1):
        other = below(rng, last + 1)
        items[last], items[other] = items[other], items[last]
