"""Hypothesis strategies. Each builds what it promises, rather than filtering for it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from hypothesis import strategies as st

from .._base.arguments import check_choice, whole
from .._base.errors import refusal
from .._base.labels import Direction
from .._model.curves import FAMILIES, ConstantElasticity, Curve, Logit
from .._model.problem import Problem
from .._model.timing import Timing

_ALL = tuple(FAMILIES)


def _scales(low: float, high: float) -> st.SearchStrategy[float]:
    """Numbers spread evenly over their orders of magnitude, which shrink toward 1."""
    return st.floats(float(np.log10(low)), float(np.log10(high))).map(lambda power: 10.0**power)


def _chances() -> st.SearchStrategy[float]:
    return st.one_of(st.floats(1e-6, 1 - 1e-6), st.sampled_from([0.0, 1.0]))


@st.composite
def _distributions(draw: st.DrawFn, size: int) -> Any:
    weights = np.array(draw(st.lists(_chances(), min_size=size, max_size=size)))
    weights[draw(st.integers(0, size - 1))] += 0.01
    return weights / weights.sum()


def _check_families(families: Sequence[str]) -> None:
    if isinstance(families, str) or not families:
        raise refusal("families", families, "a list of at least one family's name")
    for family in families:
        check_choice("a family", family, FAMILIES)


@st.composite
def _through(draw: st.DrawFn, families: Sequence[str], price: float, sales: float) -> Curve:
    family, elasticity = FAMILIES[draw(st.sampled_from(families))], draw(_scales(0.2, 10))
    if family is Logit and draw(st.booleans()):
        midpoint = price * draw(st.floats(0, 2))
        return Logit(
            sales * (1 + np.exp(elasticity * (1 - midpoint / price))), elasticity / price, midpoint
        )
    return family.through(price, sales, elasticity + (family is ConstantElasticity))


def curves(*, families: Sequence[str] = _ALL) -> st.SearchStrategy[Curve]:
    """Curves of these `families`, whose typical prices and sales range from 1e-6 to 1e9.

    >>> from hypothesis import find
    >>> type(find(ds.testing.curves(families=["logit"]), lambda curve: True)).__name__
    'Logit'
    """
    _check_families(families)
    points = st.tuples(_scales(1e-6, 1e9), _scales(1e-6, 1e9))
    return points.flatmap(lambda point: _through(families, *point))


def timings(periods: int) -> st.SearchStrategy[Timing]:
    """Timings of every kind for a season of `periods`, certain changes and none among them.

    >>> from hypothesis import find
    >>> find(ds.testing.timings(5), lambda timing: True)
    Timing.uniform()
    """
    period = st.integers(1, whole("periods", periods, 1, 1000))
    return st.one_of(
        st.just(Timing.uniform()),
        _chances().map(Timing.hazard),
        _distributions(periods + 1).map(Timing.pmf),
        st.builds(
            lambda a, b, chance: Timing.window(min(a, b), max(a, b), chance),
            period,
            period,
            _chances(),
        ),
        st.one_of(period.map(Timing.at), st.just(Timing.never())),
    )


@st.composite
def _shifts(draw: st.DrawFn, demand: Curve, direction: Direction) -> Curve:
    """A curve whose marginal revenue is everywhere below `demand`'s if prices are to rise."""
    sign = {Direction.RISING: 1, Direction.FALLING: -1}.get(direction, 0)
    return demand.shifted(draw(_scales(1, 30)) ** -sign, draw(_scales(1, 30)) ** sign)


@st.composite
def _problems(
    draw: st.DrawFn,
    /,
    families: Sequence[str],
    periods: st.SearchStrategy[int],
    scenarios: st.SearchStrategy[int],
    direction: Direction | None,
    **present: bool | None,
) -> Problem:
    has = {
        name: draw(st.booleans()) if wanted is None else wanted for name, wanted in present.items()
    }
    length, count = draw(periods), draw(scenarios)
    price, sales = draw(_scales(1e-6, 1e9)), draw(_scales(1e-6, 1e9))
    demand = draw(_through(families, price, sales))
    apart = _scales(1 / 30, 30)
    others = [
        draw(
            _through(families, price * draw(apart), sales * draw(apart))
            if direction is None
            else _shifts(demand, direction)
        )
        for _ in range(count)
    ]
    prior: dict[str, Any]
    if has["correlated"]:
        prior = {"joint": draw(_distributions(length * count + 1))[:-1].reshape(length, count)}
    else:
        prior = {"probabilities": draw(_distributions(count)), "timing": draw(timings(length))}
    busy = st.one_of(_scales(0.1, 10), _scales(0.1, 10), st.just(0.0))
    empty = draw(st.integers(0, 40)) == 17
    return Problem(
        stock=0 if empty else sales * length * draw(_scales(1e-3, 100)),
        periods=length,
        demand=demand,
        scenarios=others,
        traffic=draw(st.lists(busy, min_size=length, max_size=length)) if has["traffic"] else None,
        salvage=price * draw(_scales(1e-3, 3)) if has["salvage"] else 0,
        **prior,
    )


def problems(
    *,
    families: Sequence[str] = _ALL,
    min_periods: int = 1,
    max_periods: int = 30,
    max_scenarios: int = 4,
    direction: Direction | str | None = None,
    correlated: bool | None = False,
    traffic: bool | None = None,
    salvage: bool | None = None,
) -> st.SearchStrategy[Problem]:
    """Problems for one product, with units from 1e-6 to 1e9 and scenarios up to 30 times apart.

    They reach the corners: no stock, ample stock, periods without traffic, and certain changes.

    Args:
        families: The families to mix.
        min_periods: The shortest season.
        max_periods: The longest.
        max_scenarios: The most scenarios.
        direction: "rising", "falling" or "constant" makes every scenario worse than today's demand,
            better, or the same, so that ρ ≥ 0, ρ ≤ 0 or ρ = 0.
        correlated: Whether the prior is a `joint` one. Here and below, None means either.
        traffic: Whether there is traffic.
        salvage: Whether there is salvage.

    >>> from hypothesis import given
    >>> @given(ds.testing.problems(direction="rising", max_periods=5))
    ... def test_rho(problem):
    ...     assert problem.rho >= 0
    >>> test_rho()
    """
    _check_families(families)
    if direction is not None:
        check_choice("direction", direction, ("rising", "falling", "constant"))
    shortest = whole("min_periods", min_periods, 1, 1000)
    return _problems(
        families,
        st.integers(shortest, whole("max_periods", max_periods, shortest, 1000)),
        st.integers(1, whole("max_scenarios", max_scenarios, 1, 100)),
        None if direction is None else Direction(direction),
        correlated=correlated,
        traffic=traffic,
        salvage=salvage,
    )
