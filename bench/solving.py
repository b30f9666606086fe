"""`solve` and ρ beside their peers, whose answers must agree with ours."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import demandshift_rs as ds
import numpy as np
from demandshift_rs import _core

from .catalogues import FAMILIES, Arrays, catalogue, problem_of, row_of
from .measure import level, race
from .peers import general, jit
from .report import DOCS, figure, ratio, table

PERIODS, PRODUCTS, FEW = 52, 100_000, 12
OURS, TWO, NUMBA, WRITING = (
    "**demandshift_rs**",
    "on two threads",
    "Numba",
    "Only writing two fresh arrays",
)


def whole_call(family: str, data: Arrays, periods: int = PERIODS, threads: int = 1) -> Any:
    plan = ds.solve(problem_of(family, data, periods), threads=threads)
    return plan.prices, plan.sales, plan.expected_revenue


def each(solver: general.Solver, rows: list[Arrays]) -> list[float]:
    return list(map(solver, rows))


def microseconds(family: str) -> dict[str, float]:
    data, compiled = catalogue(family, PRODUCTS), jit.compile_solver(family)
    ours = partial(whole_call, family, data)
    prices, _, revenue = ours()
    np.testing.assert_allclose(compiled(data, PERIODS)[0], prices, rtol=1e-6)
    np.testing.assert_allclose(compiled(data, PERIODS)[2], revenue, rtol=1e-9)

    batches: dict[str, Callable[[], Any]] = {OURS: ours, TWO: partial(ours, threads=2)}
    batches |= {f"held to {name}": level(name)(ours) for name in _core.available_levels()[1:]}
    batches[NUMBA] = partial(compiled, data, PERIODS)
    times = {name: 1e6 * seconds / PRODUCTS for name, seconds in race(batches, 15).items()}

    rows = [row_of(data, product) for product in range(FEW)]
    peers = {
        name: partial(each, peer, rows) for name, peer in general.solvers(family, PERIODS).items()
    }
    for name, peer in peers.items():
        np.testing.assert_allclose(peer(), revenue[:FEW], rtol=1e-5, err_msg=name)
    times |= {name: 1e6 * seconds / FEW for name, seconds in race(peers, 5).items()}
    writing = race({WRITING: lambda: [np.ones((PRODUCTS, PERIODS)) for _ in range(2)]}, 9)
    return times | {WRITING: 1e6 * writing[WRITING] / PRODUCTS}


def _general(times: dict[str, float]) -> dict[str, float]:
    names = list(times)
    return {name: times[name] for name in names[names.index(NUMBA) + 1 : -1]}


def chart(times: dict[str, dict[str, float]]) -> None:
    import matplotlib.pyplot as plt

    names = [OURS, NUMBA, *sorted(_general(times["linear"]), key=times["linear"].__getitem__)]
    picture, axes = plt.subplots(figsize=(8, 3.4), layout="constrained")
    for (family, own), marker in zip(times.items(), "os^D", strict=True):
        axes.plot(
            [own.get(name, np.nan) for name in names], range(len(names)), marker, label=family
        )
    axes.set_yticks(range(len(names)), [name.strip("*") for name in names])
    axes.set(
        xscale="log", xlabel="microseconds a product, on one thread", ylim=(len(names) - 0.5, -0.5)
    )
    axes.grid(alpha=0.3)
    picture.legend(frameon=False, loc="outside upper right", ncols=4)
    picture.savefig(DOCS / "images" / "speed.png", dpi=110)


def catalogues() -> str:
    times = {family: microseconds(family) for family in FAMILIES}
    chart(times)
    columns = times.values()
    rows = [
        [name, *(figure(t[name]) if name in t else "cannot" for t in columns)]
        for name in times["linear"]
    ]
    ratios = [
        ["Against Numba", *(ratio(t[NUMBA] / t[OURS]) for t in columns)],
        [
            "Against the fastest general solver",
            *(ratio(min(_general(t).values()) / t[OURS]) for t in columns),
        ],
        ["Two threads against one", *(ratio(t[OURS] / t[TWO]) for t in columns)],
    ]
    return (
        table(["Microseconds a product", *FAMILIES], rows) + "\n\n" + table(["", *FAMILIES], ratios)
    )


def request(row: dict[str, Any]) -> float:
    """One product from plain floats, as a web service has them."""
    plan = ds.solve(
        ds.Problem(
            stock=row["stock"],
            periods=PERIODS,
            demand=ds.Linear(row["alpha"], row["beta"]),
            scenarios=list(map(ds.Linear, row["scenario_alpha"], row["scenario_beta"])),
            probabilities=row["probabilities"],
            timing=ds.Timing.hazard(row["hazard"]),
        )
    )
    return float(plan.expected_revenue)


def numpy_rho(family: str, data: Arrays) -> Any:
    def margin(alpha: Any, beta: Any, rate: Any) -> Any:
        return (
            np.maximum(alpha - 2 * rate if family == "linear" else np.log(alpha / rate) - 1, 0)
            / beta
        )

    rate = data["stock"] / PERIODS
    after = margin(data["scenario_alpha"], data["scenario_beta"], rate[:, None])
    return margin(data["alpha"], data["beta"], rate) - np.einsum(
        "ij,ij->i", after, data["probabilities"]
    )


def small_calls() -> str:
    data, count = catalogue("linear", 100), 100
    rows = [row_of(data, product) for product in range(count)]
    plain = [{name: value.tolist() for name, value in row.items()} for row in rows]
    calls = {
        "ours": partial(each, request, plain),
        "peer": partial(each, general.quadratic("linear", PERIODS), rows),
    }
    np.testing.assert_allclose(calls["ours"](), calls["peer"](), rtol=1e-5)
    results = [("One product, built and solved; against PIQP", race(calls, 30), count)]

    for family in ("linear", "loglinear"):
        data = catalogue(family, 1_000_000)
        fresh = [problem_of(family, data) for _ in range(8)]
        np.testing.assert_allclose(fresh.pop().rho, numpy_rho(family, data), rtol=1e-9, atol=1e-9)
        unused = iter(fresh)
        calls = {
            "ours": lambda unused=unused: next(unused).rho,
            "peer": partial(numpy_rho, family, data),
        }
        results.append(
            (f"ρ of a `Problem` already built, {family}; against NumPy", race(calls, 7), 1_000_000)
        )
    return table(
        ["Microseconds a product", "Ours", "Peer", "Ratio"],
        [
            [
                name,
                *(figure(1e6 * x / size) for x in t.values()),
                ratio(t["peer"] / t["ours"]),
            ]
            for name, t, size in results
        ],
    )
