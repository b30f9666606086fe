"""Ladders on one thread, beside a mixed-integer solver and a plain dynamic program."""

from __future__ import annotations

from functools import partial
from typing import Any

import demandshift_rs as ds
import numpy as np

from .catalogues import catalogue, ladder_of, problem_of, row_of
from .measure import in_fresh_process, race
from .peers.conic import masses
from .peers.ladder import markdowns
from .peers.mixed_integer import solve_markdowns
from .report import figure, ratio, table


def _ladder_row(periods: int, rungs: int, count: int, rules: dict[str, Any]) -> list[str]:
    seconds, memory, mean, worst = in_fresh_process(f"""
import demandshift_rs as ds
from bench.catalogues import catalogue, ladder_of, problem_of
from bench.measure import race
problem = problem_of("loglinear", catalogue("loglinear", {count}, {periods}), {periods})
rules, before = ds.Rules(ladder=ladder_of(problem, {rungs}), **{rules}), peak()
plans = []
seconds = race({{0: lambda: plans.append(ds.solve(problem, rules=rules, threads=1))}}, 7)[0]
print(seconds, peak() - before, plans[0].gap.mean(), plans[0].gap.max())
""")
    name = ", ".join(
        [f"{periods} periods, {rungs} rungs", *(f"`{x}={y}`" for x, y in rules.items())]
    )
    return [
        name,
        figure(1e3 * seconds / count),
        f"{mean:.3%}",
        f"{worst:.3%}",
        f"{memory / 1e6:.0f}",
    ]


def ladders() -> str:
    data, ours, peer, few = catalogue("loglinear", 4, 13), 0.0, 0.0, 4
    for row in (row_of(data, product) for product in range(few)):
        problem = problem_of("loglinear", row, 13)
        rules = ds.Rules(ladder=ladder_of(problem, 8), markdown_only=True)
        call = partial(ds.solve, problem, rules=rules, threads=1)
        joint = np.outer(masses(float(row["hazard"]), 13), row["probabilities"])
        found, bound, seconds = solve_markdowns(problem, joint, rules.ladder, 1e-3)
        assert found * (1 - 1e-3) <= call().expected_revenue <= bound * (1 + 1e-6)
        ours, peer = ours + race({0: call}, 5)[0] / few, peer + seconds / few
    markdown = {"markdown_only": True}
    rows = [
        _ladder_row(13, 8, 300, markdown),
        _ladder_row(13, 80, 30, markdown),
        _ladder_row(52, 20, 30, markdown),
        _ladder_row(52, 200, 4, markdown),
        _ladder_row(52, 20, 10, markdown | {"max_changes": 4, "min_hold": 3}),
        _ladder_row(52, 20, 10, {}),
    ]
    return (
        "With 13 periods, 8 rungs and markdowns only, a product takes "
        f"{figure(1e3 * ours)} ms, and HiGHS {figure(peer)} s to a gap of 0.1%:\n"
        f"{ratio(peer / ours)}.\n\n"
    ) + table(["Log-linear", "ms a product", "Mean gap", "Worst gap", "Memory, MB"], rows)


def dynamic_program() -> str:
    rows = []
    for periods, rungs, count in ((13, 8, 300), (52, 20, 30)):
        data = catalogue("loglinear", count, periods)
        problem = problem_of("loglinear", data, periods)
        rules = ds.Rules(ladder=ladder_of(problem, rungs), markdown_only=True)
        ours = partial(ds.solve, problem, rules=rules, threads=1)
        peers = {n: partial(markdowns, data, rules.ladder.copy(), periods, n) for n in (200, 2_000)}
        plan, revenues = ours(), {cells: peer() for cells, peer in peers.items()}
        times = race({0: ours, **peers}, 3)
        for cells, revenue in revenues.items():
            assert np.all(revenue <= plan.expected_revenue * (1 + plan.gap + 1e-9))
            lead = 1 - revenue / plan.expected_revenue
            name, each = (
                f"{periods} periods, {rungs} rungs, {cells:,} cells",
                1e3 * times[cells] / count,
            )
            rows.append(
                [
                    name,
                    figure(each),
                    ratio(times[cells] / times[0]),
                    f"{lead.mean():+.3%}",
                    f"{lead.max():+.3%}",
                ]
            )
    return table(
        ["Numba", "ms a product", "Over our time", "Our mean lead in revenue", "Largest"], rows
    )
