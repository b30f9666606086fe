"""The picture of a plan."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from .._base.arguments import Floats
from .._base.plots import panels
from .._model.problem import Problem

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
