"""Each row of advice, in words."""

from __future__ import annotations

import math
from collections.abc import Mapping
from enum import StrEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._base.arguments import Floats
from .._base.labels import Status
from .._model.accounts import UNMET
from .._tables.cells import Mask
from .._tables.groups import over_group
from .learning import MOSTLY_ASSUMED
from .stock import Completed

FEW_PERIODS = 6
_UNPRICED = {
    Status.NO_HISTORY: "No price: the history has no row for this product.",
    Status.NO_SALES: "No price: the history shows no sale of this product.",
    Status.SOLD_OUT: "No stock is left to price.",
    Status.INVALID: "No price: its row is not valid.",
}
STUCK = "no rung is within min_step and max_step of the last price, so the price can never change"


class Hold(StrEnum):
    """The rule that leaves the next period only one price."""

    PLANNED = "planned_prices"
    FROZEN = "frozen"
    RECENT = "min_hold"
    SPENT = "max_changes"
    STEPS = "steps"
    FREE = "free"


_HELD = {
    Hold.PLANNED: "This is the planned price.",
    Hold.FROZEN: "The price is frozen for this period.",
    Hold.RECENT: "The price is too new to change, under min_hold.",
    Hold.SPENT: "The rules leave no change to make.",
    Hold.STEPS: "No rung is an allowed step away.",
}


def _move(price: float, last: float, share: float, periods: float, inelastic: bool) -> str:
    """`share` is the season's demand at the `last` price, over the stock."""
    if not (last > 0 and math.isfinite(share)):
        return "Priced on the curve given."
    change = price / last - 1
    size = f"{abs(change):.0%}" if abs(change) >= 0.01 else "under 1%"
    verb = "Keep" if abs(price - last) < 0.005 else f"{'Raise' if change > 0 else 'Cut'} {size}"
    if share > 1.05:
        pace = f"the stock would run out in period {math.ceil(periods / share)} of {periods:.0f}"
    else:
        pace = f"{'about all' if share > 0.95 else f'{share:.0%}'} of the stock would sell"
    text = f"{verb}: at the last price {pace}"
    if change >= 0.01 and share <= 0.95:
        why = "sales answer little to price" if inelastic else "a higher price earns more"
        return f"{text}, but {why}."
    return f"{text}."


def lately_shifted(stated: Mapping[str, Floats]) -> Mask:
    return (stated["change_probability"] > 0.5) & (np.abs(stated["shift"] - 1) > 0.1)


def explain(
    stock: Completed,
    status: NDArray[Any],
    results: Mapping[str, Floats],
    held: Mask,
    shop: _core.Shop,
) -> tuple[NDArray[Any], NDArray[Any]]:
    """The reasons, and the messages of what is wrong or doubtful."""
    stated, catalogue, priced = stock.stated, stock.catalogue, status == Status.OK
    price, share = results["price"], results["demand_share"]
    reasons = np.array([_UNPRICED.get(label) for label in status.tolist()], object)
    facts = price, stock.last_price, share, catalogue["periods"].values, stated["elasticity"] >= -1
    reasons[priced] = list(map(_move, *(values[priced].tolist() for values in facts)))

    learnt = priced & stock.learnt
    shifted = learnt & lately_shifted(stated)
    for row in np.flatnonzero(shifted).tolist():
        shift = stated["shift"][row] - 1
        size = f"{abs(shift):.0%}" if shift < 2 else f"{shift + 1:.0f}-fold"
        reasons[row] += f" Demand has lately {'risen' if shift > 0 else 'fallen'} {size}."
    reasons[held] += " Held near the prices seen."
    free, kept = results["hold"] == Hold.FREE, np.abs(price - stock.last_price) < 0.005
    for hold, sentence in _HELD.items():
        reasons[priced & (results["hold"] == hold)] += f" {sentence}"
    costly = kept & (catalogue["change_cost"].values > 0)
    reasons[priced & free & costly] += " A change would not earn its cost."
    for word, limit in stock.given_bounds.items():
        bound = priced & free & ~held & ~costly & (np.abs(price - limit) < 0.01)
        reasons[bound] += f" This is the {word} price allowed."
    limits = {
        "Its group posts one price.": over_group(
            catalogue, np.minimum, rows := np.arange(len(price))
        )
        < over_group(catalogue, np.maximum, rows),
        "The price allows for the markdown budget.": free & (results["budgeted"] > 0),
        "The price allows for the sell-through target.": free & (results["pushed"] > 0),
    }
    for sentence, where in limits.items():
        reasons[priced & where] += f" {sentence}"

    doubts = {
        "the last price is outside the bounds, so the rules start afresh": priced & stock.restarts,
        UNMET: results["sell_through_shortfall"] > 0,
        STUCK: priced & (results["hold"] == Hold.STEPS),
        "the price is held near the range seen; give min_price and max_price to go further": held,
        "the elasticity is assumed, since prices have hardly varied; give an elasticity": learnt
        & (shop.known < MOSTLY_ASSUMED)
        & (stated["own_share"] < MOSTLY_ASSUMED),
        f"there are under {FEW_PERIODS} periods of history": learnt
        & (stated["rows"] < FEW_PERIODS),
        f"nothing has sold for {_core.RECENT} periods or more; was it on sale?": learnt
        & (stated["idle"] >= _core.RECENT),
        "the price changes by over half, so check it": priced
        & (np.abs(price - stock.last_price) > 0.5 * stock.last_price),
        "it has sold out in every recent period, so its demand is a guess": learnt
        & (stated["sold_out"] == 1),
        "there is no history; give a curve to price it": status == Status.NO_HISTORY,
    }
    return reasons, stock.table.messages(doubts)
