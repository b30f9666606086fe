"""What price bounds cost in time."""

from __future__ import annotations

from functools import partial

import demandshift_rs as ds
import numpy as np

from .catalogues import FAMILIES, catalogue, problem_of
from .measure import race
from .report import figure, table

PRODUCTS = 4_000
CASES = {
    "Free prices": {},
    "Bounds that never bind": {"min_price": 0.01, "max_price": 100},
    "A floor at the median": {"min_price": 1},
    "Within 20% of it": {"min_price": 0.8, "max_price": 1.2},
    "A ceiling at 90% of it": {"max_price": 0.9},
}


def bounds() -> str:
    columns = []
    for family in FAMILIES:
        free = problem_of(family, catalogue(family, PRODUCTS))
        median = np.median(ds.solve(free).prices, axis=1)
        calls = {}
        for name, shares in CASES.items():
            problem = free.replace(**{bound: share * median for bound, share in shares.items()})
            calls[name] = partial(ds.solve, problem, threads=1)
            assert calls[name]().gap.max() < 1e-9
        columns.append([figure(1e6 * seconds / PRODUCTS) for seconds in race(calls, 3).values()])
    return table(["Microseconds a product", *FAMILIES], zip(CASES, *columns, strict=True))
