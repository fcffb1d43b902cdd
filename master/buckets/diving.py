"""Rounds the bucket LP to fragments that serve each request once, a few at a time."""

from typing import NamedTuple

import numpy as np

from bnp.master.buckets.flow import BucketLP
from bnp.pricing.buckets.links import LATEST, Links, Prices
from bnp.runtime.compiled import Floats, Ints, Mask

_SURE, _LEAST = 0.95, 0.02
_SHARE = 0.1  # Of the open requests, which one step fixes beyond those that are sure.
_ROUNDS, _STEPS, _WIDTH = 2, 200, 3


class Rounded(NamedTuple):
    """Fragments in the order in which they begin, and the prices that link them."""

    paths: list[Ints]
    figures: Floats
    prices: Prices
    links: Links


def _flows(lp: BucketLP, weights: Floats | float = 1.0) -> Floats:
    columns, count = lp.columns, len(lp.fragments.keys)
    return np.bincount(columns.fragment + 1, columns.flow * weights, count + 1)[1:].astype(float)


def _choose(lp: BucketLP, settled: Mask) -> list[int]:
    """Fragments with high flows, which share no request with each other or with `settled`."""
    graph, pool, flows = lp.graph, lp.fragments, _flows(lp)
    flows[lp.closed[pool.first]] = 0.0
    chosen, wanted = [], _SHARE * (~settled).sum() + 0.002 * len(settled)
    for fragment in np.argsort(-flows, kind="stable").tolist():
        if flows[fragment] < _LEAST or wanted <= 0:
            break
        path = pool.path(fragment)
        requests = graph.request[path[path < graph.trips]]
        if not settled[requests].any() and len(set(requests.tolist())) == len(requests):
            settled[requests] = True
            chosen.append(fragment)
            wanted -= len(requests) * (flows[fragment] < _SURE)
    return chosen


def dive(lp: BucketLP) -> Rounded:
    """Fix fragments and solve again until no flow is left open. That uses the LP up."""
    graph, settled = lp.graph, np.zeros(len(lp.relaxation.penalty), bool)
    fixed = lp.fragments.keys[:0]
    while chosen := _choose(lp, settled):
        pool, lp.closed = lp.fragments, settled[graph.request]
        fixed = np.append(fixed, pool.keys[chosen])
        keep = np.isin(pool.keys, fixed)
        lp.unreachable = lp.closed.copy()
        lp.unreachable[pool.first[keep]] = False
        lp.keep_fragments(keep | (pool.sums(np.tile(1.0 * lp.closed, 2)) == 0))
        for _ in range(_ROUNDS):
            prices = lp.prices(lp.duals)
            links = lp.links(prices)
            left = prices._replace(prize=np.where(lp.closed, -np.inf, prices.prize))
            lp.renew(prices, links, lp.pricer.price(left, links, _WIDTH, lp.unit / 2).fragments)
            lp.improve(_STEPS, 0.5)
    rows = np.flatnonzero(np.isin(lp.fragments.keys, fixed))
    pool, prices = lp.fragments.take(rows), lp.prices(lp.duals)
    opens = graph.opens[np.minimum(lp.columns.tail, lp.depot - 1)]
    begins = (_flows(lp, opens) / np.maximum(_flows(lp), 1e-9))[rows]
    begins = np.clip(begins, graph.earliest[pool.first], pool.figures[:, LATEST])
    order = np.argsort(begins, kind="stable")
    return Rounded([pool.path(f) for f in order], pool.figures[order], prices, lp.links(prices))
