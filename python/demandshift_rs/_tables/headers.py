"""The headers that shops' systems give their columns."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

# Each list is in order of preference, without case, spaces or punctuation.
_USUAL = {
    "product": """product sku lineitemsku variantsku productvariantsku sellersku merchantsku
        productsku itemsku stockcode itemcode productcode itemnumber itemno itemid productid
        productno productnumber articlenumber articleno artno article material partnumber partno
        variantid asin upc ean gtin barcode lineitemname productname itemname producttitle item
        products""",
    "date": """date orderdate createdat purchasedate invoicedate datecreated createddate saledate
        salesdate transactiondate documentdate postingdate billingdate orderedat soldat timestamp
        datetime orderdatetime weekstart weekstarting weekcommencing weekof weekending
        posteddate paidat paiddate shipdate""",
    "period": "period week weekno weeknumber day month",
    "sales": """sales quantity qty lineitemquantity quantitypurchased quantityordered quantitysold
        qtysold qtyordered orderqty orderquantity invoicedquantity unitssold units unitsordered
        netquantity netitemssold itemssold productqty itemquantity quantityshipped qtyshipped
        salesqty salesquantity volume""",
    "price": """price unitprice lineitemprice itemprice sellingprice saleprice salesprice
        unitsellingprice priceeach priceperunit netprice productprice averageprice avgprice""",
    "revenue": """revenue linetotal lineamount netsales netrevenue netamount netvalue
        productnetrevenue itemtotal productsales orderedproductsales extendedprice
        salesamount salesvalue""",
    # WooCommerce's price; elsewhere, what the shop paid.
    "cost": "itemcost",
    "total": "grosssales totalsales totalprice turnover amount subtotal total",
    "discount": """lineitemdiscount linediscountamount itempromotiondiscount discountamount
        linediscount discountpercent discountpct discount""",
    "currency": "currency currencycode ordercurrency",
    "sold_out": "soldout",
    "order": """orderid ordernumber orderno amazonorderid invoiceno invoicenumber invoice
        transactionid receiptno receiptnumber documentno salesorder ordername""",
    "status": "orderstatus financialstatus itemstatus status",
    "cancelled": "cancelledat canceledat",
    "stock": """stock onhand stockonhand qtyonhand quantityonhand available quantityavailable
        inventory inventoryquantity variantinventoryqty stockquantity stockqty stocklevel instock
        currentquantity afnfulfillablequantity unitsinstock quantity qty units count""",
}
USUAL = {role: names.split() for role, names in _USUAL.items()}
_KNOWN = {name for role, names in USUAL.items() if role != "stock" for name in names}


def header_key(header: str) -> str:
    """Without a remark such as "(USD)", too."""
    return re.sub(r"\(.*\)$|[\W_]", "", header)


def usual(role: str, headers: Iterable[str]) -> list[str]:
    """Those of the canonical `headers` that often have this `role`, the likeliest first."""
    headers = list(headers)
    found = [x for name in USUAL[role] for x in headers if header_key(x) == name]
    return sorted(found, key=lambda header: header != role)


def dated(headers: Iterable[str]) -> list[str]:
    """Those that hold some date, though perhaps not a sale's."""
    return [x for x in headers if re.search("(^|_)(date|datum|fecha)|(?<!up)date$", x)]


def is_usual(header: str) -> bool:
    return header_key(header) in _KNOWN


def stock_columns(headers: Sequence[str], keys: Sequence[str]) -> tuple[list[str], str | None]:
    """A stock table's product and count. It has the history's `keys`, or else a usual header."""
    product = list(keys) if keys and set(keys) <= set(headers) else usual("product", headers)[:1]
    counts = [x for x in usual("stock", headers) if not x.endswith("?")]
    counts += [x for x in headers if x.startswith("current_quantity")]
    return product or ["product"], next(iter(counts), None)
