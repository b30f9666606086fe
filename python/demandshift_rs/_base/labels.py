"""Labels in results. They are strings, so they compare equal to the text in a table."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from enum import StrEnum
from typing import Any

import numpy as np

from .arguments import Floats, PerProduct
from .frozen import public, read_only


@public
class Direction(StrEnum):
    """Which way prices move until demand changes. Either may include level stretches.

    >>> problem.price_direction is ds.Direction.FALLING
    True
    """

    FALLING = "falling"
    CONSTANT = "constant"
    RISING = "rising"
    UNKNOWN = "unknown"


@public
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
    HOLDOUT = "holdout"
    """It is left to the shop's own method, as a control, and so has no price."""


GROUPED = "Its group posts one price."
"""Among the reasons for a price."""


def labelled(kind: type[StrEnum], *, codes: PerProduct, names: Sequence[str]) -> PerProduct:
    """The engine's labels: each code is a position in `names`, and NaN stands for the last."""
    positions = np.where(np.isnan(codes), len(names) - 1, codes).astype(np.intp)
    return read_only(np.array([kind(name) for name in names], dtype=object)[positions])


def _first_true(cases: Mapping[Any, PerProduct], otherwise: StrEnum) -> PerProduct:
    labels = np.array([*cases, otherwise], dtype=object)
    return read_only(labels[np.argmax(np.broadcast_arrays(*cases.values(), True), axis=0)])


def validity(revenue: PerProduct) -> PerProduct:
    return _first_true({Status.INVALID: np.isnan(revenue)}, Status.OK)


def path_directions(prices: Floats) -> PerProduct:
    """The way that each path of `prices` does move; unknown if it moves both ways."""
    steps, noise = np.diff(prices), 1e-9 * prices[..., 1:]
    rises, falls = (steps > noise).any(axis=-1), (steps < -noise).any(axis=-1)
    unknown = (rises & falls) | np.isnan(prices[..., 0])
    cases = {Direction.UNKNOWN: unknown, Direction.RISING: rises, Direction.FALLING: falls}
    return _first_true(cases, Direction.CONSTANT)
