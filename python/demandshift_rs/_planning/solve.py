"""Finding the best plan, and valuing any other."""

from __future__ import annotations

from collections.abc import Sequence

from numpy.typing import ArrayLike

from .. import _core
from .._base.arguments import (
    Errors,
    PerProduct,
    check_errors,
    check_type,
    column,
    optional_column,
    thread_count,
)
from .._base.errors import refuse_listed
from .._model.problem import Problem
from .._model.rules import Rules, native_rules, native_under
from .plan import ARRAYS, Plan

_RAISE = "raise"


def solve(
    problem: Problem,
    *,
    rules: Rules | None = None,
    threads: int | None = None,
    errors: Errors = "raise",
) -> Plan:
    """The plan with the highest expected revenue, for every product.

    Args:
        problem: One product or a catalogue.
        rules: What the shop may post. They are part of the optimisation, before and after the
            change. A large problem may be solved only nearly; `Plan.gap` bounds the loss.
        threads: The most threads to use. By default `DEMANDSHIFT_THREADS`, else
            `OMP_NUM_THREADS`, else every core that the process may use.
        errors: With "flag", a bad product gets NaN and a status, and the rest are solved.

    >>> round(ds.solve(problem).expected_revenue, 4)
    117.05
    """
    if type(problem) is not Problem or errors is not _RAISE or threads is not None:
        check_type("problem", problem, Problem)
        check_errors(errors)
        threads = thread_count(threads)
    return solve_for(problem, rules, ("prices", "sales"), threads, errors)


def solve_for(
    problem: Problem,
    rules: Rules | None,
    wanted: Sequence[str],
    threads: int | None,
    errors: Errors,
) -> Plan:
    """`solve`, with the `wanted` arrays computed at once."""
    native = problem._native if rules is None else native_under(problem, rules)
    strict = errors == "raise"
    if strict:
        refuse_listed(native.faults())
    results = _core.solve(native, native_rules(rules), wanted if rules is None else ARRAYS, threads)
    if strict:
        refuse_listed(results["faults"])
    return Plan._build(problem, results, threads, rules)


def evaluate(
    problem: Problem,
    prices: ArrayLike,
    *,
    sales: ArrayLike | None = None,
    threads: int | None = None,
    errors: Errors = "raise",
) -> PerProduct:
    """The expected revenue of any price path, followed by the best price once demand changes.

    Each period sells the lesser of its demand and the stock left. The path is valued as it is,
    even where it leaves the problem's price bounds. No shop rules bind the price after the change,
    so the path of a plan made under rules may earn more here than its `expected_revenue`.

    Args:
        problem: One product or a catalogue.
        prices: One a period, (T,) or (N, T). Several paths may be tried on one product.
        sales: A limit on the units offered in each period, as a plan sets under `max_price`.
        threads: As in `solve`.
        errors: With "flag", a bad product or path gets NaN, and the rest are valued.

    >>> round(ds.evaluate(problem, [9] * 10), 2)
    113.4
    """
    check_type("problem", problem, Problem)
    check_errors(errors)
    return _core.evaluate(
        problem._native,
        prices=column("prices", prices, "periods"),
        sales=optional_column("sales", sales, "periods"),
        strict=errors == "raise",
        threads=thread_count(threads),
    )


def vector_level() -> str:
    """The instruction set in use: "avx512", "avx2", "neon" or "scalar".

    It is the best that the CPU has, unless `DEMANDSHIFT_VECTOR_LEVEL` names another.

    >>> ds.vector_level() in {"avx512", "avx2", "neon", "scalar"}
    True
    """
    return _core.current_level()
