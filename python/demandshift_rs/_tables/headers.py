"""The headers that shops' systems often give their columns, whatever the platform."""

from __future__ import annotations

import re
from collections.abc import Iterable
from functools import lru_cache

# Each list is in order of preference, without case, spaces or punctuation.
_OF_HISTORIES = {
    "product": """product sku lineitemsku variantsku productvariantsku sellersku merchantsku
        productsku itemsku stockcode itemcode productcode itemnumber itemno itemid productid
        productno productnumber articlenumber articleno artno article material partnumber partno
        variantid asin upc ean gtin barcode lineitemname productname itemname producttitle item
        products""",
    "name": "lineitemname productname itemname producttitle itemtitle",
    "date": """date orderdate createdat purchasedate invoicedate datecreated createddate saledate
        salesdate transactiondate documentdate postingdate billingdate orderedat soldat timestamp
        datetime orderdatetime weekstart weekstarting weekcommencing weekof weekending
        posteddate paidat paiddate shipdate""",
    "period": """period week weekno weeknumber weeknum yearweek isoweek calendarweek fiscalweek
        retailweek weekofyear wk kw cw woche kalenderwoche semaine semana day month yearmonth""",
    "year": "year isoyear fiscalyear retailyear calendaryear yr fy jahr année annee año anno jaar",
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
    "item_cost": "itemcost",
    "total": "grosssales totalsales totalprice turnover amount subtotal total",
    "discount": """lineitemdiscount linediscountamount itempromotiondiscount discountamount
        linediscount discountpercent discountpercentage discountpct discpercent discpct percentoff
        discount disc linedisc rabatt remise descuento sconto korting""",
    "currency": "currency currencycode ordercurrency",
    "sold_out": "soldout",
    "order": """orderid ordernumber orderno amazonorderid invoiceno invoicenumber invoice
        transactionid receiptno receiptnumber documentno documentnumber salesorder ordername
        orderreference orderref""",
    "line": "lineid lineitemid orderlineid orderitemid linenumber lineno orderline",
    "parent": "parentitemid parentlineid parentlineitemid parentorderitemid parentline parentid",
    "status": """orderstatus financialstatus paymentstatus itemstatus linestatus documentstatus
        invoicestatus status orderstate state documenttype doctype transactiontype invoicetype
        ordertype entrytype belegart type""",
    "cancelled": "cancelledat canceledat cancelled canceled iscancelled iscanceled voided",
    "unit": "uom unitofmeasure unitofmeasurecode salesuom salesunit unit",
    "pieces": """stockqty qtyasperstockuom qtyinstockuom baseqty basequantity quantitybase qtybase
        pieces eaches""",
    "pack": "conversionfactor uomconversionfactor qtyperunitofmeasure packsize unitsperpack",
}
_OF_STOCK = {
    "stock": """stock available quantityavailable availablequantity qtyavailable availablestock
        onhand stockonhand qtyonhand quantityonhand onhandquantity inventory inventoryquantity
        variantinventoryqty stockquantity stockqty stocklevel instock currentquantity
        afnfulfillablequantity unitsinstock quantity qty units count""",
    "location": """location locationname locationcode locationid warehouse warehousename
        warehousecode store storename storeid branch shop site outlet sourcecode lager filiale bin
        binname lot batch lotserialnumber""",
    "posted": """postedprice shelfprice sellingprice currentsellingprice pricenow nowprice
        variantprice yourprice""",
    # These may as well be what the shop paid.
    "unsure": "price retailprice salesprice unitprice",
    "sale": "saleprice specialprice",
    "regular": "compareatprice variantcompareatprice regularprice originalprice wasprice",
    "cost": "unitcost costprice costperitem costofgoods",
}
_USUAL = {role: names.split() for role, names in (_OF_HISTORIES | _OF_STOCK).items()}
_KNOWN = {name for role in _OF_HISTORIES for name in _USUAL[role]}


@lru_cache(maxsize=1 << 12)
def header_key(header: str) -> str:
    """Without a remark such as "(USD)", too."""
    return re.sub(r"\(.*\)$|[\W_]", "", header)


def usual(role: str, headers: Iterable[str]) -> list[str]:
    """Those of the canonical `headers` that often have this `role`, the likeliest first."""
    keys = {header: header_key(header) for header in headers}
    found = [x for name in _USUAL.get(role, ()) for x, key in keys.items() if key == name]
    return sorted(found, key=lambda header: header != role)


def dated(headers: Iterable[str]) -> list[str]:
    """Those that hold some date, though perhaps not a sale's."""
    return [x for x in headers if re.search("(^|_)(date|datum|fecha)|(?<!up)date$", x)]


def is_usual(header: str) -> bool:
    """Whether a history often has it."""
    return header_key(header) in _KNOWN
