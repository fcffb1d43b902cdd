"""Hypothesis strategies, laws and slow reference answers for testing label logic.

Install it with the `testing` extra; `docs/labels.md` shows its use.
"""

from bnp.testing.cases import Chain, PricedNetwork, Rivals, reachable_labels
from bnp.testing.extension_laws import check_column_pricing, check_resource
from bnp.testing.laws import check_chain, check_dominance, check_pricing
from bnp.testing.reference import brute_force, route_lp
from bnp.testing.richer import richer_instances
from bnp.testing.stop_laws import check_stop_bound, check_stop_dominance, check_stop_listing
from bnp.testing.strategies import chains, hub_instances, instances, priced_networks, rivals

__all__ = [
    "Chain",
    "PricedNetwork",
    "Rivals",
    "brute_force",
    "chains",
    "check_chain",
    "check_column_pricing",
    "check_dominance",
    "check_pricing",
    "check_resource",
    "check_stop_bound",
    "check_stop_dominance",
    "check_stop_listing",
    "hub_instances",
    "instances",
    "priced_networks",
    "reachable_labels",
    "richer_instances",
    "rivals",
    "route_lp",
]
