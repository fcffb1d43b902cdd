"""Shares chunks of work among the threads of a run. A result must not depend on who finds it."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from bnp.runtime.budget import Budget
from bnp.runtime.threads import spread

_Chunk = TypeVar("_Chunk")
_Answer = TypeVar("_Answer")


def share_out(
    budget: Budget, function: Callable[[Budget, _Chunk], _Answer], chunks: Sequence[_Chunk]
) -> list[_Answer]:
    """The function of each chunk, in their order. Each thread takes the next that is waiting."""
    if min(budget.threads, len(chunks)) <= 1:
        return [function(budget, chunk) for chunk in chunks]
    answers: dict[int, _Answer] = {}
    waiting = iter(range(1, len(chunks)))

    def take_turns(own: Budget, thread: int) -> None:
        if not thread:  # The first is ours, so that any compiling is seen and refunded.
            answers[0] = function(own, chunks[0])
        for index in waiting:
            answers[index] = function(own, chunks[index])

    spread(budget, take_turns, range(min(budget.threads, len(chunks))))
    return [answers[index] for index in range(len(chunks))]
