"""A markdown-only ladder as a mixed-integer program, for HiGHS.

Each period of the plan, and of the path after each change, has a binary for each rung: whether the
price is at that rung or above. Prices only fall, so holding units back never pays, and sales need
only be bounded by demand.
"""

from __future__ import annotations

import time
from typing import Any

import demandshift_rs as ds
import numpy as np
from scipy import optimize, sparse


def solve_markdowns(
    problem: ds.Problem, joint: Any, ladder: Any, gap: float
) -> tuple[float, float, float]:
    """The best revenue found, HiGHS's bound, and its seconds. The dearest rung comes first."""
    rungs, periods = len(ladder), problem.periods
    nodes: list[tuple[int, Any, float]] = []  # Each node's parent, its demand, and its chance.
    leaves = [periods - 1]
    for t, unchanged in enumerate(1 - np.cumsum(joint.sum(axis=1))):
        nodes.append((t - 1, problem.demand.sales(ladder), unchanged))
    for (t, k), chance in np.ndenumerate(joint):
        for s in range(t, periods):
            nodes.append(
                (t - 1 if s == t else len(nodes) - 1, problem.scenarios[k].sales(ladder), chance)
            )
        leaves.append(len(nodes) - 1)

    size = len(nodes)
    parents = np.array([node[0] for node in nodes])
    child = np.flatnonzero(parents >= 0)
    step = sparse.csr_matrix((np.ones(len(child)), (child, parents[child])), (size, size))
    demand = np.concatenate([node[1] for node in nodes]) / problem.stock
    posted = sparse.kron(sparse.eye(size), sparse.eye(rungs) - sparse.eye(rungs, k=-1))
    markdown = sparse.kron(sparse.eye(size) - step, sparse.eye(rungs)).tocsr()[
        np.repeat(parents >= 0, rungs)
    ]
    ancestry = sparse.linalg.inv((sparse.eye(size) - step).tocsc()).tocsr()[leaves]
    matrix = sparse.bmat(
        [
            [-sparse.diags(demand) @ posted, sparse.eye(size * rungs)],
            [markdown, None],
            [None, sparse.kron(ancestry, np.ones((1, rungs)))],
        ]
    )
    room = np.append(np.zeros(matrix.shape[0] - len(leaves)), np.ones(len(leaves)))
    lowest = np.append(np.tile(np.arange(rungs) == rungs - 1, size), np.zeros(size * rungs))
    earnings = np.outer([node[2] for node in nodes], ladder / ladder[0]).ravel()

    start = time.perf_counter()
    result = optimize.milp(
        np.append(np.zeros(size * rungs), -earnings),
        constraints=optimize.LinearConstraint(matrix, ub=room),
        integrality=np.repeat([1, 0], size * rungs),
        bounds=optimize.Bounds(lowest, 1),
        options={"mip_rel_gap": gap},
    )
    money = -problem.stock * ladder[0]
    return result.fun * money, result.mip_dual_bound * money, time.perf_counter() - start
