"""Finding the best plan, and valuing any other."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np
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
from .._base.errors import LISTED_FAULTS, InvalidInputError, among_products, refuse_listed, warn
from .._model.goals import UNMET, Goals, Shadow, Totals, totals_of
from .._model.problem import Problem
from .._model.rules import Rules, breaches, native_rules, native_under
from .plan import ARRAYS, Plan, is_stepwise


def check_call(problem: Problem, threads: int | None, errors: Errors) -> int | None:
    """Checks the arguments that they all take, and returns the `threads` as a whole number."""
    check_type("problem", problem, Problem)
    check_errors(errors)
    return thread_count(threads)


def check_goals(goals: Goals, problem: Problem, rules: Rules | None, errors: Errors) -> None:
    if goals.budget is not None and problem._given["full_price"] is None:
        raise InvalidInputError("full_price is missing; a budget counts markdowns from it")
    if errors == "raise":
        refuse_listed(native_under(problem, rules).faults())


def warn_where(where: PerProduct, warning: str, like: PerProduct) -> None:
    if products := np.flatnonzero(where).tolist():
        warn(f"{warning}, {among_products(products)}" if np.ndim(like) else warning)


_RAISE = "raise"
_SAMPLED_FROM = 20_000
"""From this many products on, the search for a budget starts on a sample."""
_SAMPLE_STRIDE = 61


def solve(
    problem: Problem,
    *,
    rules: Rules | None = None,
    budget: float | None = None,
    total_sell_through: float | None = None,
    threads: int | None = None,
    errors: Errors = "raise",
) -> Plan:
    """The plan with the highest expected revenue, net of costs, for every product.

    Args:
        problem: One product or a catalogue.
        rules: What the shop may post. They are part of the optimisation, before and after the
            change. A large problem may be solved only nearly; `Plan.gap` bounds the loss.
        budget: The most that expected markdowns from `full_price` may add up to, over all products.
        total_sell_through: The least share of all their units that must be expected to sell. A
            target that cannot be met gives the nearest plan, and a warning.
        threads: The most threads to use. By default `DEMANDSHIFT_THREADS`, else
            `OMP_NUM_THREADS`, else every core that the process may use.
        errors: With "flag", a bad product gets NaN and a status, and the rest are solved.

    >>> round(ds.solve(problem).expected_revenue, 4)
    117.05
    """
    if type(problem) is not Problem or errors is not _RAISE or threads is not None:
        threads = check_call(problem, threads, errors)
    shadow = None
    if budget is not None or total_sell_through is not None:
        shadow = met(Goals(budget, total_sell_through), problem, rules, threads, errors).shadow
    plan = solve_for(problem, rules, ("prices", "sales"), threads, errors, shadow)
    if plan._counted is not None:
        warn_where(plan._counted["shortfall"] > 0, UNMET, plan.expected_revenue)
    return plan


def planned(problem: Problem, rules: Rules | None, threads: int | None, shadow: Shadow) -> Totals:
    """With all but its last argument, a piece of a catalogue."""
    plan = solve_for(problem, rules, ["accounts"], threads, "flag", shadow)
    return totals_of(plan._accounts, is_stepwise(problem, rules))


def met(
    goals: Goals, problem: Problem, rules: Rules | None, threads: int | None, errors: Errors
) -> Goals:
    """`goals`, with the shadow prices at which the plans of `problem` meet them."""
    check_goals(goals, problem, rules, errors)
    sample = None
    # Where prices move in steps, the answer would depend on where the search starts.
    if (problem.products or 1) >= _SAMPLED_FROM and not is_stepwise(problem, rules):
        sample = partial(planned, problem._only(slice(None, None, _SAMPLE_STRIDE)), None, threads)
    return goals.met(partial(planned, problem, rules, threads), sample=sample)


def solve_for(
    problem: Problem,
    rules: Rules | None,
    wanted: Sequence[str],
    threads: int | None,
    errors: Errors,
    shadow: Shadow | None = None,
) -> Plan:
    """`solve`, with the `wanted` arrays computed at once."""
    native = problem._native if rules is None else native_under(problem, rules)
    strict = errors == "raise"
    if strict:
        refuse_listed(native.faults())
    if shadow is not None:
        native, wanted = native.steered(shadow, None), [*wanted, "accounts"]
    if (rules is not None or problem._given["group"] is not None) and "prices" in wanted:
        wanted = [*ARRAYS, "accounts"]  # A search is too slow to repeat for them.
    results = _core.solve(native, native_rules(rules), wanted, threads)
    if strict:
        refuse_listed(results["faults"])
    return Plan._build(problem, results, threads, rules, shadow)


def evaluate(
    problem: Problem,
    prices: ArrayLike,
    *,
    sales: ArrayLike | None = None,
    rules: Rules | None = None,
    net: bool = False,
    threads: int | None = None,
    errors: Errors = "raise",
) -> PerProduct:
    """The expected revenue of any price path, followed by the best price once demand changes.

    Each period sells the lesser of its demand and the stock left. The path is valued as it is,
    even where it leaves the problem's price bounds. The prices after the change keep to the bounds
    and the groups, and are pushed toward a `sell_through` target as the best plan's are.

    Args:
        problem: One product or a catalogue.
        prices: One a period, (T,) or (N, T). Several paths may be tried on one product.
        sales: A limit on the units offered in each period, as a plan sets under `max_price`.
        rules: They bind the prices after the change, with their counters moved on through the path.
            A warning names those that the path breaks; `Rules.broken_by` lists them.
        net: Take off each `selling_cost` and `change_cost`, which gives what `solve` maximises.
        threads: As in `solve`.
        errors: With "flag", a bad product or path gets NaN, and the rest are valued.

    >>> round(ds.evaluate(problem, [9] * 10), 2)
    113.4
    """
    threads = check_call(problem, threads, errors)
    native, path = native_under(problem, rules), column("prices", prices, "periods")
    found = _core.evaluate(
        native,
        native_rules(rules),
        prices=path,
        sales=optional_column("sales", sales, "periods"),
        strict=errors == "raise",
        threads=threads,
    )
    warn_where(found["shortfall"] > 0, "the prices miss the sell_through target", found["revenue"])
    ruled = is_stepwise(problem, rules) or problem._has_any("full_price", "min_margin")
    if ruled and (broken := breaches(native, rules, path)):
        listing = "\n".join(map(str, broken[:LISTED_FAULTS]))
        warn(
            f"the prices break the rules ({len(broken):,}), and are valued as they are:\n{listing}"
        )
    return found["net" if net else "revenue"]


def vector_level() -> str:
    """The instruction set in use: "avx512", "avx2", "neon" or "scalar".

    It is the best that the CPU has, unless `DEMANDSHIFT_VECTOR_LEVEL` names another.

    >>> ds.vector_level() in {"avx512", "avx2", "neon", "scalar"}
    True
    """
    return _core.current_level()
