"""What a new plan must keep besides the past."""

from collections.abc import Collection, Mapping

from attrs import field, frozen


class Impossible(Exception):
    """No plan keeps the rules, as one vehicle or request shows."""

    def __init__(self, text: str, request: int | None = None) -> None:
        super().__init__(text)
        self.request = request


@frozen(kw_only=True)
class Terms:
    """With `holds`, or if `firm`, they may rule out plans that keep the rules."""

    promised: Mapping[int, tuple[float, float]]  # By request: when it must be picked up.
    withdrawn: Collection[int]
    holds: Mapping[int, float] = field(factory=dict)  # By vehicle: when it may go on.
    firm: bool = False  # Soft windows, which no instance can also limit, give way to promises.
