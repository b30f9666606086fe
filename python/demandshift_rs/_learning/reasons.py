"""Each row of advice, in words."""

from __future__ import annotations

from collections.abc import Mapping
from enum import StrEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._base.arguments import Floats
from .._base.labels import GROUPED, Status
from .._core import HALF_CENT
from .._model.goals import UNMET
from .._tables.catalogue import over_group
from .._tables.cells import Mask
from .clearance import Clearance
from .learning import MOSTLY_ASSUMED

FEW_PERIODS = 6
_UNPRICED = {
    Status.NO_HISTORY: "No price: the history has no row for this product.",
    Status.NO_SALES: "No price: the history shows no sale of this product.",
    Status.SOLD_OUT: "No stock is left to price.",
    Status.HOLDOUT: "Held out: price it as you would have without this advice.",
    Status.INVALID: "No price: its row is not valid.",
}
_STUCK = "no rung is within min_step and max_step of the last price, so the price can never change"
_OVERRULED = "the override is a price that the rules or the bounds would not allow"
_COSTLY = f"the sell_through target costs over {_core.COSTLY:.0%} of the revenue"


class Bound(StrEnum):
    """The bound that a price is at."""

    SEEN = "seen"
    LOWEST = "lowest"
    HIGHEST = "highest"
    INSIDE = "inside"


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


def _move(
    price: float, last: float, share: float, runs_out: float, periods: float, inelastic: bool
) -> str:
    """At the `last` price, this `share` of the stock would sell, or it `runs_out` in a period."""
    change = price / last - 1
    size = f"{abs(change):.0%}" if abs(change) >= 0.01 else "under 1%"
    verb = "Keep" if abs(price - last) < HALF_CENT else f"{'Raise' if change > 0 else 'Cut'} {size}"
    if runs_out > 0:
        pace = f"the stock would run out in period {runs_out:.0f} of {periods:.0f}"
    else:
        pace = f"{'about all' if share > 0.95 else f'{share:.0%}'} of the stock would sell"
    text = f"{verb}: at the last price {pace}"
    if change >= 0.01 and share <= 0.95:
        why = "sales answer little to price" if inelastic else "a higher price earns more"
        return f"{text}, but {why}."
    return f"{text}."


def warnings_of(stock: Clearance, results: Mapping[str, Floats], held_out: Mask) -> dict[str, Mask]:
    """The warnings that are raised, as well as written in their rows."""
    is_stuck = (results["hold"] == Hold.STEPS) & (stock.terms["stock"].values > 0)
    return {
        _OVERRULED: (results["overruled"] == 1) & ~held_out,
        UNMET: results["sell_through_shortfall"] > 0,
        _COSTLY: results["costly"] > 0,
        _STUCK: is_stuck & ~held_out,
    }


def explain(
    stock: Clearance, status: NDArray[Any], results: Mapping[str, Floats], shop: _core.Shop
) -> tuple[NDArray[Any], NDArray[Any]]:
    """The reasons, and the messages of what is wrong or doubtful."""
    stated, catalogue, priced = stock.stated, stock.terms, status == Status.OK
    price, learnt = results["price"], priced & stock.is_learnt
    last = np.where(np.isnan(stock.shelf.last_price), results["lot_price"], stock.shelf.last_price)
    reasons = np.array([_UNPRICED.get(label) for label in status.tolist()], object)
    reasons[priced], reasons[learnt] = "Priced on the curve given.", "This is its first price."
    late = stock.listing.launch >= catalogue["periods"].values
    moves, periods = priced & (last > 0) & (results["share_sold"] >= 0), catalogue["periods"].values
    inelastic = results["elasticity"] >= -1
    facts = price, last, results["share_sold"], results["runs_out"], periods, inelastic
    reasons[moves] = list(map(_move, *(values[moves].tolist() for values in facts)))

    reasons[priced & late] = "It is launched after the season ends, so it keeps its price."

    free, kept = results["hold"] == Hold.FREE, np.abs(price - last) < HALF_CENT
    waits = free & kept & (results["next_cut"] > 0) & ~(results["runs_out"] > 0)
    for row in np.flatnonzero(priced & waits).tolist():
        reasons[row] += f" A cut is likely in period {results['next_cut'][row]:.0f}."
    for row in np.flatnonzero(priced & (results["shift"] > 0)).tolist():
        shift = results["shift"][row] - 1
        size = f"{abs(shift):.0%}" if shift < 2 else f"{shift + 1:.0f}-fold"
        reasons[row] += f" Demand has lately {'risen' if shift > 0 else 'fallen'} {size}."
    decided = priced & (stock.shelf.override_price > 0)
    for row in np.flatnonzero(decided).tolist():
        cost = results["override_cost"][row]
        verb = "cost" if cost > -HALF_CENT else "add"
        reasons[row] = f"This is your override. It is expected to {verb} {abs(cost):,.2f}."
    priced, learnt = priced & ~decided, learnt & ~decided
    held, costly = results["bound"] == Bound.SEEN, kept & (stock.free_rules.change_cost > 0)
    rows = np.arange(len(price))
    movable, targeted = free & ~costly, results["target_shadow_price"] > 0
    calmed = movable & kept & ~catalogue["ladder"].given & (stock.free_rules.min_step > 0)
    at = {x: movable & ~waits & (results["bound"] == x) for x in (Bound.LOWEST, Bound.HIGHEST)}
    sentences = {
        "Held near the prices seen.": held,
        **{sentence: results["hold"] == hold for hold, sentence in _HELD.items()},
        "A change would not earn its cost.": free & costly,
        "A smaller change than min_step is not made.": calmed,
        **{f"This is the {bound} price allowed.": where for bound, where in at.items()},
        GROUPED: over_group(catalogue, np.minimum, rows) < over_group(catalogue, np.maximum, rows),
        "The price allows for the markdown budget.": free & (results["budgeted"] > 0),
        "The price allows for the sell-through target.": free & targeted,
    }
    for sentence, where in sentences.items():
        reasons[priced & where] += f" {sentence}"
    for row in np.flatnonzero(priced & results["costly"]).tolist():
        cost, unaided = results["cost_of_targets"][row], results["sell_through_untargeted"][row]
        reasons[row] += f" That costs {cost:,.2f}; {unaided:.0%} would sell without it."

    # A size is read with its style, so it is the style's records that count.
    records = over_group(catalogue, np.fmax, stated["rows"])
    idle = over_group(catalogue, np.fmin, np.where(stated["rows"] > 0, stated["idle"], np.nan))
    assumed = learnt & (shop.known < MOSTLY_ASSUMED) & (results["own_share"] < MOSTLY_ASSUMED)
    short, held = learnt & (records > 0) & (records < FEW_PERIODS), priced & held
    unsold, bare = learnt & (idle >= _core.RECENT), learnt & (stated["sold_out"] == 1)
    unknown = status == Status.NO_HISTORY
    warnings = {
        "the last price is outside the bounds, so the rules start afresh": results["restarts"] == 1,
        **warnings_of(stock, results, status == Status.HOLDOUT),
        "the price is held near the range seen; give min_price and max_price to go further": held,
        "the elasticity is assumed, since prices have hardly varied; give an elasticity": assumed,
        "it has no history, so it is priced as others of its kind began": learnt & (records == 0),
        f"there are under {FEW_PERIODS} periods of history": short,
        f"nothing has sold for {_core.RECENT} periods or more; was it on sale?": unsold,
        "the price changes by over half, so check it": priced & (np.abs(price - last) > 0.5 * last),
        "it has sold out in every recent period, so its demand is a guess": bare,
        "there is no history; give a full_price or a curve to price it": unknown,
    }
    return reasons, stock.table.messages(warnings)
