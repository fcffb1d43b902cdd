"""Compiled code computes what the same functions do as Python."""

from typing import NamedTuple

import numba
import numpy as np
import pytest

from bnp.runtime.compiled import helper, inlined, kernel, pasted

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="looks at compiled code")


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))


class Limits(NamedTuple):
    open: bool
    most: float


class Pair(NamedTuple):
    first: np.ndarray
    second: np.ndarray


class Data(NamedTuple):
    flag: bool
    small: np.int8
    left: Pair
    limits: Limits
    matrix: np.ndarray
    right: Pair
    plain: tuple


def data():
    shared = np.arange(4.0)
    return Data(
        True,
        np.int8(-3),
        Pair(shared, shared),
        Limits(False, 2.5),
        np.arange(24, dtype=np.int32).reshape(4, 6)[:, ::2],
        Pair(np.ones(4), np.zeros(4)),
        (np.full(2, 7.0), 11),
    )


@inlined
def side(data, k):
    return data.left if k % 2 else data.right


@pasted
def tail(pair, k):
    return pair.second[k:]


@helper
def entry(values, k):
    return values[k]


@helper
def factorial(n):
    return 1 if n < 2 else n * factorial(n - 1)


def mix(data, same, rounds):
    total = 0.0
    for k in range(rounds):
        side(data, k).first[k % 4] += data.matrix[k % 4, 2] + data.small * data.flag
        total += tail(side(same, k), k % 4)[0] + data.limits.most + data.limits.open
    return total + data.plain[0][1] + entry(data.plain, 1) + factorial(rounds)


def unpack(data):
    first, second = data.right
    return first[0] - second[0] + data[1]


def rebuild(data):
    crossed = Pair(data.left.first, data.right.first)
    return tail(crossed, 1)[0] + tail(data.left, 2)[0]


def test_fields_of_every_kind_are_read_and_writes_show_through_other_names():
    given, expected = data(), data()
    compiled = kernel(mix)
    assert compiled(given, given, 9) == mix(expected, expected, 9)
    assert given.left.second.tolist() == expected.left.second.tolist() != [0, 1, 2, 3]
    (inner,) = compiled.callee.signatures
    assert not isinstance(inner[0], numba.types.BaseTuple), "it was not passed by reference"


@pytest.mark.parametrize("function", [unpack, rebuild])
def test_a_kernel_may_unpack_index_and_build_tuples(function):
    assert kernel(function)(data()) == function(data())


def test_tuples_of_one_class_with_other_arrays_get_their_own_code():
    second = kernel(lambda pair: pair.second[1])
    for kind in (np.float64, np.int16, np.float32):
        assert second(Pair(np.zeros((2, 2)), np.array([3, 5], kind))) == 5


def test_a_users_numba_code_can_call_a_kernel():
    inner = kernel(rebuild)
    assert numba.njit(lambda data: inner(data) + np.ones(3).sum())(data()) == rebuild(data()) + 3


def test_an_exception_in_a_helper_reaches_python():
    @helper
    def require(pair):
        if pair.first[0] < 1:
            raise ValueError("too low")

    with pytest.raises(ValueError, match="too low"):
        kernel(lambda data: require(data.left))(data())


def shuffle(cube, flags, small, index):
    for k in range(-2, 2):
        cube[k, -1 - k % 3, np.uint8(3)] += cube[-1, 0, k] + small[np.int8(k)]
        flags[k] = not flags[index] or small[k] > 1
        small[k] = cube[1, k, -4] / 2
    return cube[0][1, 2] + cube[1, 2][-1] + flags[-1]


def test_elements_are_read_and_written_by_every_kind_of_index():
    def arrays():
        return (
            np.arange(24.0).reshape(2, 3, 4),
            np.array([True, False, True]),
            np.arange(3, dtype=np.int16),
        )

    given, expected = arrays(), arrays()
    assert kernel(shuffle)(*given, np.uint64(1)) == shuffle(*expected, np.uint64(1))
    assert [a.tolist() for a in given] == [a.tolist() for a in expected]
