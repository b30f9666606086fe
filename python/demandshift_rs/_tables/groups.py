"""Rows that share a price. They must be of one shape, so that they reach the engine together."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .catalogue import Catalogue
from .cells import Cells

IDLE = {
    **dict.fromkeys(("salvage", "min_price", "selling_cost", "return_rate", "sell_through"), 0.0),
    **dict.fromkeys(
        ("markdown_only", "change_cost", "min_step", "traffic_repeats", "midpoint"), 0.0
    ),
    **dict.fromkeys(("min_hold", "dispersion"), 1.0),
    "max_price": np.inf,
    "min_margin": -1e300,
}
"""What a blank stands for, where another member has a value."""


def over_group(catalogue: Catalogue, reduce: np.ufunc, values: NDArray[Any]) -> NDArray[Any]:
    """`values`, with those of each group's valid rows replaced by the one that they `reduce` to."""
    labels = catalogue["group"]
    rows = np.flatnonzero(labels.given & catalogue.table.valid)
    if not len(rows):
        return values
    codes, shared = labels.values[rows].astype(np.intp), np.array(values)
    common = np.empty(len(labels.levels), shared.dtype)
    common[codes] = shared[rows]
    with np.errstate(invalid="ignore"):
        reduce.at(common, codes, shared[rows])
    shared[rows] = common[codes]
    return shared


def check_groups(catalogue: Catalogue) -> None:
    if not catalogue["group"].given.any():
        return
    for name, idle in IDLE.items():
        given = catalogue[name].given
        if (lacking := over_group(catalogue, np.maximum, given) & ~given).any():
            catalogue.fill(name, Cells.of(idle), lacking)
    for name, part in list(catalogue.shape()):
        low, high = (over_group(catalogue, reduce, part) for reduce in (np.minimum, np.maximum))
        either = "given for all of its group, or for none"
        allowed = either if part.dtype == bool else "the same for all of its group"
        catalogue.refuse(low < high, name, allowed)


def doubt_bereft_groups(catalogue: Catalogue) -> None:
    """Marks the valid members of each group that has an invalid one."""
    table, labels = catalogue.table, catalogue["group"]
    if table.faults and labels.given.any():
        doubt = "a member of its group is invalid, so the price ignores that one's stock and bounds"
        table.doubts[doubt] = table.valid & np.isin(labels.values, labels.values[[*table.faults]])
