"""The results that a plan gives on request, and its plot."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from .._base.arguments import Floats, PerProduct
from .._base.frames import panels
from .._base.frozen import public
from .._base.result import Result, Tabular
from .._model.problem import Problem


@public
class AfterChange(Result):
    """The rest of the season, from the period in which demand changes.

    >>> plan.after_change(period=8, scenario=1).prices.round(2)
    array([16.17, 16.17, 16.17])
    """

    price: PerProduct
    """The price to switch to."""
    prices: Floats
    """The price of each remaining period. Only a shop's rules make it vary."""
    sales: Floats
    """The units sold in each remaining period."""
    revenue: PerProduct
    """What those periods earn, salvage included."""


@public
class Summary(Tabular):
    """A plan in a few numbers a product. Gains are amounts of expected revenue, net of costs.

    They are NaN where a target or a budget binds, since the simpler policies do not keep to it.

    >>> round(plan.summary().gain_over_reacting, 2)
    3.65
    """

    status: PerProduct
    rho: PerProduct
    price_direction: PerProduct
    expected_revenue: PerProduct
    gain_over_fixed_price: PerProduct
    """Over the best single price for the whole season."""
    gain_over_reacting: PerProduct
    """Over pricing as if demand will stay, and switching once it has changed."""
    gap: PerProduct
    cost_of_rules: PerProduct
    """None without rules. With them, the two simpler policies obey them too."""
    regret: PerProduct
    """None but for minimax regret."""
    rationed: PerProduct
    """Whether the planned sales are a limit on the units to offer, short of demand."""
    expected_sell_through: PerProduct = None
    """This one and those that follow are as in `Plan`."""
    expected_markdown: PerProduct = None
    expected_margin: PerProduct = None
    sell_through_shortfall: PerProduct = None
    cost_of_targets: PerProduct = None
    budget_shadow_price: PerProduct = None
    sell_through_shadow_price: PerProduct = None


if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_MARKED_PERIODS = 60
_MOST_NAMED_SCENARIOS = 8


def plan_figure(
    problem: Problem,
    *,
    prices: Floats,
    sales: Floats,
    stock: Floats,
    on_ladder: bool,
    switch: Callable[[int, int], float] | None,
) -> Figure:
    """`switch` gives the price after a change in a period, to a scenario."""
    figure, (left, right) = panels()
    count = problem.periods
    periods = np.arange(1, count + 1)
    marker = "." if count <= _MOST_MARKED_PERIODS else None
    drawstyle = "steps-mid" if on_ladder else "default"
    style = {"color": "black", "marker": marker, "drawstyle": drawstyle}

    left.plot(periods, prices, label="until the change", **style)
    some = np.unique(np.linspace(1, count, _MOST_MARKED_PERIODS).round().astype(int))
    for k in range(len(problem.scenarios)):
        if switch is None:
            break
        after = [switch(int(period), k) for period in some]
        name = f"on a change to scenarios[{k}]" if k < _MOST_NAMED_SCENARIOS else None
        left.plot(some, after, "--", label=name, drawstyle=drawstyle)
    left.set(title="Price", xlabel="period")

    traffic = np.ones(count) if problem.traffic is None else problem.traffic
    remaining = np.cumsum(traffic[::-1])[::-1]
    share = np.divide(traffic, remaining, out=np.zeros(count), where=remaining > 0)
    right.plot(periods, sales, label="planned sales", **style)
    right.plot(periods, stock * share, ":", color="gray", label="depletion rate")
    right.set(title="Units a period, until the change", xlabel="period")
    for panel in (left, right):
        panel.locator_params(axis="x", integer=True)
        panel.legend(frameon=False, loc="upper center", bbox_to_anchor=(0.5, -0.17), ncols=2)
    return figure
