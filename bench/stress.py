"""Solve random problems over very wide ranges, and check every answer.

python -m bench.stress                       # a million problems, at the best vector level
python -m bench.stress --unknown both --count 100000
python -m bench.stress --bounded --max-periods 200
"""

from __future__ import annotations

import argparse
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import demandshift_rs as ds
import numpy as np

from .random_problems import batches

GAP = 1e-9
REGRET_GAP = 1e-7


@dataclass
class Report:
    problems: int = 0
    longest: int = 0
    worst_gap: float = 0.0
    failures: list[str] = field(default_factory=list)


def failures(plan: ds.Plan, allowed_gap: float) -> Iterator[tuple[str, int]]:
    stock, sales = plan.problem.stock, plan.sales
    totals = np.maximum.reduce(
        [sales.sum(1), sales.cumsum(1)[:, -1], sales[:, ::-1].cumsum(1)[:, -1]]
    )
    checks = {
        "gap": plan.gap <= allowed_gap,
        "prices": (np.isfinite(plan.prices) & (plan.prices >= 0)).all(1),
        "sales": (sales >= 0).all(1) & (totals <= stock),
    }
    for name, holds in checks.items():
        yield from ((name, product) for product in np.flatnonzero(~holds).tolist())


def stress(
    count: int, seed: int = 0, unknown: Any = None, max_periods: int = 5000, bounded: bool = False
) -> Report:
    report = Report()
    for index, problem in enumerate(batches(count, seed, max_periods, bounded)):
        if unknown is None:
            plan, allowed = ds.solve(problem, errors="flag"), GAP
        else:
            plan, allowed = ds.minimax_regret(problem, unknown=unknown, errors="flag"), REGRET_GAP
        report.problems += len(plan.gap)
        report.longest = max(report.longest, problem.periods)
        report.worst_gap = max(report.worst_gap, plan.gap.max())
        report.failures += [
            f"batch {index}, product {product} (T = {problem.periods}): {name}; "
            f"gap {plan.gap[product]:.2g}"
            for name, product in failures(plan, allowed)
        ]
    return report


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=1_000_000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--unknown", choices=["timing", "scenario", "both"])
    parser.add_argument("--max-periods", type=int, default=5000)
    parser.add_argument("--bounded", action="store_true", help="with a floor and a ceiling")
    start, arguments = time.perf_counter(), parser.parse_args()
    report = stress(**vars(arguments))
    print(*report.failures[:30], sep="\n")
    print(
        f"{report.problems:,} problems of up to {report.longest:,} periods on {ds.vector_level()}: "
        f"{len(report.failures)} failures, worst gap {report.worst_gap:.2g}, "
        f"{time.perf_counter() - start:.0f} s"
    )
    sys.exit(bool(report.failures))


if __name__ == "__main__":
    main()
