"""The order in which the models and heuristics are tried."""

import math

from netweft.plan.model import Grouping, Stopped
from netweft.plan.outcomes import Impossible, NotFound
from netweft.plan.search.dedicated import Dedicated
from netweft.plan.search.group_model import solve_group
from netweft.plan.search.problem import Problem
from netweft.plan.search.state import Search


def run_search(search: Search, problem: Problem, grouping: Grouping) -> Stopped:
    """Leave the best plan and bound in ``search``, and say why it stopped."""
    dedicated = Dedicated(problem, search)
    dedicated.perfect(search.clock)
    everyone = tuple(range(len(problem.pairs)))
    if grouping != "one":
        search.offer(dedicated.routings())
    search.prove(sum(dedicated.bounds() if grouping == "dedicated" else problem.shortest))
    if grouping != "dedicated" and len(everyone) <= problem.max_group:
        solved = solve_group(problem, everyone, search.clock, cutoff=search.cost)
        if solved.routing:
            search.offer([solved.routing])
        if grouping == "one":
            search.prove(solved.bound)
    if not search.best:
        raise (Impossible if search.bound == math.inf else NotFound)("no routes for one group")
    return "proven" if problem.settles(search.bound, search.cost) else search.limit() or "exhausted"
