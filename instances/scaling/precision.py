"""The sizes of numbers at which absolute tolerances, and so proofs, can be trusted."""

import math
from statistics import fmean, median_low

from bnp.instances.model import Instance
from bnp.instances.scaling.units import drive_energies, drive_times
from bnp.runtime.errors import InputError

_LARGEST_EXACT = 1e7  # Floats up to here lie closer together than the tolerance of pricing.
_MOST_PENALTIES = 1e10  # Scaled. Sums with them still resolve the tolerance on costs.
_MOST_FIXED_COSTS = 1e9  # Scaled. Each reduced cost holds one.

LONGEST_SPAN = 1e6
"""Minutes. A MILP with longer times among its coefficients seeks plans, but proves nothing."""

_MOST_DRIVES_IN_A_SPAN = 1e4  # SCIP's tolerance on a binary, times a big-M, stays far below one.
_MOST_DRIVES_IN_A_CHARGE = 1e5


def resolves_times(instance: Instance, span: float) -> bool:
    """Whether a MILP can tell the drives apart, with big-Ms of so many minutes."""
    return span <= _MOST_DRIVES_IN_A_SPAN * (drive_times(instance)[1] or 1.0)


def resolves_charges(instance: Instance) -> bool:
    """Likewise for energy, with a battery or the charging during a drive as a coefficient."""
    rates = [station.rate for station in instance.stations if instance.swap_time is None]
    charges = [v.capacity for v in instance.vehicles]
    charges += [rate * (drive_times(instance)[1] or 1.0) for rate in rates]
    return max(charges) <= _MOST_DRIVES_IN_A_CHARGE * max(drive_energies(instance)[1], 1.0)


def _penalties(instance: Instance) -> list[float]:
    return [instance.rejection_weight * r.priority for r in instance.requests if r.optional]


def cost_scale(instance: Instance) -> float:
    """A power of two that brings the cost of a typical trip near 10.

    One huge drive or weight must not pass for typical: it would widen the tolerance of a proof.
    """
    trips = [instance.travel(r.pickup, r.dropoff) for r in instance.requests]
    homeward = [
        instance.travel(v.origin, depot)
        for v in instance.vehicles
        for depot in (instance.depots[:1] if v.end is None else [v.end])
        if v.origin is not None
    ]
    usual = [*filter(None, trips)] or [min([1.0, *filter(None, homeward)])]
    minutes = min(fmean(trips + homeward or [0.0]) or 1.0, 4 * median_low(usual))
    weights = [
        instance.driving_weight,
        instance.ride_weight,
        instance.mission_weight,
        instance.arrival_weight,
    ]
    lateness = instance.window_weight * any(node.soft for node in instance.nodes)
    least = min(filter(None, [*weights, lateness]), default=math.inf)
    weight = min(sum(weights) or least, 10 * least)
    typical = min([weight * minutes, *(10 * cost for cost in _penalties(instance) if cost)])
    if typical == math.inf:
        typical = min((v.fixed_cost for v in instance.vehicles if v.fixed_cost), default=math.inf)
    return 2.0 ** round(math.log2(10 / typical)) if 1e-100 < typical < math.inf else 1.0


def require_precision(instance: Instance) -> None:
    """Refuse numbers so large that rounding alone could decide a proof."""
    times = [(node.earliest, node.latest) for node in instance.nodes]
    times += [(v.earliest or 0, v.latest or 0) for v in instance.vehicles]
    times += [(rest.earliest, rest.latest) for v in instance.vehicles for rest in v.breaks]
    if any(max(opens, -closes) > _LARGEST_EXACT for opens, closes in times):
        raise InputError(
            f"a window lies over {_LARGEST_EXACT:g} minutes from zero, where rounding could spoil "
            "a proof; count the times from the start of the day"
        )
    if any(v.capacity > _LARGEST_EXACT and v.final_ratio for v in instance.vehicles):
        raise InputError(
            "a battery lasts for millions of drives, where rounding could spoil a proof; "
            "give it the size that it really has, or no final ratio"
        )
    if (excess := sum(_penalties(instance)) * cost_scale(instance) / _MOST_PENALTIES) > 1:
        raise InputError(
            "the rejection penalties dwarf the other costs, so that rounding could spoil a bound; "
            f"divide rejection_weight by {math.ceil(excess):g} or more, or make the requests "
            "compulsory"
        )
    fixed = sum(vehicle.fixed_cost for vehicle in instance.vehicles)
    if (excess := fixed * cost_scale(instance) / _MOST_FIXED_COSTS) > 1:
        raise InputError(
            "the fixed costs dwarf the other costs, so that rounding could spoil a bound; "
            f"divide them by {math.ceil(excess):g} or more"
        )
