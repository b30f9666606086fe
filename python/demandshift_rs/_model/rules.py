"""What a shop may post."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Self, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._base.arguments import (
    Argument,
    Floats,
    Input,
    PerProduct,
    check_type,
    column,
    floats,
    only,
    stored,
)
from .._base.errors import InvalidInputError, refusal, refuse_listed
from .._base.frozen import Described
from . import keywords
from .fields import AXES, RULES, checked
from .problem import Problem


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


class Rules(Described):
    """Limits on the prices posted. Each argument may have a leading product axis.

    Each period posts one rung, and sells the lesser of its demand and the stock left. After the
    change the seller goes on under the same rules, with the same counters.

    Args:
        ladder: The allowed prices, (R,), in any order. Rungs outside a problem's `min_price` and
            `max_price` are not used. Repeat a rung to pad a shorter ladder.
        markdown_only: No price is above the one before it, or above `current_price`.
        max_changes: At most this many periods differ in price from the one before. Period 1 counts
            only if it differs from a `current_price`.
        min_hold: A newly posted price stays this many periods, or until the season ends.
        current_price: The price before period 1. It need not be a rung, and may always be kept.
        held_for: For how many periods that has been posted; by default, long enough.
        frozen: The periods, from 1, in which the price may not change. NaN pads a shorter list.
        planned_prices: For each period from the first, a price to post or None. The other rules
            pass over a planned period, and go on from the price before it.
        min_step: The least that a change may be, as a share of the price before it.
        max_step: The most.
        change_cost: Paid at each change of price.

    >>> rules = ds.Rules(ladder=[15.99, 9.49, 7.99], max_changes=2)
    >>> ds.solve(problem, rules=rules).prices[3:7]
    array([15.99, 15.99,  7.99,  7.99])
    """

    ladder = Argument[Floats]()
    markdown_only = Argument[PerProduct]()
    max_changes = Argument[PerProduct]()
    min_hold = Argument[PerProduct]()
    current_price = Argument[PerProduct]()
    held_for = Argument[PerProduct]()
    frozen = Argument[Floats | None]()
    planned_prices = Argument[Floats | None]()
    min_step = Argument[PerProduct]()
    max_step = Argument[PerProduct]()
    change_cost = Argument[PerProduct]()

    _native: _core.Rules
    _given: dict[str, Any]

    def __init__(
        self,
        *,
        ladder: ArrayLike | None = None,
        markdown_only: ArrayLike = False,
        max_changes: ArrayLike | None = None,
        min_hold: ArrayLike = 1,
        current_price: ArrayLike | None = None,
        held_for: ArrayLike | None = None,
        frozen: ArrayLike | None = None,
        planned_prices: Any = None,
        min_step: ArrayLike | None = None,
        max_step: ArrayLike | None = None,
        change_cost: ArrayLike | None = None,
    ) -> None:
        if ladder is None:
            raise InvalidInputError(
                "ladder is missing; rules are not supported on continuous prices, so give the "
                "prices allowed. To bound continuous prices, use min_price and max_price"
            )
        if held_for is not None and current_price is None:
            raise InvalidInputError("held_for is given, so current_price must be too")
        given = checked(RULES, locals())
        vars(self).update(_native=_core.Rules(given), _given=given)
        if isinstance(markdown_only, bool):
            given["markdown_only"] = markdown_only

    def replace(self, **changes: Unpack[keywords.RulesChanges]) -> Self:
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
        ending: Each discounted price moves down to one with this ending, such as 0.99, so that it
            is at least the discount named. Without one it is rounded to the cent.

    >>> ds.price_ladder(49.99, [0.2, 0.3, 0.5], ending=0.99)
    array([49.99, 39.99, 34.99, 24.99])
    """
    full, shares = floats("full_price", full_price), floats("discounts", discounts)
    if full.ndim > 1 or not np.all((full >= 0.01) & (full < 1e15)):
        raise refusal("full_price", full_price, "a price from 0.01 to 1e15, or one a product")
    if shares.ndim != 1 or not np.all((shares >= 0) & (shares < 1)):
        raise refusal("discounts", discounts, "a list of shares, each at least 0 and below 1")
    if full.size * shares.size > _core.MAX_CELLS:
        raise InvalidInputError(f"the ladders would hold more than {_core.MAX_CELLS} prices")
    if ending is not None and ((cents := floats("ending", ending)).ndim or not 0 <= cents < 1):
        raise refusal("ending", ending, "at least 0 and below 1, such as 0.99")
    cuts, ending = shares[shares > 0], None if ending is None else float(cents)
    rungs = _core.ladders(full.ravel().tolist(), cuts.tolist(), ending)
    return rungs.reshape(*full.shape, 1 + len(cuts))


def native_rules(rules: Rules | None) -> _core.Rules | None:
    return None if rules is None else rules._native
