"""What products are expected to sell and earn, from the engine's accounts of them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._base.arguments import Floats, PerProduct

Accounts: TypeAlias = Mapping[str, Floats]
"""A column for each field of the engine's `Account`."""
Shadow: TypeAlias = Mapping[str, float]
"""The shadow prices of a catalogue's limits. If it has the key `contested`, not all the limits
can be met, and they are no amounts of revenue."""

FREE: Shadow = {"budget": 0.0, "sell_through": 0.0, "gap": 0.0}
FIGURES = (
    "expected_sell_through",
    "expected_markdown",
    "expected_margin",
    "sell_through_shortfall",
    "cost_of_targets",
    "budget_shadow_price",
    "sell_through_shadow_price",
)
UNMET = "the sell_through target is out of reach, and these are the nearest prices found"


def steered(accounts: Accounts, shadow: Shadow | None) -> NDArray[np.bool_]:
    """Where a target or a budget bears on the prices."""
    prices = shadow or FREE
    return accounts["own_shadow_price"] + prices["budget"] + prices["sell_through"] > 0


def figures(
    accounts: Accounts, shadow: Shadow | None, free: Accounts | None = None
) -> dict[str, Floats]:
    """Each of `FIGURES`, with NaN where it has no meaning. `free` has no target or budget."""
    own, prices = accounts["own_shadow_price"], shadow or FREE
    limited = np.where(np.isnan(accounts["shortfall"] + own) & (shadow is None), np.nan, own * 0)
    forgone = (free or accounts)["net"] - accounts["net"]
    meant = np.nan if "contested" in prices else 0
    values = (
        *(accounts[name] for name in ("sell_through", "markdown", "margin", "shortfall")),
        limited + forgone,
        own * 0 + meant + (np.nan if shadow is None else prices["budget"]),
        limited + meant + own + prices["sell_through"],
    )
    return dict(zip(FIGURES, values, strict=True))


def per_product(values: Floats, like: PerProduct) -> PerProduct:
    """The engine gives a single product a column of one too."""
    values.flags.writeable = False
    return values if np.ndim(like) else float(values[0])


def where_given(columns: Mapping[str, Floats], like: PerProduct) -> dict[str, PerProduct]:
    """With None for a column that has a meaning for no product."""
    return {
        name: None if np.isnan(x).all() else per_product(x, like) for name, x in columns.items()
    }
