"""What the verbs on a `Problem` check before their work, and warn of after it."""

from __future__ import annotations

import numpy as np

from .._base.arguments import Errors, PerProduct, check_errors, check_type, thread_count
from .._base.errors import InvalidInputError, among_products, refuse_listed, warn
from .._model.goals import Goals
from .._model.problem import Problem
from .._model.rules import Rules, native_under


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


def warn_where(where: PerProduct, doubt: str, like: PerProduct) -> None:
    if products := np.flatnonzero(where).tolist():
        warn(f"{doubt}, {among_products(products)}" if np.ndim(like) else doubt)
