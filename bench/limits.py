"""What a budget, and groups, cost in time and memory, on both cores."""

from __future__ import annotations

from functools import partial

import demandshift_rs as ds
import numpy as np

from .catalogues import FAMILIES, styles
from .measure import in_fresh_process, race
from .report import figure, ratio, table


def _budget_row(family: str) -> list[str]:
    free, held, memory = in_fresh_process(f"""
import demandshift_rs as ds
from bench.catalogues import catalogue, problem_of
from bench.measure import race
from demandshift_rs._model.goals import FREE, Goals
from demandshift_rs._planning.solve import met, planned
problem = problem_of("{family}", catalogue("{family}", 1_000_000))
problem = problem.replace(full_price=1.3 * problem.demand.price(problem.stock / 104))
budget = planned(problem, None, None, FREE)["markdown"] / 2
open("/proc/self/clear_refs", "w").write("5")  # The peak starts again from here.
before = peak()
met(Goals(budget), problem, None, None, "raise")
memory = peak() - before
calls = [lambda: ds.solve(problem), lambda: ds.solve(problem, budget=budget)]
print(*race(dict(enumerate(calls)), 1).values(), memory)
""")
    return [family, figure(free), figure(held), ratio(held / free), f"{memory / 1e6:.0f}"]


def budgets() -> str:
    headers = [
        "A million products",
        "Seconds without",
        "With the budget",
        "Ratio",
        "The search's memory, MB",
    ]
    return table(headers, map(_budget_row, FAMILIES))


def groups() -> str:
    rows = []
    for count, periods, on_ladder in (
        (1_000, 13, True),
        (20, 13, False),
        (20, 52, False),
        (20, 104, False),
    ):
        problem, rules = styles(count, 50, periods=periods)
        rules = rules if on_ladder else None
        gaps = ds.solve(problem, rules=rules).gap
        calls = (partial(ds.solve, x, rules=rules) for x in (problem, problem.replace(group=None)))
        together, alone = race(dict(enumerate(calls)), 1).values()
        name = f"{count:,} groups, {periods} periods, " + (
            "8 rungs, markdowns only" if on_ladder else "no ladder"
        )
        rows.append(
            [
                name,
                figure(together),
                ratio(together / alone),
                f"{np.median(gaps):.2%}",
                f"{gaps.max():.2%}",
            ]
        )
    return table(
        ["50 members each", "Seconds", "Over the members alone", "Median gap", "Worst gap"], rows
    )
