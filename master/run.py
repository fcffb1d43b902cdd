"""What a method is given."""

from collections.abc import Callable
from functools import cached_property
from typing import Protocol

from attrs import define, field

from bnp.instances.record import Record
from bnp.instances.solution import Settings
from bnp.instances.steering import Steering
from bnp.pricing.network import Preprocessed, prepare
from bnp.runtime.budget import Budget
from bnp.runtime.cluster import Cluster
from bnp.runtime.compiled import Floats


class Heuristic(Protocol):
    """The search for plans that takes turns with an exact method."""

    def rest(self, until: float) -> bool:
        """Take no turn before this second of the run. False if its turns cost the method none."""

    def take_over(self, share: float) -> None:
        """Use a share of the time that is left."""

    def improve(self, record: Record) -> None:
        """Search briefly from the plan of another record, which may be worse than the best."""


@define(eq=False)
class Run:
    """A method works on the `record`, which has the instance, until it is done or out of budget."""

    record: Record
    budget: Budget
    settings: Settings
    steering: Steering = field(factory=Steering)
    cluster: Cluster | None = None
    heuristic: Heuristic | None = None
    polish: Callable[[Floats], None] = lambda _: None  # Improves the plan, given duals by request.

    @cached_property
    def preprocessed(self) -> Preprocessed:
        """The instance as pricing needs it, prepared once."""
        return prepare(self.record.instance, self.budget, self.record.scale)
