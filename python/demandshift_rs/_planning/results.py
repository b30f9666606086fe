"""What a plan tells of itself."""

from __future__ import annotations

from .._base.arguments import Floats, PerProduct
from .._base.frozen import public
from .._base.result import Result, Tabular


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
