"""What price bounds cost in time."""

from __future__ import annotations

from functools import partial
from typing import Any

import demandshift_rs as ds
import numpy as np

from .catalogues import FAMILIES, catalogue, problem_of, row_of
from .measure import race
from .peers import bounded
from .report import figure, ratio, table

PRODUCTS, FEW = 20_000, 12
CASES = {
    "Free prices": {},
    "Bounds that never bind": {"min_price": 0.01, "max_price": 100},
    "A floor at the median": {"min_price": 1},
    "Within 20% of it": {"min_price": 0.8, "max_price": 1.2},
    "A ceiling at 90% of it": {"max_price": 0.9},
}


def _column(family: str) -> tuple[list[str], list[str]]:
    data = catalogue(family, PRODUCTS)
    free, (name, peer) = problem_of(family, data), bounded.fastest(family, 52)
    median, rows = np.median(ds.solve(free).prices, axis=1), [row_of(data, i) for i in range(FEW)]
    ours, theirs = {}, {}
    for case, shares in CASES.items():
        problem = free.replace(**{bound: share * median for bound, share in shares.items()})
        ours[case] = partial(ds.solve, problem, threads=1)
        assert ours[case]().gap.max() < 1e-9
        if "max_price" in shares and shares["max_price"] < 2:
            ends = (median[:FEW] * shares.get(x, 0.01) for x in ("min_price", "max_price"))
            theirs[case] = partial(_each, peer, list(zip(rows, *ends, strict=True)))
            np.testing.assert_allclose(
                theirs[case](), ours[case]().expected_revenue[:FEW], rtol=1e-5
            )
    times = {case: 1e6 * seconds / PRODUCTS for case, seconds in race(ours, 7).items()}
    others = {case: 1e6 * seconds / FEW for case, seconds in race(theirs, 3).items()}
    return (
        [f"{figure(x)} ({x / times['Free prices']:.1f}×)" for x in times.values()],
        [f"{name} {figure(x)}: {ratio(x / times[case])}" for case, x in others.items()],
    )


def _each(peer: bounded.Solver, cases: list[Any]) -> list[float]:
    return [peer(*case) for case in cases]


def bounds() -> str:
    ours, theirs = zip(*map(_column, FAMILIES), strict=True)
    return (
        table(
            ["Microseconds a product (over free prices)", *FAMILIES], zip(CASES, *ours, strict=True)
        )
        + "\n\n"
        + table(
            ["A general solver, and its time over ours", *FAMILIES],
            zip(list(CASES)[-2:], *theirs, strict=True),
        )
    )
