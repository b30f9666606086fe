"""The stock table's `override`: the price that the buyer has decided on for this period."""

from __future__ import annotations

import numpy as np

from .._base.arguments import Floats
from .._tables.catalogue import Catalogue
from .._tables.cells import read_series
from .._tables.groups import over_group

FURTHEST = 20
"""A number that is beyond the product's price by this factor is no price of it."""


def overrides(catalogue: Catalogue, usual: Floats) -> Floats:
    """NaN where there is none. One member's is its whole group's. `usual` has a price of each."""
    table = catalogue.table
    if "override" not in table.headers:
        return np.full(table.size, np.nan)
    cells = read_series(table.series("override"), "number")
    is_flag = (
        np.isin(cells.values[cells.given], (0, 1)).all() and not np.nanmax(usual, initial=0) < 2
    )
    if is_flag and (cells.given.any() or cells.unreadable):
        doubt = f'the column "{table.shown("override")}" holds no price, so it is not used'
        table.warn(doubt)
        return np.full(table.size, np.nan)
    prices = table.read("override", "number").values
    with np.errstate(all="ignore"):
        is_far = np.fmax(prices / usual, usual / prices) > FURTHEST
    sound = (prices >= 0.01) & (prices < 1e15) & ~is_far
    allowed = f"blank, or a price within a factor of {FURTHEST} of the product's own"
    table.refuse(cells.given & ~sound, "override", cells, allowed)
    prices = np.where(table.valid, prices, np.nan)
    lowest, highest = (over_group(catalogue, x, prices) for x in (np.fmin, np.fmax))
    table.refuse(
        cells.given & (lowest < highest), "override", cells, "the same throughout its group"
    )
    return np.where(lowest == highest, lowest, np.nan)
