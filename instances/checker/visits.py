"""What the checker finds at each stop, and the words in which it tells of faults."""

from attrs import frozen

from bnp.instances.model import Instance
from bnp.instances.naming import time_text
from bnp.instances.solution import Rest


@frozen(kw_only=True)
class Visit:
    """What happens at a stop. `load` and `charge_after` hold when the vehicle leaves.

    `arrival` is when it can be there, and `ride` the minutes on board of those who alight. It
    takes a station's plug for `plugged` minutes from `start`, and `rests` here before or after.
    """

    node: int
    role: str
    request: int | None
    arrival: float
    start: float
    departure: float
    ride: float | None
    charge_time: float
    load: int
    charge_before: float
    charge_after: float
    plugged: float = 0.0
    rests: tuple[Rest, ...] = ()


def time_words(instance: Instance, time: float) -> str:
    return time_text(instance, time) if instance.clock and abs(time) < 1e6 else f"{time:g}"


def vehicle_words(instance: Instance, vehicle: int) -> str:
    return instance.vehicles[vehicle].name or f"vehicle {vehicle}"


def node_words(instance: Instance, node: int, kind: str = "node") -> str:
    """By its id, and by the user's names if it has any."""
    riders = (r.name for r in instance.requests if node in r.pickups or node in r.dropoffs)
    names = " for ".join(filter(None, (instance.node(node).name, next(riders, ""))))
    return f"{names} ({kind} {node})" if names else f"{kind} {node}"
