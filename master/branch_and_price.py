"""Branch-and-price for the E-ADARP, and the bound of its root alone."""

from bnp.master.core.search import search_tree
from bnp.master.core.subproblem import Subproblem
from bnp.master.core.subtrees import share_tree
from bnp.master.core.tree import Tree
from bnp.master.roots import search_roots
from bnp.master.routes.cluster import ClusterWorkers
from bnp.master.routes.columns import Pool
from bnp.master.routes.generation import RouteProblem
from bnp.master.routes.workers import ThreadWorkers
from bnp.master.run import Run


def _problem(run: Run, pool: Pool, root: Subproblem) -> RouteProblem:
    problem = RouteProblem(pool, run.record, run.budget, run.steering)
    problem.extensions.add_rows(root)
    return problem


def branch_and_price(run: Run) -> None:
    """Work on the record until it is proven, or raise `Stopped`."""

    def search(pool: Pool, root: Subproblem) -> None:
        def add_relaxator(tree: Tree) -> None:
            if run.settings.btsff_relaxator:
                from bnp.master.btsff.relaxator import BtsffRelaxator

                relaxator = BtsffRelaxator(tree, pool, run)
                tree.model.includeRelax(relaxator, "btsff", "flows on a grid", 1, 1)

        problem = _problem(run, pool, root)
        shared = not run.settings.btsff_relaxator and bool(run.cluster or run.budget.threads > 1)
        left = search_tree(problem, root, add_relaxator, pause=lambda: shared)
        if shared and any(part.solution is None for part in left):
            workers = (
                ClusterWorkers(problem, run.cluster) if run.cluster else ThreadWorkers(problem)
            )
            share_tree(run.record, left, workers)

    search_roots(run, search, exact=True, by_routes=True)


def root_bound(run: Run) -> None:
    """The LP over routes, with the cuts of the user's separators."""

    def search(pool: Pool, root: Subproblem) -> None:
        problem = _problem(run, pool, root)
        problem.solve(root, on_bound=lambda: run.record.prove(root.bound, "root"))
        problem.separate(root)
        run.record.prove(root.bound, "root")
        problem.tell_node(root)

    search_roots(run, search, exact=False, by_routes=True)
