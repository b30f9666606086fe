"""Which column of an export is which."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass

from .._errors import InvalidInputError, refusal
from .._tables.columns import Kind, canonical
from .options import Reading, listed, option

# Each list is in order of preference, without case, spaces or punctuation.
_USUAL = {
    "product": """product sku lineitemsku variantsku productvariantsku sellersku merchantsku
        productsku itemsku stockcode itemcode productcode itemnumber itemno itemid productid
        productno productnumber articlenumber articleno artno article material partnumber partno
        variantid asin upc ean gtin barcode item lineitemname productname itemname producttitle
        products""",
    "date": """date orderdate createdat purchasedate invoicedate datecreated createddate saledate
        salesdate transactiondate documentdate postingdate billingdate orderedat soldat timestamp
        datetime orderdatetime weekstart weekstarting weekcommencing weekof weekending weekend
        paidat paiddate shipdate""",
    "period": "period week weekno weeknumber day month",
    "sales": """sales quantity qty lineitemquantity quantitypurchased quantityordered quantitysold
        qtysold qtyordered orderqty orderquantity invoicedquantity unitssold units unitsordered
        netquantity netitemssold itemssold productqty itemquantity quantityshipped qtyshipped
        salesqty salesquantity volume""",
    "price": """price unitprice lineitemprice itemcost itemprice sellingprice saleprice salesprice
        unitsellingprice priceeach priceperunit netprice productprice averageprice avgprice""",
    "revenue": """revenue linetotal lineamount netsales netrevenue netamount productnetrevenue
        itemtotal productsales orderedproductsales extendedprice salesamount salesvalue grosssales
        totalsales totalprice turnover amount subtotal total""",
    "sold_out": "soldout stockout outofstock",
    "order": """orderid ordernumber orderno amazonorderid invoiceno invoicenumber invoice
        transactionid receiptno receiptnumber documentno salesorder ordername order""",
    "status": "orderstatus financialstatus itemstatus status",
    "cancelled": "cancelledat canceledat",
    "stock": """stock onhand stockonhand qtyonhand quantityonhand available quantityavailable
        inventory inventoryquantity variantinventoryqty stockquantity stockqty stocklevel instock
        currentquantity afnfulfillablequantity unitsinstock quantity qty units count""",
}
USUAL = {role: names.split() for role, names in _USUAL.items()}
_KNOWN = {name for role, names in USUAL.items() if role != "stock" for name in names}


def _key(header: str) -> str:
    """Without a remark such as "(USD)", too."""
    return re.sub(r"\(.*\)$|[\W_]", "", header)


def usual(role: str, headers: Iterable[str]) -> list[str]:
    """Those of the canonical `headers` that often have this `role`, the likeliest first."""
    headers = list(headers)
    found = [x for name in USUAL[role] for x in headers if _key(x) == name]
    return sorted(found, key=lambda header: header != role)


def is_usual(header: str) -> bool:
    return _key(header) in _KNOWN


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
    doubt: str | None

    def kinds(self) -> dict[str, Kind]:
        texts = [*self.keys, self.time, self.order, *self.statuses, self.cancelled]
        kinds: dict[str | None, Kind] = dict.fromkeys(texts, "text")
        kinds |= {self.sales: "number", self.money: "number", self.sold_out: "flag"}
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
    keys = {_key(name) for name in free}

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
    if periods_first and "period" in free and not named.keys() & {"date", "period"}:
        time_role, time = "period", "period"
    (money_role, money), (_, sales), doubt = pick("price", "revenue"), pick("sales"), None
    # Amazon's item-price is for all of a line's units.
    if money and "price" not in named and _key(money) == "itemprice" and "purchasedate" in keys:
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
        is_total=money_role == "revenue",
        sold_out=pick("sold_out")[1],
        order=shopify or pick("order")[1],
        statuses=usual("status", free),
        cancelled=pick("cancelled")[1],
        doubt=doubt,
    )
