"""Pictures of plans and simulations."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ._errors import import_extra

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ._plan import Plan
    from ._simulate import Simulation

_MOST_MARKED_PERIODS = 60
_MOST_NAMED_SCENARIOS = 8


def _panels(**options: Any) -> tuple[Figure, Any]:
    pyplot = import_extra("matplotlib.pyplot", "plot")
    figure, axes = pyplot.subplots(1, 2, figsize=(10, 4.2), layout="constrained", **options)
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes


def plan_figure(plan: Plan) -> Figure:
    figure, (left, right) = _panels()
    count = plan.problem.periods
    periods = np.arange(1, count + 1)
    style: dict[str, Any] = {
        "color": "black",
        "marker": "." if count <= _MOST_MARKED_PERIODS else None,
    }
    style["drawstyle"] = "default" if plan.rules is None else "steps-mid"

    left.plot(periods, plan.prices, label="until the change", **style)
    some = np.unique(np.linspace(1, count, _MOST_MARKED_PERIODS).round().astype(int))
    for k in range(len(plan.problem.scenarios)):
        prices = [plan.after_change(int(period), k).price for period in some]
        name = f"on a change to scenarios[{k}]" if k < _MOST_NAMED_SCENARIOS else None
        left.plot(some, prices, "--", label=name, drawstyle=style["drawstyle"])
    left.set(title="Price", xlabel="period")

    traffic = np.ones(count) if plan.problem.traffic is None else plan.problem.traffic
    remaining = np.cumsum(traffic[::-1])[::-1]
    share = np.divide(traffic, remaining, out=np.zeros(count), where=remaining > 0)
    right.plot(periods, plan.sales, label="planned sales", **style)
    right.plot(periods, plan.stock * share, ":", color="gray", label="depletion rate")
    right.set(title="Units a period, until the change", xlabel="period")
    for panel in (left, right):
        panel.locator_params(axis="x", integer=True)
        panel.legend(frameon=False, loc="upper center", bbox_to_anchor=(0.5, -0.17), ncols=2)
    return figure


def simulation_figure(simulations: Sequence[Simulation]) -> Figure:
    figure, (left, right) = _panels()
    for row, simulation in enumerate(simulations):
        totals = np.nansum(np.atleast_2d(simulation.revenues), axis=0)
        shares = 100 * totals / (np.nansum(simulation.bound) or 1)
        margin = 1.96 * shares.std(ddof=1) / np.sqrt(len(shares))
        left.errorbar(shares.mean(), row, xerr=margin, fmt="o", capsize=4)
        right.ecdf(shares)
    names = [simulation.policy for simulation in simulations]
    left.set_yticks(range(len(names)), names, parse_math=False)
    left.set(title="Mean revenue, with its 95% interval", ylim=(len(names) - 0.5, -0.5))
    right.set(title="Revenue over the runs", ylabel="share of runs that earn less")
    for panel in (left, right):
        panel.axvline(100, color="gray", linestyle=":")
        panel.set_xlabel("% of the bound J")
    return figure
