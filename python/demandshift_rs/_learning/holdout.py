"""The styles that are left to the shop's own method, so that the gain can be measured."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from .. import _core
from .._base.arguments import Floats
from .._exports.sample import name_hash
from .._tables.cells import Codes, Mask
from .._tables.names import bare_code

_HASHES = 1 << 56


def held_out(styles: Codes, share: float | None) -> Mask:
    """Each style's lot is drawn by its name alone, so it is the same every week."""
    if not share:
        return np.zeros(len(styles.codes), bool)
    return styles.where(lambda name: name_hash(f"holdout {bare_code(name)}") < share * _HASHES)


def power(styles: Codes, held: Mask, results: Mapping[str, Floats]) -> str:
    """What gain the trial could show, in words."""
    expected = results["expected_revenue"]
    known = (styles.codes >= 0) & (expected > 0)
    widths = results["expected_revenue_high"] - results["expected_revenue_low"]
    least = _core.detectable_gain(tuple(x[known] for x in (styles.codes, expected, held, widths)))
    some, every = (len(np.unique(styles.codes[x])) for x in (known & held, known))
    said = f"{some:,} of {every:,} styles in stock are held out"
    if np.isnan(least):
        return f"{said}, which leaves too few on one side to show any gain"
    return (
        f"{said}; by the season's end, that could show a gain of about {least:.0%} or more, and a "
        "smaller one would probably be lost in the noise"
    )
