"""The limits on a whole catalogue: a markdown budget, and a share of all its units to sell.

The engine searches for their shadow prices, and needs only totals. So a catalogue may be in any
number of *pieces*, wherever they lie, each of which gives its own totals at any shadow prices.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, MutableMapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._base.arguments import Floats, PerProduct, as_share
from .._base.errors import InvalidInputError, note, refusal, warn
from .._base.options import declared, taken
from .trade_off import TradeOff, trade_off_of

Accounts: TypeAlias = Mapping[str, Floats]
"""A column for each field of the engine's `Account`."""
Shadow: TypeAlias = Mapping[str, float]
"""The shadow prices of a catalogue's limits. If it has the key `contested`, not all the limits
can be met, and they are no amounts of revenue."""

FREE: Shadow = {"budget": 0.0, "sell_through": 0.0, "gap": 0.0}
FIGURES = (
    "expected_sell_through",
    "expected_markdown",
    "expected_margin",
    "sell_through_shortfall",
    "cost_of_targets",
    "budget_shadow_price",
    "sell_through_shadow_price",
)
UNMET = "the sell_through target is out of reach, and these are the nearest prices found"


def steered(accounts: Accounts, shadow: Shadow | None) -> NDArray[np.bool_]:
    """Where a target or a budget bears on the prices."""
    prices = shadow or FREE
    return accounts["own_shadow_price"] + prices["budget"] + prices["sell_through"] > 0


def figures(
    accounts: Accounts, shadow: Shadow | None, free: Accounts | None = None
) -> dict[str, Floats]:
    """Each of `FIGURES`, with NaN where it has no meaning. `free` has no target or budget."""
    own, prices = accounts["own_shadow_price"], shadow or FREE
    limited = np.where(np.isnan(accounts["shortfall"] + own) & (shadow is None), np.nan, own * 0)
    forgone = (free or accounts)["net"] - accounts["net"]
    meant = np.nan if "contested" in prices else 0
    values = (
        *(accounts[name] for name in ("sell_through", "markdown", "margin", "shortfall")),
        limited + forgone,
        own * 0 + meant + (np.nan if shadow is None else prices["budget"]),
        limited + meant + own + prices["sell_through"],
    )
    return dict(zip(FIGURES, values, strict=True))


def per_product(values: Floats, like: PerProduct) -> PerProduct:
    """The engine gives a single product a column of one too."""
    values.flags.writeable = False
    return values if np.ndim(like) else float(values[0])


def where_given(columns: Mapping[str, Floats], like: PerProduct) -> dict[str, PerProduct]:
    """With None for a column that has a meaning for no product."""
    return {
        name: None if np.isnan(x).all() else per_product(x, like) for name, x in columns.items()
    }


Totals: TypeAlias = Mapping[str, float]
Piece: TypeAlias = Callable[[Shadow], Totals]

POINTS = 13
"""Of each curve of a trade-off, unless more or fewer are asked for."""
_CONTESTED = 100
"""Only products' own targets drive a budget's shadow price above this."""
_SPENT = 0.9
"""Where a budget binds and less than this share of it is spent, the user is told why."""
_SUMMED = ("stock", "sold", "takings", "revenue", "markdown", "margin", "net")
_NAMES = {
    "budget": (math.inf, "an amount, 0 or more"),
    "total_sell_through": (1, "a share from 0 to 1, such as 0.8"),
}


def totals_of(accounts: Accounts, stepwise: bool) -> Totals:
    """Of the valid products. Their prices are `stepwise` unless they are continuous."""
    valid = ~np.isnan(accounts["revenue"])
    sums = {name: float(accounts[name].sum(where=valid)) for name in _SUMMED}
    return sums | {"stepwise": stepwise}


def added(parts: Iterable[Totals]) -> Totals:
    listed = list(parts)
    return {name: math.fsum(part[name] for part in listed) for name in (*_SUMMED, "stepwise")}


def together(pieces: Sequence[Piece]) -> Piece:
    return lambda shadow: added(piece(shadow) for piece in pieces)


def _say_of_budget(budget: float, markdown: float, shadow: Shadow, spent: bool) -> str:
    """Tells the user how it is kept, and returns that in a report's words."""
    worth = f"one more unit of budget would earn {shadow['budget']:.3g}"
    if "contested" in shadow:
        worth = "more budget would go to the targets"
    if markdown <= budget:
        if shadow["budget"] > 0 and markdown < _SPENT * budget:
            worth = "prices move in steps, and the next cut that earns most would pass the budget"
        note(f"expected markdowns are {markdown:,.2f} of {budget:,.2f}; {worth}")
    elif spent:
        warn(f"the budget cannot be kept: markdowns will come to {markdown:,.2f} at least")
    else:
        least = math.ceil(100 * markdown) / 100
        raise InvalidInputError(
            f"budget is {budget:,.10g}; it must be at least {least:,.2f}, "
            "the least that the price bounds and rules leave in markdowns"
        )
    return f"The budget is {budget:,.2f}; {worth}."


def _in_words(burden: Mapping[str, float]) -> str | None:
    """What a target costs, if that is worth saying."""
    if math.isnan(burden["affordable"]):
        return None
    return (
        f"costs {burden['cost']:,.2f}, or {burden['share']:.1%} of the revenue; a target of "
        f"{math.floor(100 * burden['affordable'])}% would be nearly free"
    )


@dataclass(frozen=True)
class Goals:
    """What the user asks of a whole catalogue, and how the search for it stands."""

    budget: float | None = declared(
        "The most that expected markdowns from the full prices may add up to.", "number"
    )
    total_sell_through: Any = declared(
        "The least share of all units that must be expected to sell, such as 0.8.", "share"
    )
    points: int = 0
    """Of the trade-off, if one is wanted."""
    both_curves: bool = True
    """Whether that has a curve for a limit that is not given too."""
    weighed: bool = False
    """Whether to warn of what a target costs."""
    preparing: bool = False
    """Whether a job is only to hand on its `pieces`."""
    shadow: Shadow | None = None
    """With `trade_off`, what `met` has found."""
    trade_off: TradeOff | None = None
    verdicts: tuple[str, ...] = ()
    """What became of each limit, in words."""
    alerts: tuple[str, ...] = ()
    """What a report must say before all else."""

    def __post_init__(self) -> None:
        vars(self)["total_sell_through"] = as_share(self.total_sell_through)
        for name, (most, allowed) in _NAMES.items():
            value = getattr(self, name)
            is_number = isinstance(value, Real) and not isinstance(value, bool)
            if value is not None and not (is_number and 0 <= value <= most and value < 1e300):
                raise refusal(name, value, allowed)

    @classmethod
    def take(cls, options: MutableMapping[str, Any]) -> Self:
        return cls(**taken(cls, options))

    @property
    def given(self) -> bool:
        return self.budget is not None or self.total_sell_through is not None

    @property
    def open(self) -> bool:
        """Whether there is a search still to make."""
        return (self.given or self.points > 0) and self.shadow is None and self.trade_off is None

    def drawn_for(self, report: object, trade_off: bool) -> Self:
        """With both curves for a `trade_off`, or those of the limits given for a `report`."""
        if trade_off:
            return replace(self, points=POINTS)
        return replace(self, points=POINTS, both_curves=False) if report and self.given else self

    def met(self, measure: Piece, *, spent: bool = False, sample: Piece | None = None) -> Self:
        """With their shadow prices. A budget out of reach is refused, unless `spent` in part.

        A `sample` of the products brings the search near its answer.
        """
        limits = {"budget": self.budget, "sell_through": self.total_sell_through}
        chosen = _core.meet_goals(measure, sample, **limits)
        shadow, totals, target = chosen["shadow"], chosen["totals"], self.total_sell_through
        share = totals["sold"] / totals["stock"] if totals["stock"] > 0 else math.nan
        missed = target is not None and share < target - 1e-8
        overspent = self.budget is not None and totals["markdown"] > self.budget
        if overspent or shadow["budget"] > (0 if missed else _CONTESTED):
            shadow["contested"] = 1
        verdicts, alerts, burden = [], [], None
        if self.weighed and target is not None:
            burden = _in_words(_core.burden(measure, **limits, chosen=chosen))
        if self.budget is not None:
            verdicts.append(_say_of_budget(self.budget, totals["markdown"], shadow, spent))
        within = " within the budget" if shadow["budget"] > 0 else ""
        if missed:
            warn(
                f"total_sell_through is {target:g}, which is out of reach"
                f"{within}; the nearest prices found sell {share:.4g} of the stock"
                + (f"; that {burden}" if burden else "")
            )
            verdicts.append(f"The target of clearing {target:.1%} is out of reach{within}.")
            alerts = [f"{verdicts[-1]} Clearing {share:.1%} {burden}."] if burden else []
        elif target is not None and not math.isnan(share):
            if burden:
                warn(f"total_sell_through is {target:g}, which {burden}")
                alerts = [f"The target of clearing {target:.1%} {burden}."]
            note(f"{share:.1%} of all units are expected to sell")
            verdicts.append(f"The target of clearing {target:.1%} is met.")
        curves = {
            lever: _core.trade_off(
                measure, **limits, lever=lever, chosen=chosen, points=self.points
            )
            for lever, limit in limits.items()
            if self.points and (self.both_curves or limit is not None)
            if lever != "budget" or not math.isnan(totals["markdown"])
        }
        return replace(
            self,
            shadow=shadow if self.given else None,
            trade_off=trade_off_of(curves, shadow) if curves else None,
            verdicts=tuple(verdicts),
            alerts=tuple(alerts),
        )

    def drawn(self) -> dict[str, Any]:
        """What has been found for a trade-off's files and a report, as a job's results."""
        found = {"trade_off": self.trade_off, "verdicts": self.verdicts, "alerts": self.alerts}
        return found if self.trade_off else {}
