"""The picture of some simulations."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from .._base.plots import panels

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def simulation_figure(names: Sequence[str], totals: Sequence[dict[str, Any]]) -> Figure:
    """`totals` has each policy's figures, for all its products as one."""
    figure, (left, right) = panels()
    for row, total in enumerate(totals):
        unit = (total["bound"][0] or 1) / 100
        mean, high = total["revenue"][0] / unit, total["revenue_high"][0] / unit
        left.errorbar(mean, row, xerr=high - mean, fmt="o", capsize=4)
        right.ecdf(total["revenues"] / unit)
    left.set_yticks(range(len(names)), names, parse_math=False)
    left.set(title="Mean revenue, with its 95% interval", ylim=(len(names) - 0.5, -0.5))
    right.set(title="Revenue over the runs", ylabel="share of runs that earn less")
    for panel in (left, right):
        panel.axvline(100, color="gray", linestyle=":")
        panel.set_xlabel("% of the bound J")
    return figure
