"""Ladders, calendars and groups by trying every path, with the rules as the manual has them."""

from functools import cache

import demandshift_rs as ds
import numpy as np
from hypothesis import strategies as st

from ..helpers import traffic_of

RUNGS = [4.0, 7.0, 9.5, 12.0, 16.0]


@st.composite
def rule_sets(draw):
    current = draw(st.sampled_from([None, 12.0, 11.0, 3.0]))
    return ds.Rules(
        ladder=draw(st.lists(st.sampled_from(RUNGS), min_size=1, max_size=4)),
        markdown_only=draw(st.booleans()),
        max_changes=draw(st.none() | st.integers(0, 3)),
        min_hold=draw(st.integers(1, 7)),
        current_price=current,
        held_for=draw(st.none() | st.integers(0, 3)) if current else None,
    )


@st.composite
def calendars(draw):
    """Rules with a calendar and steps, and few others, so that those have room to bind."""
    days = draw(st.lists(st.sampled_from([None, None, "frozen", 6.0, 9.5]), max_size=6))
    least, most = sorted(
        draw(st.lists(st.sampled_from([0, 0.25, 0.3, 0.5, 3]), min_size=2, max_size=2))
    )
    return draw(rule_sets()).replace(
        ladder=draw(st.lists(st.sampled_from(RUNGS), min_size=3, max_size=4, unique=True)),
        min_hold=draw(st.sampled_from([1, 1, 2])),
        frozen=[t for t, day in enumerate(days, 1) if day == "frozen"],
        planned_prices=[None if day == "frozen" else day for day in days],
        min_step=draw(st.sampled_from([None, least])),
        max_step=draw(st.sampled_from([None, most])),
        change_cost=draw(st.sampled_from([None, 0.5, 8])),
    )


def planned(rules):
    prices = [] if rules.planned_prices is None else rules.planned_prices
    return {t: price for t, price in enumerate(prices, 1) if not np.isnan(price)}


def changes_in(rules, prices):
    """How many changes `prices` make, or None if they break a rule."""
    before, changes, promotions = rules.current_price, 0, planned(rules)
    held = np.inf if rules.held_for is None else rules.held_for
    for t, price in enumerate(prices, 1):
        if t in promotions:
            if price != promotions[t]:
                return None
        elif price != before:
            if price not in rules.ladder:
                return None
            if before is not None:
                changes, step = changes + 1, abs(price - before) / before
                if (
                    held < rules.min_hold
                    or (rules.markdown_only and price > before)
                    or (rules.frozen is not None and t in rules.frozen)
                    or (rules.min_step is not None and step < rules.min_step - 1e-12)
                    or (rules.max_step is not None and step > rules.max_step + 1e-12)
                ):
                    return None
            before, held = price, 0
        held += 1
    return changes if rules.max_changes is None or changes <= rules.max_changes else None


def obeys(rules, prices):
    return changes_in(rules, prices) is not None


def exhaustive(members, joint, rules, before=None):
    """The most that `members` earn at one price, net of costs; perhaps with the prices `before` the
    change given."""
    options = {*rules.ladder.tolist(), rules.current_price, *planned(rules).values()} - {None}
    reach = 1 - np.append(0, np.cumsum(joint.sum(axis=1)))

    @cache
    def best(past, stock, k):
        t, values = len(past), []
        for price in options if before is None or k >= 0 else [before[t]]:
            if obeys(rules, (*past, price)):
                earned, left = 0, []
                for x, units in zip(members, stock, strict=True):
                    sold = min(units, traffic_of(x)[t] * (*x.scenarios, x.demand)[k].sales(price))
                    returned = x.return_rate or 0
                    each = (1 - returned) * price + returned * x.salvage - (x.selling_cost or 0)
                    earned, left = earned + each * sold, [*left, units - sold]
                values.append(earned + enter((*past, price), tuple(left), k))
        return max(values)

    def enter(past, stock, k):
        t = len(past)
        if t == len(joint):
            costs = len(members) * (rules.change_cost or 0) * changes_in(rules, past)
            return sum(x.salvage * units for x, units in zip(members, stock, strict=True)) - costs
        if k >= 0:
            return best(past, stock, k)
        changed = sum(chance * best(past, stock, j) for j, chance in enumerate(joint[t]))
        return (changed + reach[t + 1] * best(past, stock, -1)) / reach[t]

    return enter((), tuple(x.stock for x in members), -1)
