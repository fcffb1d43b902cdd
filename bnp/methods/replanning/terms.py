"""What a new plan must keep besides the past."""

from collections.abc import Collection, Mapping
from enum import IntEnum

from attrs import field, frozen


class Impossible(Exception):
    """No plan keeps the rules, as one vehicle or request shows."""

    def __init__(self, text: str, request: int | None = None) -> None:
        super().__init__(text)
        self.request = request


class Soft(IntEnum):
    """No instance has a window that is both soft and limited, as one with a promise is."""

    UNLIMITED = 0  # The promise is left out.
    FREE = 1  # The promise is the window, and missing the soft one costs nothing.
    HARD = 2  # Both hold.


@frozen(kw_only=True)
class Terms:
    """With `holds` or `Soft.HARD`, they may rule out plans that keep the rules."""

    promised: Mapping[int, tuple[float, float]]  # By request: when it must be picked up.
    withdrawn: Collection[int]
    holds: Mapping[int, float] = field(factory=dict)  # By vehicle: when it may go on.
    soft: Soft = Soft.UNLIMITED
