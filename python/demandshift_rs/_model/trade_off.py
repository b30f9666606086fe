"""What each budget, and each sell-through, would cost in revenue."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._base.arguments import Floats
from .._base.frames import Backend, build_frame, panels
from .._base.frozen import public
from .._base.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@public
class TradeOff(Result):
    """A catalogue's totals along two curves, from no limit to the tightest. Each field is a column.

    >>> curves = ds.trade_off(problem.replace(stock=80, full_price=9), points=3)
    >>> curves.lever.tolist()
    ['budget', 'budget', 'budget', 'sell_through', 'sell_through', 'sell_through']
    """

    lever: NDArray[Any]
    """The limit that moves: ``budget``, where there are full prices, or ``sell_through``."""
    shadow_price: Floats
    """What a unit of that limit is worth there. The other limit, if one is given, is kept.
    It is NaN at the tightest plan, and where the budget and a target conflict."""
    expected_markdown: Floats
    expected_sell_through: Floats
    expected_revenue: Floats
    expected_margin: Floats
    chosen: NDArray[np.bool_]
    """True for the plan under the limits given."""

    def to_frame(self, backend: Backend | None = None) -> Any:
        """One row a point, as a frame of the `backend` "polars", "pandas" or "pyarrow".

        >>> ds.trade_off(problem).to_frame("polars").columns[:3]
        ['lever', 'shadow_price', 'expected_markdown']
        """
        return build_frame(self._fields(), backend)

    def plot(self) -> Figure:
        """Draw revenue against the budget, and against sell-through. Needs the ``plot`` extra.

        >>> len(ds.trade_off(problem).plot().axes)
        2
        """
        figure, axes = panels(sharey=True)
        curves = {
            "budget": ("Expected markdowns", self.expected_markdown, "{x:,.0f}"),
            "sell_through": ("Expected sell-through", self.expected_sell_through, "{x:.0%}"),
        }
        for panel, (lever, (label, along, ticks)) in zip(axes, curves.items(), strict=True):
            rows = self.lever == lever
            chosen = rows & self.chosen
            panel.plot(along[rows], self.expected_revenue[rows], ".-", color="black")
            panel.plot(along[chosen], self.expected_revenue[chosen], "D", ms=9, label="chosen")
            panel.set(xlabel=label if rows.any() else f"{label} need a full_price")
            panel.xaxis.set_major_formatter(ticks)
            panel.locator_params(axis="x", nbins=5)
        axes[0].set(ylabel="Expected revenue, model-based")
        axes[0].yaxis.set_major_formatter("{x:,.0f}")
        axes[1].legend(frameon=False)
        return figure


def trade_off_of(
    curves: Mapping[str, Mapping[str, Floats]], chosen: Mapping[str, float]
) -> TradeOff:
    """From the engine's curve for each lever, and the shadow prices of the `chosen` plan."""
    levers, parts = list(curves), list(curves.values())
    found = {name: np.concatenate([curve[name] for curve in parts]) for name in parts[0]}
    counts = [len(curve["sold"]) for curve in parts]
    return TradeOff._build(
        lever=np.repeat(levers, counts),
        shadow_price=found["shadow_price"] + (np.nan if "contested" in chosen else 0),
        expected_markdown=found["markdown"],
        expected_sell_through=found["sold"] / np.where(found["stock"] > 0, found["stock"], np.nan),
        expected_revenue=found["revenue"],
        expected_margin=found["margin"],
        chosen=found["shadow_price"] == np.repeat([chosen[x] for x in levers], counts),
    )
