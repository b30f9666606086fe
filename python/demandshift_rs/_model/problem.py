"""A pricing problem, for one product or a catalogue."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import cached_property
from numbers import Real
from typing import Any, Literal, Self, TypeAlias, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._base.arguments import (
    BLANKS,
    Argument,
    Floats,
    Input,
    PerProduct,
    check_type,
    column,
    floats,
    only,
    stored,
    whole,
)
from .._base.errors import InvalidInputError, refusal, refuse_listed
from .._base.frozen import Described, call_text, public
from .._base.labels import Direction, labelled
from . import keywords
from .curves import Curve
from .fields import AXES, PROBLEM, Fields
from .timing import Timing

Unknown: TypeAlias = Literal["timing", "scenario", "both"]
"""The parts of a prior that a problem may leave out."""
_TERMS = Fields("Problem", PROBLEM)


def _refuse_curves(demand: object, scenarios: Iterable[object]) -> None:
    check_type("demand", demand, Curve)
    for position, curve in enumerate(scenarios):
        check_type(f"scenarios[{position}]", curve, Curve)


def _joint(joint: ArrayLike, periods: int, scenarios: int) -> Input:
    array = floats("joint", joint)
    if array.shape[-2:] != (periods, scenarios):
        raise InvalidInputError(
            f"joint has shape {array.shape}; its last two axes must be "
            f"periods by scenarios, {(periods, scenarios)}"
        )
    return column("joint", array, "periods", "scenarios")


def _numbered(group: Any) -> Any:
    """Names as numbers. So are whole numbers too long for a float to tell apart."""
    try:
        labels = np.asarray(group, None if hasattr(group, "dtype") else object)
        distinct = dict.fromkeys(labels.flat) if labels.dtype.kind != "f" else {}
    except (TypeError, ValueError):
        raise refusal("group", group, "a number or a name for each product") from None
    if all(x is None or (isinstance(x, Real) and not abs(float(x)) >= 2**53) for x in distinct):
        return group
    names: dict[object, object] = {
        x: x.strip() for x in distinct if isinstance(x, str) and x.strip().lower() not in BLANKS
    }
    names |= {x: x for x in distinct if isinstance(x, Real) and x == x}
    numbers = {name: float(number) for number, name in enumerate(names.values())}
    codes = {label: numbers[name] for label, name in names.items()}
    return np.reshape([codes.get(label, np.nan) for label in labels.flat], labels.shape)


@public
class Problem(keywords.ProblemAttributes, Described):
    """A stock to sell over a season, and what may happen to demand on the way.

    Any number that describes a product may be an array with a leading product axis; they broadcast
    as in NumPy. The arrays are copied, and each argument is also an attribute. A bad value that all
    products share is refused here. One that belongs to a single product is refused when the problem
    is used, so that ``solve(..., errors="flag")`` can price the others.

    Args:
        periods: The length of the season, T.
        demand: Today's curve.
        scenarios: The K curves that demand may change to. Not needed with `Timing.never`.
        probabilities: The chance of each scenario, (K,). Not needed for a single scenario.
        timing: When the change comes.
        joint: The chance of each period and scenario, (T, K), in place of `probabilities` and
            `timing` when they are correlated. What it lacks of 1 is the chance of no change.
        **terms: The `stock`, and any of the other attributes from `traffic` to `group`. Where
            demand at `max_price` is more than the plan wants to sell, its `sales` are a limit on
            the units to offer. A `group` is a number or a name, and None or NaN is alone.

    >>> ds.Problem(
    ...     stock=10, periods=10, demand=ds.Linear(10, 1),
    ...     scenarios=[ds.Linear(10, 2.5), ds.Linear(10, 0.5)], probabilities=[0.3, 0.7],
    ...     timing=ds.Timing.uniform(),
    ... ).price_direction
    <Direction.FALLING: 'falling'>
    """

    periods = Argument[int]()
    demand = Argument[Curve]()
    scenarios = Argument[tuple[Curve, ...]]()
    probabilities = Argument[Floats | None]()
    timing = Argument[Timing | None]()
    joint = Argument[Floats | None]()

    _native: _core.Problem
    _given: dict[str, Any]

    def __init__(
        self,
        *,
        periods: int,
        demand: Curve,
        scenarios: Iterable[Curve] = (),
        probabilities: ArrayLike | None = None,
        timing: Timing | None = None,
        joint: ArrayLike | None = None,
        **terms: Unpack[keywords.ProblemTerms],
    ) -> None:
        # A service builds a problem for every request, so the usual arguments cost no call.
        if type(periods) is not int or not 1 <= periods <= _core.MAX_PERIODS:
            periods = whole("periods", periods, 1, _core.MAX_PERIODS)
        try:
            scenarios = tuple(scenarios)
        except TypeError:
            raise refusal("scenarios", scenarios, "a list of curves") from None
        if timing is not None and type(timing) is not Timing:
            check_type("timing", timing, Timing)
        if not scenarios and timing is not None and timing._method == "never":
            scenarios = (demand,)
        curves = []
        for curve in (demand, *scenarios):
            if not isinstance(curve, Curve):
                _refuse_curves(demand, scenarios)
            curves.append(curve._native)
        if joint is not None and (timing is not None or probabilities is not None):
            raise InvalidInputError("joint stands in for probabilities and timing; give only it")
        if "stock" not in terms:
            raise TypeError("Problem() is missing the keyword argument 'stock'")
        if (group := terms.get("group")) is not None:
            terms["group"] = _numbered(group)
        numbers = _TERMS.checked(terms)
        chances = (
            None if probabilities is None else column("probabilities", probabilities, "scenarios")
        )
        table = None if joint is None else _joint(joint, periods, len(scenarios))
        state = self.__dict__
        state["_native"] = _core.Problem(
            numbers,
            periods=periods,
            demand=curves[0],
            scenarios=curves[1:],
            probabilities=chances,
            timing=None if timing is None else timing._native,
            joint=table,
        )
        state["_given"] = {
            "stock": None,
            "periods": periods,
            "demand": demand,
            "scenarios": scenarios,
            "probabilities": chances,
            "timing": timing,
            "joint": table,
        } | numbers

    def replace(self, **changes: Unpack[keywords.ProblemChanges]) -> Self:
        """A copy with `changes` to some arguments.

        >>> problem.replace(stock=25).stock
        25.0
        """
        return type(self)(**{**self._arguments(), **changes})

    @property
    def products(self) -> int | None:
        """The length of the product axis, or None for a single product.

        >>> problem.replace(stock=[5, 10, 20]).products
        3
        """
        return self._native.products()

    @cached_property
    def rho(self) -> PerProduct:
        """ρ: a unit's worth under today's demand, less its expected worth after a change.

        It needs no optimisation, and does not depend on the timing. With a `joint` prior it takes
        the scenarios of a change in period 1.

        >>> round(problem.rho, 6)
        -4.16
        """
        refuse_listed(self._native.faults())
        return self._native.rho(None)

    @cached_property
    def price_direction(self) -> PerProduct:
        """The `Direction` of the optimal prices until the change: rising if ρ > 0.

        With a `joint` prior it follows Theorem 2, and is ``unknown`` where that does not apply.

        >>> print(problem.price_direction)
        falling
        """
        refuse_listed(self._native.faults())
        return labelled(Direction, **self._native.direction(None))

    def postchange_value(
        self, period: int, stock: ArrayLike, scenario: int | None = None
    ) -> PerProduct:
        """What `stock` will earn, salvage included, if demand changes in `period`.

        This is V^{t,k} for a `scenario`, a position in the list, and its mean V^t without one. It
        is net of any selling cost, for each product alone and without its target.

        >>> problem.postchange_value(period=7, stock=4, scenario=1)
        72.0
        """
        return self._valid_postchange(period, stock, scenario)["revenue"]

    def postchange_shadow_price(
        self, period: int, stock: ArrayLike, scenario: int | None = None
    ) -> PerProduct:
        """The derivative of `postchange_value` in the `stock`, for that `period` and `scenario`.

        >>> problem.postchange_shadow_price(period=7, stock=4, scenario=1)
        16.0
        """
        return self._valid_postchange(period, stock, scenario)["shadow_price"]

    def _valid_postchange(
        self, period: int, stock: ArrayLike, scenario: int | None
    ) -> _core._Postchange:
        period = whole("period", period, 1, self.periods + 1)
        scenario = None if scenario is None else self._scenario(scenario)
        results = self._native.postchange(period, column("stock", stock), scenario)
        refuse_listed(results["faults"])
        return results

    def _steered(self, shadow: Mapping[str, float] | None, own: Input | None = None) -> Problem:
        """A stand-in for solving under a catalogue's `shadow` prices. A copy of it loses them."""
        if shadow is None:
            return self
        steered = object.__new__(Problem)
        vars(steered).update(_given=self._given, _native=self._native.steered(shadow, own))
        return steered

    def _has_any(self, *names: str) -> bool:
        return any(self._given[name] is not None for name in names)

    def _scenario(self, scenario: int) -> int:
        return whole("scenario", scenario, 0, len(self.scenarios) - 1)

    def _arguments(self) -> dict[str, Any]:
        return {name: stored(value) for name, value in self._given.items()}

    def _only(self, product: int | slice) -> Problem:
        """One product of a catalogue, or some."""
        arguments = only(product, self._arguments(), {"probabilities": 1, "joint": 2} | AXES)
        arguments["demand"] = self.demand._only(product)
        arguments["scenarios"] = [curve._only(product) for curve in self.scenarios]
        arguments["timing"] = self.timing and self.timing._only(product)
        return Problem(**arguments)

    def __repr__(self) -> str:
        arguments = self._arguments()
        if not np.any(arguments["salvage"]):
            del arguments["salvage"]
        return call_text("Problem", arguments)
