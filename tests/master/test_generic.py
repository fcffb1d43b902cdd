"""`bnp.master` against a MILP over all columns, and its errors."""

import math
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyscipopt import Model, quicksum

from bnp import InputError, master, testing
from bnp.master import ArcBranching, Column, Cut, Row, RyanFoster


def listing(columns, weighs=True):
    """Exact pricing. Unless it `weighs`, it forgets that costs count for nothing at times."""

    def price(duals, decisions):
        def reduced(column):
            return duals.reduced_cost(column) + (not weighs) * (1 - duals.weight) * column.cost

        allowed = sorted(filter(decisions.allows, columns), key=reduced)
        return [column for column in allowed[:1] if reduced(column) < 0]

    return price


def by_milp(rows, columns, most=None, vtype="I"):
    model = Model()
    model.hideOutput()
    size = max(abs(column.cost) for column in columns) or 1
    times = [model.addVar(vtype=vtype, obj=column.cost / size) for column in columns]
    for row in rows:
        total = quicksum(c.rows.get(row.name, 0) * x for c, x in zip(columns, times, strict=True))
        model.addCons(total >= max(row.at_least, -1e9))
        model.addCons(total <= min(row.at_most, 1e9))
    model.addCons(quicksum(times) <= (1e9 if most is None else most))
    model.optimize()
    return model.getObjVal() * size if model.getStatus() == "optimal" else math.inf


def subsets(rng, unit):
    """Partitioning and packing, with costs of either sign."""
    rows = [Row(k, **rng.choice([{"equals": 1}] * 3 + [{"at_most": 1}])) for k in range(9)]
    shift = rng.choice([0, 0, 30])
    sets = {frozenset(rng.sample(range(9), rng.randint(1, 4))) for _ in range(rng.randint(8, 45))}
    return rows, [
        Column(unit * (rng.randint(15, 25) - shift), sorted(s)) for s in sorted(sets, key=sorted)
    ]


def integers(rng, unit):
    """Any coefficients and ranges. Each column is its own arc, so that branching is complete."""
    rows = [
        Row(k, at_least=(low := rng.randint(0, 9)), at_most=rng.choice([low, low + 2, None]))
        for k in range(3)
    ]
    return rows, [
        Column(unit * rng.randint(1, 20), {k: rng.randint(0, 4) for k in range(3)}, [index])
        for index in range(rng.randint(4, 12))
    ]


@given(
    st.integers(0, 10**6), st.sampled_from([1, 1, 1e-6, 1e6, 0.37]), st.booleans(), st.booleans()
)
def test_the_optimum_is_that_of_the_milp_over_all_columns(seed, unit, limited, weighs):
    rng = random.Random(seed)
    kind, rule = rng.choice([(subsets, RyanFoster()), (integers, ArcBranching())])
    (rows, columns), most, bounds = kind(rng, unit), rng.randint(3, 6) if limited else None, []
    expected, price = by_milp(rows, columns, most), listing(columns, weighs)
    result = master.solve(
        rows,
        price,
        branching=rule,
        max_columns=most,
        whole_costs=unit == 1 and rng.random() < 0.5,
        heuristic=rng.choice([None, listing(columns[::2])]),
        observer=master.Observer(on_iteration=lambda step: bounds.append(step.lower_bound)),
    )
    assert max(bounds, default=-math.inf) <= expected + 1e-5 * unit
    if expected == math.inf:
        assert (result.status, result.solution) == ("infeasible", ())
    else:
        assert (result.status, result.objective) == (
            "optimal",
            pytest.approx(expected, abs=1e-5 * unit),
        )
        assert sum(column.cost * times for column, times in result.solution) == pytest.approx(
            result.objective
        )
    relaxed = master.solve(rows, price, max_columns=most, integer=False)
    lp = by_milp(rows, columns, most, "C")
    assert (relaxed.lower_bound if relaxed.status == "optimal" else math.inf) == pytest.approx(
        lp, abs=1e-4 * unit
    )


TRIANGLE = [Row(k, equals=1) for k in "abc"]
PAIRS = [Column(2, [*pair], [pair]) for pair in ("ab", "bc", "ac")] + [
    Column(3, [k], [k]) for k in "abc"
]


def test_without_a_rule_the_bound_stays_that_of_the_root():
    result = master.solve(TRIANGLE, listing(PAIRS))
    assert (result.status, result.objective, result.lower_bound) == (
        "feasible",
        5,
        pytest.approx(3),
    )
    assert result.statistics.stopped_by == "branching"
    assert dict(result.root.duals) == pytest.approx(dict.fromkeys("abc", 1))
    assert [value for _, value in result.root.solution] == pytest.approx([0.5] * 3)


def test_a_search_at_a_finer_scale_keeps_what_the_first_one_found():
    dear, seen = [Column(1e10, [*"abc"])], []
    options = {"branching": RyanFoster(), "columns": dear, "on_progress": seen.append}
    result = master.solve(TRIANGLE, listing(PAIRS + dear), **options)
    assert (result.status, result.objective) == ("optimal", 5)
    assert [progress.phase for progress in seen].count("done") == 2
    seconds = [progress.seconds for progress in (*seen, result.statistics)]
    assert seconds == sorted(seconds)
    assert result.history[0].seconds == seen[0].seconds

    def first_is_done():
        return any(progress.phase == "done" for progress in seen)

    seen.clear()
    stopped = master.solve(TRIANGLE, listing(PAIRS + dear), should_stop=first_is_done, **options)
    assert stopped.statistics.stopped_by == "interrupt"
    assert stopped.objective == next(p.objective for p in seen if p.phase == "done")


def test_a_cut_closes_the_gap():
    result = master.solve(
        TRIANGLE, listing(PAIRS), separate=lambda _: [Cut(["ab", "bc", "ac"], at_most=1)]
    )
    assert (result.status, result.objective) == ("optimal", 5)
    assert (result.statistics.nodes, result.statistics.separated_cuts) == (1, 1)


def test_an_exception_comes_back_as_itself_with_the_best_solution():
    def price(duals, decisions):
        if decisions.apart or decisions.together:
            raise KeyError("mine")
        return listing(PAIRS)(duals, decisions)

    with pytest.raises(KeyError, match="mine") as caught:
        master.solve(TRIANGLE, price, branching=RyanFoster())
    result = caught.value.result
    assert (result.status, result.objective, result.lower_bound) == (
        "feasible",
        5,
        pytest.approx(3),
    )


def test_a_run_that_is_stopped_claims_nothing():
    result = master.solve(TRIANGLE, listing(PAIRS), time_limit=0)
    assert (result.status, result.lower_bound, result.statistics.stopped_by) == (
        "unknown",
        None,
        "time",
    )


def test_pricing_that_misses_a_known_column_gives_no_bound():
    rows, columns = subsets(random.Random(1), 1)

    def worst_negative(duals, _):
        negative = [column for column in columns if duals.reduced_cost(column) < 0]
        return sorted(negative, key=duals.reduced_cost)[-1:]

    with pytest.raises(InputError, match="not exact"):
        master.solve(rows, worst_negative, max_columns=9)


def test_an_exception_in_the_first_call_has_a_result_too():
    with pytest.raises(ZeroDivisionError) as caught:
        master.solve(TRIANGLE, lambda *_: 1 / 0)
    assert caught.value.result.status == "unknown"


@pytest.mark.parametrize("whole_costs", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_loose_limits_and_artificial_columns_do_not_widen_a_proof(seed, whole_costs):
    rows, columns = subsets(random.Random(seed), 1)
    artificial = [Column(10**8, [row.name]) for row in rows]
    expected = by_milp(rows, columns)
    for more, options in (
        ([Row("loose", at_least=-1e9)], {}),
        ([], {"max_columns": 10**9}),
        ([], {"columns": artificial}),
    ):
        price = listing(columns + options.get("columns", []))
        result = master.solve(
            rows + more, price, branching=RyanFoster(), whole_costs=whole_costs, **options
        )
        if expected < math.inf:
            assert (result.status, result.objective) == ("optimal", pytest.approx(expected))


def test_a_need_for_millions_of_columns_is_not_called_infeasible():
    rows, price = [Row("a", at_least=2e6)], listing([Column(1, ["a"])])
    with pytest.raises(InputError, match="max_columns"):
        master.solve(rows, price)
    assert master.solve(rows, price, max_columns=10**7).objective == 2e6


def blind_to_arcs(duals, decisions):
    return sorted(
        filter(decisions.allows, PAIRS), key=lambda c: c.cost - sum(map(duals.get, c.rows))
    )


@pytest.mark.parametrize(
    ("price", "options", "cause"),
    [
        (lambda *_: PAIRS, {"branching": RyanFoster()}, "breaks the node's Decisions"),
        (blind_to_arcs, {"separate": lambda _: [Cut(["ab", "bc", "ac"], at_most=1)]}, "duals.arc"),
        (lambda *_: [Column(1, ["d"])], {}, "no row 'd'"),
        (lambda *_: [("a",)], {}, "expected a Column"),
        (lambda *_: [Column(0.5, ["a"])], {"whole_costs": True}, "costs 0.5"),
        (lambda *_: [Column(1, {"a": 2})], {"branching": RyanFoster()}, "0 or 1"),
        (listing([*PAIRS, Column(-1, [])]), {}, "unbounded"),
        (listing(PAIRS), {"branching": RyanFoster}, "RyanFoster\\(\\)"),
    ],
)
def test_a_mistake_is_named(price, options, cause):
    with pytest.raises(InputError, match=cause):
        master.solve(TRIANGLE, price, **options)


@pytest.mark.parametrize(
    ("price", "rule", "cause"),
    [
        (listing(PAIRS[1:]), None, "pricing stops at"),
        (lambda *_: PAIRS, RyanFoster(), "breaks a decision"),
        (lambda *a: blind_to_arcs(*a)[:1], ArcBranching(), "pricing stops at"),
        (lambda *_: [Column(1, ["a", "b"], ["ab"])], None, "none of the problem's"),
    ],
)
def test_the_law_refutes_wrong_pricing(price, rule, cause):
    testing.check_column_pricing(TRIANGLE, listing(PAIRS), PAIRS, branching=rule)
    with pytest.raises(AssertionError, match=cause):
        testing.check_column_pricing(TRIANGLE, price, PAIRS, branching=rule)
