"""Labels in results. They are strings, so they compare equal to the text in a table."""

from __future__ import annotations

from collections.abc import Sequence
from enum import StrEnum

import numpy as np

from ._arguments import Floats, PerProduct
from ._frozen import read_only


class Direction(StrEnum):
    """Which way prices move until demand changes. Either may include level stretches.

    >>> problem.price_direction is ds.Direction.FALLING
    True
    """

    FALLING = "falling"
    CONSTANT = "constant"
    RISING = "rising"
    UNKNOWN = "unknown"


class Status(StrEnum):
    """What became of a product.

    >>> ds.solve(problem).status == ds.Status.OK == "ok"
    True
    """

    OK = "ok"
    INVALID = "invalid"
    """Its input is not allowed, and its numbers are NaN."""
    MISFIT = "misfit"
    """It has a price, but some of its sales fit neither today's curve nor any scenario."""
    SOLD_OUT = "sold_out"
    FINISHED = "finished"
    """Its season is over."""
    SHRUNK = "shrunk"
    """It has a curve, whose elasticity was drawn toward the catalogue's."""
    UPWARD_SLOPE = "upward_slope"
    """Its sales do not fall as the price rises. This fit and those below give no curve."""
    INELASTIC = "inelastic"
    """Its constant elasticity is at most 1, so that no price would be too high."""
    NO_PRICE_VARIATION = "no_price_variation"
    TOO_FEW_ROWS = "too_few_rows"
    NO_CONVERGENCE = "no_convergence"
    NO_SALES = "no_sales"
    NO_HISTORY = "no_history"
    """It has stock, but no row in the history, and so no price."""


def labelled(codes: PerProduct, labels: Sequence[StrEnum]) -> PerProduct:
    """The label at each code's position in `labels`; the last label stands for NaN."""
    positions = np.where(np.isnan(codes), len(labels) - 1, codes).astype(np.intp)
    return read_only(np.array(labels, dtype=object)[positions])


def validity(revenue: PerProduct) -> PerProduct:
    return labelled(np.isnan(revenue), (Status.OK, Status.INVALID))


def directions(signs: PerProduct) -> PerProduct:
    return labelled(signs + 1, tuple(Direction))


def path_directions(prices: Floats) -> PerProduct:
    """The way that each path of `prices` does move; unknown if it moves both ways."""
    steps, noise = np.diff(prices), 1e-9 * prices[..., 1:]
    rises, falls = (steps > noise).any(axis=-1), (steps < -noise).any(axis=-1)
    return directions(
        np.where((rises & falls) | np.isnan(prices[..., 0]), np.nan, 1 * rises - falls)
    )
