"""What a method is given."""

from collections.abc import Callable
from functools import cached_property

from attrs import define, field

from bnp.instances.record import Record
from bnp.instances.solution import Settings
from bnp.instances.steering import Steering
from bnp.pricing.network import Preprocessed, prepare
from bnp.runtime.budget import Budget
from bnp.runtime.cluster import Cluster
from bnp.runtime.compiled import Floats


@define(eq=False)
class Run:
    """A method works on the `record`, which has the instance, until it is done or out of budget."""

    record: Record
    budget: Budget
    settings: Settings
    steering: Steering = field(factory=Steering)
    cluster: Cluster | None = None
    polish: Callable[[Floats], None] = lambda _: None  # Improves the plan, given duals by request.

    @cached_property
    def preprocessed(self) -> Preprocessed:
        """The instance as pricing needs it, prepared once."""
        return prepare(self.record.instance, self.budget, self.record.scale)
