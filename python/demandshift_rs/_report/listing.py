"""The products that a report lists, and the totals of all. Its memory does not grow with them."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from .._base.arguments import Floats
from .._core import HALF_CENT
from .._tables.cells import Indices, Mask
from .words import Answer, Columns, counted, money, share

LISTED = 5_000
"""The most products listed."""
CHART_BYTES = 7_000_000
"""The most that their charts' numbers take."""
CLEARS = 0.8
"""Stock will not clear if less than this share of it is expected to sell."""
_MOST_FLAGGED = 5
_MOST_FLAGGED_SHARE = 0.1
"""The larger of these two limits holds. More would single out none."""
_WARNINGS = {"few", "held", "misfit"}

Row: TypeAlias = dict[str, Any]
"""A product, as `assets/products.js` reads it."""

_SUMMED = (
    "expected_revenue",
    "expected_markdown",
    "expected_margin",
    "gain_over_fixed_price",
    "sell_through_shortfall",
)
_SHOWN = {
    "revenue": "expected_revenue",
    "clear": "expected_sell_through",
    "markdown": "expected_markdown",
    "margin": "expected_margin",
    "shortfall": "sell_through_shortfall",
    "gain": "gain_over_fixed_price",
}


def _low(through: Floats, shortfall: Floats) -> Mask:
    """Where little will clear, among the products with no target of their own."""
    return (through < CLEARS) & np.isnan(shortfall)


def moves(before: Floats, after: Floats) -> dict[str, Mask]:
    change = after - before
    return {"cut": change <= -HALF_CENT, "rise": change >= HALF_CENT}


def ratio(before: Floats, after: Floats) -> Floats:
    with np.errstate(all="ignore"):
        return after / before - 1


def rows_of(
    table: Columns, rows: Indices, numbers: Mapping[str, Floats], tags: Mapping[str, Mask]
) -> list[Row]:
    """The `rows` of a summary or of advice, with their share of further `numbers` and of `tags`."""
    numbers = {key: table.numbers(name) for key, name in _SHOWN.items()} | dict(numbers)
    unsold = _low(numbers["clear"], numbers["shortfall"]) | (numbers["shortfall"] > 0)
    tags = {tag: where[rows] for tag, where in {"unsold": unsold, **tags}.items()}
    lists = {key: values[rows].tolist() for key, values in numbers.items()}
    texts = zip(table.texts("product", rows), table.texts("message", rows), strict=True)
    listed = []
    for index, (name, message) in enumerate(texts):
        own = [tag for tag, where in tags.items() if where[index]]
        row = {key: x[index] for key, x in lists.items() if math.isfinite(x[index])}
        listed.append(row | {"name": name, "message": message, "tags": own})
    return listed


class Listing:
    def __init__(self) -> None:
        self.rows: list[Row] = []
        """Most at stake first, and otherwise in the order that they came."""
        self.count, self.noun = 0, "product"
        self._sums, self._known = defaultdict[str, float](float), Counter[str]()

    def count_in(self, table: Columns, stock: Floats, **kinds: Mask) -> None:
        """Adds a part to the totals, with the products of each of some `kinds`."""
        through, shortfall = map(table.numbers, ("expected_sell_through", "sell_through_shortfall"))
        parts = {name: table.numbers(name) for name in _SUMMED} | {
            "units": np.where(np.isnan(through), np.nan, stock),
            "sold": stock * through,
            "unsold": _low(through, shortfall),
            "short": shortfall > 0,
            **kinds,
        }
        self.count += table.size
        for name, values in parts.items():
            self._sums[name] += float(np.nansum(values))
            self._known[name] += int((~np.isnan(values)).sum())

    def total(self, name: str) -> float:
        """NaN if no product has it."""
        return self._sums[name] if self._known[name] else math.nan

    def number(self, kind: str) -> int:
        return int(self._sums[kind])

    def contenders(self, stakes: Floats) -> Indices:
        """The rows of a part that may be listed, most at stake first."""
        stakes = np.nan_to_num(stakes, nan=0, posinf=0)
        best = np.argsort(-stakes, kind="stable")[:LISTED]
        least = self.rows[-1].get("stake", 0) if len(self.rows) == LISTED else -np.inf
        chosen: Indices = best[stakes[best] > least]
        return chosen

    def add(self, rows: list[Row]) -> None:
        self.rows = sorted([*self.rows, *rows], key=lambda row: -row.get("stake", 0))[:LISTED]
        self.trim(CHART_BYTES)

    def trim(self, room: int) -> None:
        """Drops the charts beyond the first so many bytes."""
        for row in self.rows:
            room -= _chart_bytes(row)
            if room < 0 and "charts" in row:
                # Its size still counts, so that no later product gets charts in its place.
                row["dropped"] = _chart_bytes(row)
                del row["charts"]

    def tagged(self, tag: str) -> int:
        return sum(tag in row["tags"] for row in self.rows)

    def flag(self, is_decided: bool) -> list[str]:
        """Tags those that need a person: first those without a price, then those in doubt with the
        most at stake. Where a price `is_decided` now, a doubt matters only if it changes."""

        def is_doubtful(row: Row) -> bool:
            changes = not is_decided or {"cut", "rise"}.intersection(row["tags"])
            return bool(changes and (row["message"] or _WARNINGS.intersection(row["tags"])))

        found = [row for row in self.rows if "unpriced" in row["tags"] or is_doubtful(row)]
        most = max(_MOST_FLAGGED, int(_MOST_FLAGGED_SHARE * len(self.rows)))
        # Many without a price have one cause, and must not crowd out the rest.
        unpriced = [row for row in found if "unpriced" in row["tags"]][: (most + 1) // 2]
        flagged = [*unpriced, *(row for row in found if "unpriced" not in row["tags"])][:most]
        for row in flagged:
            row["tags"].append("look")
        line = f"{len(flagged):,} need{'s' if len(flagged) == 1 else ''} a look before posting"
        if len(found) > len(flagged):
            line += f", of {len(found):,} with some doubt"
        return [f"{line}."] if flagged else []

    def earnings(self, verdicts: Sequence[str]) -> Answer:
        """With the `verdicts` on a budget and a total target."""
        question, revenue = "What should it earn and clear?", self.total("expected_revenue")
        if math.isnan(revenue):
            return Answer(question, "No estimate", ["No product has an expected revenue."])
        lines = ["Expected over the rest of the season, with what leftovers are worth."]
        if (units := self.total("units")) > 0:
            cleared = share(self.total("sold") / units)
            line = f"It should clear {cleared} of {counted(units, 'unit')}."
            if unsold := self.number("unsold"):
                kind = " without a target" if self._known["sell_through_shortfall"] else ""
                line += f" {counted(unsold, self.noun)}{kind} will clear under {share(CLEARS)}."
            lines.append(line)
        if short := self.number("short"):
            lines.append(f"{counted(short, self.noun)} cannot reach the sell-through target.")
        for name, words in (
            ("expected_margin", "After the cost of all stock, sold or not, the margin should be"),
            ("expected_markdown", "Markdowns should cost"),
        ):
            if known := self._known[name]:
                some = known < self._known["expected_revenue"]
                scope = (
                    f", on the {counted(known, self.noun)} for which it is known" if some else ""
                )
                lines.append(f"{words} {money(self.total(name))}{scope}.")
        gain, compared = self.total("gain_over_fixed_price"), None
        if not math.isnan(gain):
            known = self._known["gain_over_fixed_price"]
            which = f"each of the {known:,} without a binding target"
            compared = (
                f"That is {money(abs(gain))} {'more' if gain >= 0 else 'less'} than the best fixed "
                f"price for {which if known < self._known['expected_revenue'] else 'each product'} "
                "would earn."
            )
        return Answer(question, f"{money(revenue)} in revenue", [*lines, *verdicts], compared)


def _chart_bytes(row: Row) -> int:
    series = row.get("charts", {}).items()
    dropped: int = row.get("dropped", 0)
    return dropped + sum(len(key) + len(str(text)) + 6 for key, text in series)
