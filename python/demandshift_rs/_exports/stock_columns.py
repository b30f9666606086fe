"""Which column of a stock file is which."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from .._base.errors import InvalidInputError, refusal
from .._tables.columns import Kind, canonical, catalogue_kind
from .layouts import Layout, Rule, matching, recognised
from .platforms import STOCK_FILES
from .selection import meanings

Named: TypeAlias = Mapping[str, str | Sequence[str]]
"""For some of our columns, the header that the shop's file has in its place."""

PRICES = {
    "posted": "the posted price",
    "unsure": "the posted price, if it agrees with the history",
    "local": "the posted price, where all locations have the same",
    "sale": "the posted price, while it runs",
    "regular": "the full price",
    "cost": "the cost",
}
SALE_DATES = {"sale_from": "when the sale price starts", "sale_until": "when the sale price ends"}
_SEVERAL = ("product", "stock", "location")
OPTION = "stock_columns= (--stock-column)"


@dataclass(frozen=True)
class StockColumns:
    """By their canonical names."""

    layout: Layout
    keys: list[str]
    counts: list[str]
    """The stock is their sum."""
    reserved: list[str]
    """It is less these."""
    locations: list[str]
    """A product may have a row for each."""
    names: list[str]
    """The title and the variant, by which a product without a code is known."""
    owners: list[str]
    """With the next, as in a `Layout`."""
    inherited: list[str]
    rules: list[Rule]
    prices: dict[str, list[str]]
    """For each of `PRICES` and `SALE_DATES`."""
    renamed: dict[str, str]
    """Our name for each other column that the user has named."""
    watched: dict[str, str]
    passed_over: list[str]
    """Those that have a catalogue's header, in a format from before it had a meaning."""

    def uses(self) -> dict[str, str]:
        """What each column that is taken is for."""
        uses = {
            "which rows are products": [x for rule in self.rules for x in rule.cells],
            "which rows are one product's variants": self.owners,
            "the name of a product without a code": self.names,
            "the location": self.locations,
            **{(PRICES | SALE_DATES)[role]: names for role, names in self.prices.items()},
            "units that cannot be sold": self.reserved,
            "the stock": self.counts,
            "the product": self.keys,
        }
        return {x: use for use, names in uses.items() for x in names} | self.renamed

    def kinds(self, headers: Iterable[str], others: Mapping[str, Kind]) -> dict[str, Kind]:
        """Of the canonical `headers`. `others` has the kinds of those that a catalogue lacks."""
        numbers = [*self.counts, *self.reserved, *(x for r in PRICES for x in self.prices[r])]
        kinds: dict[str, Kind] = dict.fromkeys(
            [*self.uses(), *self.inherited, *self.watched], "text"
        )
        for name in set(headers).difference(self.passed_over, self.keys, self.renamed.values()):
            ours = self.renamed.get(name, name)
            if kind := catalogue_kind(ours) or others.get(ours):
                kinds[name] = kind
        return kinds | dict.fromkeys(numbers, "number")


def _checked(named: Named | None, shown: list[str], others: Iterable[str]) -> dict[str, list[str]]:
    if not isinstance(named := named or {}, Mapping):
        raise refusal("stock_columns", named, "a mapping, such as {'stock': 'Available'}")
    found = {}
    for key, given in named.items():
        role, names = canonical(key), [given] if isinstance(given, str) else given
        if not (catalogue_kind(role) or role in (*_SEVERAL, *others)):
            allowed = "a column of a stock table, such as product, stock, location or current_price"
            raise refusal(f"a name in {OPTION}", key, allowed)
        if (
            not isinstance(names, Sequence)
            or not names
            or (len(names) > 1 and role not in _SEVERAL)
        ):
            raise refusal(f"{role} in {OPTION}", given, "the name of a column")
        for name in (x for x in names if canonical(x) not in map(canonical, shown)):
            raise InvalidInputError(
                f'the column "{name}" is missing, which {OPTION} names for {role}\n'
                f"The columns are: {', '.join(shown[:30])}"
            )
        found[role] = list(map(canonical, names))
    return found


def choose_stock(
    headers: Iterable[object],
    keys: Sequence[str] = (),
    named: Named | None = None,
    others: Iterable[str] = (),
    unknown: Iterable[str] = (),
) -> StockColumns:
    """The file has the history's `keys`, or else a header of its own for the product. Beside a
    catalogue's columns, the user may have `named` the `others`. The `unknown` ones mean nothing."""
    shown, others = list(map(str, headers)), list(others)
    given, counts = _checked(named, shown, others), Counter(map(canonical, shown))
    layout = recognised(STOCK_FILES, counts)
    passed_over = [x for x in unknown if counts.pop(x, 0)]
    product = given.get("product") or (list(keys) if keys and set(keys) <= set(counts) else None)
    product = product or (
        ["product"] if "product" in counts else layout.find("product", counts)[:1]
    )
    used = {*product, *(name for names in given.values() for name in names)}
    free = [x for x, count in counts.items() if count == 1 and x not in used]

    stock = [x for x in layout.find("stock", [x for x in counts if x not in used]) if x[-1] != "?"]
    stock = stock if layout.adds_counts else stock[:1]
    stock = stock or [x for x in free if x.startswith("current_quantity")]
    for last in layout.own("before_counts", free)[: not stock]:
        stock = [
            x for x in free[free.index(last) + 1 :] if not catalogue_kind(x) and x not in others
        ]
    is_whole = "stock" not in given and not any("available" in x for x in stock)

    # Beside the rest of a curve, `price` is a point on it.
    is_point = "sales" in counts or "alpha" in counts
    priced = [x for x in free if not catalogue_kind(x) or (x == "price" and not is_point)]
    prices = {role: layout.find(role, priced) for role in PRICES | SALE_DATES}
    prices = {role: names if role == "local" else names[:1] for role, names in prices.items()}
    if prices["posted"] or prices["unsure"] == prices["regular"]:
        prices["unsure"] = []
    columns = StockColumns(
        layout=layout,
        keys=product or ["product"],
        counts=given.get("stock") or stock,
        reserved=layout.own("reserved", free) * is_whole,
        locations=given.get("location") or layout.find("location", free),
        names=layout.own("name", free),
        owners=layout.own("owner", free)[:1],
        inherited=matching(layout.inherited, free),
        rules=layout.resolved(layout.left_out, [x for x, count in counts.items() if count == 1]),
        prices=prices,
        renamed={x[0]: role for role, x in given.items() if role not in _SEVERAL},
        watched={},
        passed_over=passed_over,
    )
    known = {*columns.uses(), *others, *matching(layout.understood, free)}
    # A stock file's statuses, tax classes and discounts are no part of its counts or its prices.
    for name, meaning in meanings(x for x in free if x not in known).items():
        is_held = is_whole and any(word in name for word in ("reserved", "committed"))
        if not catalogue_kind(name) and (is_held or meaning == "a currency"):
            columns.watched[name] = meaning
    return columns
