"""Labels in results. They are strings, so they compare equal to the text in a table."""

from __future__ import annotations

from collections.abc import Sequence
from enum import StrEnum

import numpy as np

from ._arguments import PerProduct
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


def labelled(codes: PerProduct, labels: Sequence[StrEnum]) -> PerProduct:
    """The label at each code's position in `labels`; the last label stands for NaN."""
    positions = np.where(np.isnan(codes), len(labels) - 1, codes).astype(np.intp)
    return read_only(np.array(labels, dtype=object)[positions])
