"""What a shop may post."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Self, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._base.arguments import (
    Floats,
    Input,
    check_type,
    column,
    floats,
    only,
    stored,
)
from .._base.errors import InvalidInputError, refusal, refuse_listed
from .._base.frozen import Described, public
from . import keywords
from .fields import AXES, RULES, Fields
from .problem import Problem


@public
@dataclass(frozen=True, slots=True)
class Breach:
    """A price that a rule does not allow.

    >>> print(ds.Rules(ladder=[10, 9], max_changes=0).broken_by(problem, [10] + [9] * 9)[0])
    the price in period 2 is 9, which breaks max_changes
    """

    product: int | None
    """The product's position, or None for a single product."""
    period: int
    price: float
    rule: str
    """The argument that it breaks."""

    def __str__(self) -> str:
        place = "" if self.product is None else f"product {self.product}: "
        price = f"the price in period {self.period} is {self.price:.10g}"
        return f"{place}{price}, which breaks {self.rule}"


_RULES = Fields("Rules", RULES)


@public
class Rules(keywords.RulesAttributes, Described):
    """Limits on the prices posted. Each argument may have a leading product axis.

    Each period posts one rung, and sells the lesser of its demand and the stock left. After the
    change the seller goes on under the same rules, with the same counters.

    Args:
        **rules: A `ladder`, and any of the other attributes; see docs/rules.md. Rungs outside a
            problem's price bounds are not used. Repeat a rung to pad a shorter ladder, and pad
            `frozen` with NaN.

    >>> rules = ds.Rules(ladder=[15.99, 9.49, 7.99], max_changes=2)
    >>> ds.solve(problem, rules=rules).prices[3:7]
    array([15.99, 15.99,  7.99,  7.99])
    """

    _native: _core.Rules
    _given: dict[str, Any]

    def __init__(self, **rules: Unpack[keywords.RulesArguments]) -> None:
        given = _RULES.checked(rules)
        if given["ladder"] is None:
            raise InvalidInputError(
                "ladder is missing; rules are not supported on continuous prices, so give the "
                "prices allowed. To bound continuous prices, use min_price and max_price"
            )
        if given["held_for"] is not None and given["current_price"] is None:
            raise InvalidInputError("held_for is given, so current_price must be too")
        vars(self).update(_native=_core.Rules(given), _given=given)
        if isinstance(markdown_only := rules.get("markdown_only", False), bool):
            given["markdown_only"] = markdown_only

    def replace(self, **changes: Unpack[keywords.RulesArguments]) -> Self:
        """A copy with `changes` to some arguments.

        >>> ds.Rules(ladder=[10, 8]).replace(min_hold=2)
        Rules(ladder=[10, 8], markdown_only=False, min_hold=2)
        """
        return type(self)(**{**self._arguments(), **changes})

    def broken_by(self, problem: Problem, prices: ArrayLike) -> tuple[Breach, ...]:
        """What `prices`, (T,) or (N, T), break of these rules, or a `problem`'s bounds or groups.

        >>> rules = ds.Rules(ladder=[10, 9, 8], markdown_only=True)
        >>> [(x.period, x.rule) for x in rules.broken_by(problem, [9] * 8 + [10, 7.5])]
        [(9, 'markdown_only'), (10, 'ladder')]
        """
        check_type("problem", problem, Problem)
        native = native_under(problem, self)
        refuse_listed(native.faults())
        return breaches(native, self, column("prices", prices, "periods"))

    def _arguments(self) -> dict[str, Any]:
        return {name: stored(value) for name, value in self._given.items()}

    def _only(self, product: int) -> Rules:
        return Rules(**only(product, self._arguments(), AXES))


def breaches(
    problem: _core.Problem, rules: Rules | None, prices: Input, runs: int = 1
) -> tuple[Breach, ...]:
    found = _core.breaches(problem, native_rules(rules), prices=prices, runs=runs)
    return tuple(Breach(**fields) for fields in found)


def native_under(problem: Problem, rules: Rules | None) -> _core.Problem:
    """The engine's problem, with the product axis and the faults that `rules` bring."""
    if rules is None:
        return problem._native
    check_type("rules", rules, Rules)
    return problem._native.under(rules._native)


def price_ladder(
    full_price: ArrayLike, discounts: ArrayLike, *, ending: float | None = None
) -> Floats:
    """The full price, then a rung for each discount: (R,), or (N, R) for several full prices.

    Args:
        full_price: It is kept as it is.
        discounts: Shares of it, such as 0.25 for a quarter off.
        ending: Each discounted price moves down to one with this ending, such as 0.99 or 80, so
            that it is at least the discount named. Without one it is rounded to the cent.

    >>> ds.price_ladder(49.99, [0.2, 0.3, 0.5], ending=0.99)
    array([49.99, 39.99, 34.99, 24.99])
    """
    return ladders(full_price, discounts, ending, whole=False)


def ladders(
    full_price: ArrayLike, discounts: ArrayLike, ending: float | None, whole: bool
) -> Floats:
    """`price_ladder`, for a shop whose prices may be `whole`."""
    full, shares = floats("full_price", full_price), floats("discounts", discounts)
    if full.ndim > 1 or not np.all((full >= 0.01) & (full < 1e15)):
        raise refusal("full_price", full_price, "a price from 0.01 to 1e15, or one a product")
    if shares.ndim != 1 or not np.all((shares >= 0) & (shares < 1)):
        raise refusal("discounts", discounts, "a list of shares, each at least 0 and below 1")
    if full.size * shares.size > _core.MAX_CELLS:
        raise InvalidInputError(f"the ladders would hold more than {_core.MAX_CELLS} prices")
    if ending is not None:
        digits = floats("ending", ending)
        if digits.ndim or not (0 <= digits < 1 or (1 <= digits < 1e9 and digits % 1 == 0)):
            raise refusal("ending", ending, "the cents, such as 0.99, or a whole number such as 80")
        ending = float(digits)
    cuts = shares[shares > 0]
    rungs = _core.ladders(full.ravel().tolist(), cuts.tolist(), ending, whole)
    return rungs.reshape(*full.shape, 1 + len(cuts))


def native_rules(rules: Rules | None) -> _core.Rules | None:
    return None if rules is None else rules._native
