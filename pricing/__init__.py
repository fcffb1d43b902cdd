"""Fragments, battery profiles, labels and the labeling search.

The names in `__all__` are the extension points, described in `docs/labels.md`. A `Network` is a
handle to pass to these functions; its attributes and all submodules are internal.
"""

from bnp.pricing.interface import (
    Arc,
    Label,
    PricedRoute,
    arcs,
    completion_bound,
    dominates,
    extend,
    first_label,
    fragments,
    is_complete,
    price,
    reduced_costs,
)
from bnp.pricing.network import Network, build_network
from bnp.pricing.routes.evaluation import schedule_route

__all__ = [
    "Arc",
    "Label",
    "Network",
    "PricedRoute",
    "arcs",
    "build_network",
    "completion_bound",
    "dominates",
    "extend",
    "first_label",
    "fragments",
    "is_complete",
    "price",
    "reduced_costs",
    "schedule_route",
]
