"""Which column of an export is which."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace

from .._base.errors import InvalidInputError, refusal
from .._base.options import option
from .._tables.columns import Kind, canonical
from .._tables.headers import dated, header_key, usual
from .audit import meanings
from .dates import period_number, readings
from .layouts import PLAIN, Layout, Rule, matching, recognised
from .options import Reading, listed
from .platforms import HISTORIES

_TEXTS = {
    "order": "the order",
    "line": "the order line",
    "parent": "the line of which it is a part",
    "year": "the year",
    "cancelled": "whether it is cancelled",
    "currency": "the currency",
    "unit": "the unit of measure",
}
_NUMBERS = {
    "undone": "units that were cancelled",
    "discount": "the line's discount",
    "order_discount": "the order's discount, shared over its lines",
    "subtotal": "what the order's lines came to",
    "pieces": "the units, in the stock's measure",
    "pack": "the units in a pack",
    "stock": "the units left",
    "full_price": "the full price",
}
_NET_OF = ("a discount", "tax")
_LEAST_ACROSS = 3
"""So many headers that are dates make a table with a column for each period."""


@dataclass(frozen=True, kw_only=True)
class Columns:
    """By their canonical names. `_TEXTS` and `_NUMBERS` say what the optional ones hold."""

    keys: list[str]
    time: str | None
    numbered: bool
    """Whether whole numbers in `time` count periods."""
    sales: str | None
    money: str
    is_total: bool
    """Whether `money` is a row's total, and not a unit's price."""
    layout: Layout = PLAIN
    across: list[str] = field(default_factory=list)
    """In place of `time` and `sales`, a column of units for each period."""
    names: list[str] = field(default_factory=list)
    """The title and the variant, by which a line without a code is known."""
    statuses: list[str] = field(default_factory=list)
    rules: list[Rule] = field(default_factory=list)
    promotions: list[Rule] = field(default_factory=list)
    watched: dict[str, str] = field(default_factory=dict)
    """Those that are passed over though they look as if they matter, and what they look like."""
    warning: str | None = None
    tax: float = 0
    """The share to add to every price."""
    sold_out: str | None = None
    order: str | None = None
    line: str | None = None
    parent: str | None = None
    year: str | None = None
    cancelled: str | None = None
    currency: str | None = None
    unit: str | None = None
    undone: str | None = None
    discount: str | None = None
    order_discount: str | None = None
    subtotal: str | None = None
    pieces: str | None = None
    pack: str | None = None
    stock: str | None = None
    """Only learning reads `stock` and `full_price`."""
    full_price: str | None = None

    @property
    def percent(self) -> bool:
        """Whether the discount is a share of the price, and not an amount for the line."""
        return self.layout.percent or bool(re.search("%|p(er)?ce?n?t", self.discount or ""))

    def uses(self) -> dict[str, str]:
        """What each column that is taken is for."""
        rules = (name for rule in self.rules + self.promotions for name in rule.cells)
        uses: dict[str | None, str] = dict.fromkeys(rules, "which rows are sales")
        uses |= dict.fromkeys(self.names, "the name of a product without a code")
        uses |= dict.fromkeys(self.statuses, "whether it is a sale")
        uses |= {getattr(self, role): use for role, use in (_TEXTS | _NUMBERS).items()}
        uses |= dict.fromkeys(self.across, "the units sold in that period")
        uses |= dict.fromkeys(self.keys, "the product") | {
            self.time: "the period" if self.numbered else "the date",
            self.sales: "the units sold",
            self.money: "the row's total" if self.is_total else "the price of one unit",
            self.sold_out: "whether the shelf ran empty",
        }
        return {name: use for name, use in uses.items() if name}

    def kinds(self) -> dict[str, Kind]:
        numbers = [self.sales, self.money, *self.across, *(getattr(self, x) for x in _NUMBERS)]
        kinds: dict[str | None, Kind] = dict.fromkeys([*self.uses(), *self.watched], "text")
        kinds.update(dict.fromkeys(numbers, "number"))
        kinds[self.sold_out] = "flag"
        return {name: kind for name, kind in kinds.items() if name}

    def roles(self) -> dict[str, list[str]]:
        """The columns taken, by the option that would name another."""
        roles = {
            "period" if self.numbered else "date": self.time,
            "sales": self.sales,
            "revenue" if self.is_total else "price": self.money,
            "sold_out": self.sold_out,
        }
        return {"product": self.keys} | {role: [name] for role, name in roles.items() if name}


def currency_column(money: str) -> str:
    """The header under which the reader of files keeps the signs in the cells of `money`."""
    return f"currency of {money}"


def names_a_period(header: str) -> bool:
    """As 2025-02-03 and Week 5 do. A bare number may be a size."""
    is_week = period_number(header) is not None and header[0].isalpha() and header[0] not in "sSvV"
    return is_week or readings(header.replace("_", " ")) != (None, None)


def _with_the_rest(columns: Columns, free: list[str], said: Collection[str | None]) -> Columns:
    """With the optional roles, from the `free` headers. A warning has been `said` of some."""
    layout = columns.layout
    roles = ["order", "line", "parent", "cancelled", "currency", "unit", "pieces", "pack"]
    roles += ["undone", "order_discount", "subtotal"]
    found = {role: name for role in roles for name in layout.find(role, free)[:1]}
    if "parent" in found:
        own = matching(re.escape(header_key(found["parent"]).removeprefix("parent")), free)
        found |= dict(zip(["line"], own, strict=False))
    if "line" not in found:
        found.pop("parent", None)
    if columns.is_total or "order" not in found:
        found = {role: x for role, x in found.items() if role not in ("order_discount", "subtotal")}
    if columns.numbered and columns.time not in ("period", "day"):
        found |= dict(zip(["year"], usual("year", free), strict=False))
    if (signs := canonical(currency_column(columns.money))) in free:
        found["currency"] = signs
    columns = replace(
        columns,
        names=layout.own("name", free) or usual("name", free)[:1],
        statuses=layout.find("status", free),
        rules=layout.resolved(layout.left_out, [*free, *columns.keys]),
        promotions=layout.resolved([layout.promotions], free),
        **found,  # type: ignore[arg-type]
    )
    known = {*columns.uses(), *said, *matching(layout.understood, free)}
    watched = meanings(x for x in free if x not in known and not x.startswith("currency_of_"))
    is_net = "net" in columns.money
    watched = {x: what for x, what in watched.items() if not (is_net and what in _NET_OF)}
    return replace(columns, watched=watched)


def choose(
    headers: Iterable[object],
    reading: Reading,
    others: Iterable[str] = (),
    *,
    needs: tuple[str, ...] = ("date", "sales"),
    periods_first: bool = False,
) -> Columns:
    """The columns among `headers`. Those that are used as `others` have no further role."""
    shown = list(map(str, headers))
    free = Counter(map(canonical, shown))
    keys, layout = {header_key(name) for name in free}, recognised(HISTORIES, free)

    def missing(name: str, role: str) -> InvalidInputError:
        return InvalidInputError(
            f'the column "{name}" is missing; name the one that holds it with {option(role)}\n'
            f"The columns are: {', '.join(shown[:30])}"
        )

    named = {
        role: [canonical(name) for name in listed(role, given)]
        for role in ("product", "date", "period", "sales", "price", "revenue", "sold_out")
        if (given := getattr(reading, role)) is not None
    }
    if named.get("product") == []:
        raise refusal("product", reading.product, "at least one column")
    used = [*(name for names in named.values() for name in names), *others]
    for role, names in named.items():
        for name in (name for name in names if name not in free):
            raise missing(name, role)
    for name in used:
        if used.count(name) > 1:
            raise InvalidInputError(f'the column "{name}" is named twice; it can have one role')
        free.pop(name, None)

    def pick(*roles: str) -> tuple[str, str | None]:
        """The first of the `roles` that is named, or else found; and its column."""
        given = [(role, named[role][0]) for role in roles if role in named]
        own = [(role, name) for role in roles for name in layout.own(role, free)]
        found = given or own or [(role, x) for role in roles for x in layout.find(role, free)]
        return found[0] if found else (roles[0], None)

    time_role, time = pick("date", "period")
    time = time or next(iter(dated(free)), None)
    if periods_first and "period" in free and not named.keys() & {"date", "period"}:
        time_role, time = "period", "period"
    across = [canonical(x) for x in shown if time is None and names_a_period(x.strip())]
    if len(across) < _LEAST_ACROSS:
        across = []
    money_role, money = pick("price") if across else pick("price", "revenue", "item_cost", "total")
    sales, discount, warning, off = None if across else pick("sales")[1], None, None, None
    if money_role != "total" and money_role not in named:
        discount = next(iter(layout.own("discount", free)), None)
    if (
        money_role == "price"
        and "price" not in named
        and not discount
        and (off := pick("discount")[1])
    ):
        # A column that is called `price` is what was charged, as in our own tables.
        total = pick("revenue")[1]
        if money == "price" or not (total or re.search("amount|item|%|p(er)?ce?n?t", off)):
            warning = f'"{money}" is taken as what was paid, and "{off}" is not taken off it'
            warning += "; if that is the list price, give each row's total after the discount"
        elif total:
            money_role, money = "revenue", total
        else:
            discount = off
    if "sales" not in named and sales == "sales" and len(counts := usual("sales", free)) > 1:
        if money is None:
            sales, money, money_role = counts[1], sales, "revenue"
        else:
            warning = (
                f'"sales" is taken as the units sold; if "{counts[1]}" is, give {option("sales")}'
            )
    if not pick("sold_out")[1] and (flags := keys & {"stockout", "outofstock"}):
        warning = f"if {min(flags)} is true where the shelf ran empty, give {option('sold_out')}"
    if not (products := named.get("product") or layout.find("product", free)[:1]):
        raise missing("product", "product")
    if money is None:
        raise missing("price", "price")
    if time is None and "date" in needs and not across:
        raise missing("period" if periods_first else "date", "date")
    if sales is None and "sales" in needs and not across:
        raise missing("sales", "sales")
    columns = Columns(
        keys=products,
        time=time,
        numbered=time_role == "period",
        sales=sales,
        money=money,
        is_total=money_role in ("revenue", "total"),
        layout=layout,
        across=across,
        sold_out=pick("sold_out")[1],
        discount=discount,
        warning=warning,
        tax=float(reading.tax or 0),
    )
    taken = columns.uses()
    return _with_the_rest(columns, [x for x, n in free.items() if n == 1 and x not in taken], [off])
