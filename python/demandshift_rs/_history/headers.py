"""Which column of an export is which."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass

from .._base.errors import InvalidInputError, refusal
from .._tables.columns import Kind, canonical
from .._tables.headers import dated, header_key, usual
from .options import Reading, listed, option


@dataclass(frozen=True)
class Columns:
    """By their canonical names."""

    keys: list[str]
    time: str | None
    numbered: bool
    """Whether whole numbers in `time` count periods."""
    sales: str | None
    money: str
    is_total: bool
    """Whether `money` is a row's total, and not a unit's price."""
    sold_out: str | None
    order: str | None
    statuses: list[str]
    cancelled: str | None
    discount: str | None
    """To take off the price: a share if its name says so, and otherwise an amount for the line."""
    currency: str | None
    doubt: str | None
    stock: str | None = None
    """With the next, only what is learnt from reads them."""
    full_price: str | None = None

    def kinds(self) -> dict[str, Kind]:
        texts = [*self.keys, self.time, self.order, *self.statuses, self.cancelled, self.currency]
        kinds: dict[str | None, Kind] = dict.fromkeys(texts, "text")
        kinds |= {
            self.sales: "number",
            self.money: "number",
            self.discount: "number",
            self.sold_out: "flag",
            self.stock: "number",
            self.full_price: "number",
        }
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
    free = dict.fromkeys(map(canonical, shown))
    keys = {header_key(name) for name in free}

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
        found = given or [(role, name) for role in roles for name in usual(role, free)]
        return found[0] if found else (roles[0], None)

    time_role, time = pick("date", "period")
    time = time or next(iter(dated(free)), None)
    if periods_first and "period" in free and not named.keys() & {"date", "period"}:
        time_role, time = "period", "period"
    (money_role, money), (_, sales) = pick("price", "revenue", "cost", "total"), pick("sales")
    discount, doubt = None, None
    if money_role == "price" and "price" not in named and (off := pick("discount")[1]):
        # A column that is called `price` is what was charged, as in our own tables.
        total = pick("revenue")[1]
        if money == "price" or not (total or re.search("amount|item|%|p(er)?ce?n?t", off)):
            doubt = f'"{money}" is taken as what was paid, and "{off}" is not taken off it'
        elif total:
            money_role, money = "revenue", total
        else:
            discount = off
    # Amazon's item-price is for all of a line's units.
    if (
        money
        and "price" not in named
        and header_key(money) == "itemprice"
        and keys & {"purchasedate", "amazonorderid", "asin"}
    ):
        money_role = "revenue"
    if "sales" not in named and sales == "sales" and len(counts := usual("sales", free)) > 1:
        if money is None:
            sales, money, money_role = counts[1], sales, "revenue"
        else:
            doubt = (
                f'"sales" is taken as the units sold; if "{counts[1]}" is, give {option("sales")}'
            )
    if time_role == "period" and time != "period" and "year" in free and "period" not in named:
        doubt = f'"{time}" is taken to count on through the years; if it starts again, give dates'

    if not pick("sold_out")[1] and (flags := keys & {"stockout", "outofstock"}):
        doubt = f"if {min(flags)} is true where the shelf ran empty, give {option('sold_out')}"
    products = named.get("product") or usual("product", free)[:1]
    if not products:
        raise missing("product", "product")
    if money is None:
        raise missing("price", "price")
    if time is None and "date" in needs:
        raise missing("period" if periods_first else "date", "date")
    if sales is None and "sales" in needs:
        raise missing("sales", "sales")
    shopify = "name" if {"name", "lineitemquantity"} <= keys else None
    return Columns(
        keys=products,
        time=time,
        numbered=time_role == "period",
        sales=sales,
        money=money,
        is_total=money_role in ("revenue", "total"),
        sold_out=pick("sold_out")[1],
        order=shopify or pick("order")[1],
        statuses=usual("status", free),
        cancelled=pick("cancelled")[1],
        discount=discount,
        currency=pick("currency")[1],
        doubt=doubt,
    )
