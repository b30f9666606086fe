"""The layout of each platform's exports. The first that fits a file is its layout.

`Columns` in `headers.py` says what each role is in a history, and `StockColumns` in
`stock_file.py` in a stock file.
"""

from __future__ import annotations

import re
from collections.abc import Collection

from .._tables.headers import header_key
from .layouts import Layout, PriceFile, Rule, recognised

_ODOO_LINE, _ODOO_ORDER = "(orderlines?)?", "(orderreference|orderid)?"

HISTORIES = (
    Layout(
        name="Shopify orders",
        marks=("lineitemquantity",),
        columns={
            "product": "lineitemsku",
            "name": "lineitemname",
            "order": "name",
            "date": "createdat",
            "sales": "lineitemquantity",
            "price": "lineitemprice",
            "revenue": "",
            "discount": "lineitemdiscount",
            "order_discount": "discountamount",
            "subtotal": "subtotal",
            "status": "financialstatus",
        },
        understood=r"discount.* tax.* .*taxable .*fulfillmentstatus refundedamount cancelreason",
    ),
    Layout(
        name="WooCommerce orders",
        marks=("itemcost", "ordernumber orderid"),
        # The item's cost is what was paid for one, after coupons and before tax.
        columns={"name": "itemname name", "price": "itemcost", "discount": "", "line": "item"},
        unsold="(wc-)?pending",
        understood=".*(discount|coupon|tax|refund).*",
    ),
    Layout(
        name="Square item details",
        marks=("netsales", "pricepointname"),
        columns={
            "name": "item pricepointname",
            "price": "",
            "revenue": "netsales",
            "discount": "",
            "status": "eventtype",
        },
        understood="discounts tax",
    ),
    Layout(
        name="Amazon settlement",
        marks=("amounttype", "amountdescription"),
        columns={
            "date": "posteddate posteddatetime",
            "price": "",
            "revenue": "amount",
            "status": "transactiontype",
        },
        promotions=Rule(
            "that are promotions, taken off their sale",
            {"amounttype": "Promotion", "amountdescription": "Principal"},
        ),
        left_out=(
            Rule("for tax, shipping or fees", {"amounttype": "(?!ItemPrice$).*"}),
            Rule("for tax, shipping or fees", {"amountdescription": "(?!Principal$).*"}),
        ),
        quoted=False,
    ),
    Layout(
        name="Amazon orders",
        marks=("itemprice", "purchasedate amazonorderid asin"),
        # The item's price is for all of a line's units.
        columns={
            "name": "productname",
            "date": "purchasedate",
            "price": "",
            "revenue": "itemprice",
            "discount": "itempromotiondiscount",
        },
        understood=".*(tax|vat).* shippromotiondiscount .*cancel.* numberofitems",
        quoted=False,
    ),
    Layout(
        name="eBay orders",
        marks=("soldfor",),
        columns={
            "product": "customlabel itemnumber",
            "name": "itemtitle variationdetails",
            "date": "saledate",
            "price": "soldfor",
            "order": "ordernumber salesrecordnumber",
            "line": "transactionid",
        },
        left_out=(Rule("that sum up an order or the file", {"itemnumber": ""}),),
        understood=".*(tax|vat).* .*status",
    ),
    Layout(
        name="Odoo sales",
        marks=(
            "orderlines?(unitprice|priceunit) priceunit "
            "(orderreference|orderid)(orderdate|dateorder)",
        ),
        columns={
            "product": f"{_ODOO_LINE}product(id)?(internalreference|defaultcode) "
            f"{_ODOO_LINE}product(s|id|variant)?",
            "order": "orderreference orderid name",
            "date": f"{_ODOO_ORDER}(orderdate|dateorder)",
            "sales": f"{_ODOO_LINE}(quantity|productuomqty)",
            "price": f"{_ODOO_LINE}(unitprice|priceunit)",
            "revenue": "",
            "discount": f"{_ODOO_LINE}disc(ount)?",
            "status": f"{_ODOO_ORDER}(status|state) orderstatus",
            "unit": f"{_ODOO_LINE}(unitofmeasure|unit|uom|productuom(id)?)",
        },
        percent=True,
        unsold="sent",
        understood=".*tax.* .*(invoice|delivery)status",
    ),
    Layout(
        name="Magento order items",
        marks=(
            "qtyordered",
            "parentitemid producttype rowtotal qtycanceled qtyinvoiced incrementid",
        ),
        columns={
            "product": "sku",
            "name": "name",
            "order": "incrementid orderid",
            "line": "itemid",
            "sales": "qtyordered",
            "undone": "qtycanceled",
            "price": "price",
            "revenue": "",
            "discount": "discountamount",
        },
        unsold="closed|fraud|payment_review",
        understood=".*(tax|discount|refunded).* (base|global|store)currencycode",
    ),
)

_WOO_REGULAR = (
    "regularprice regulärerpreis tarifrégulier precionormal prezzodilistino reguliereprijs"
)
_WOO_SKU = "sku artikelnummer ugs cod"
_WOO_TYPE = "type? tipo"
_WOO_PUBLISHED = "published veröffentlicht publié pub+licato publicado gepubliceerd"
_OPTIONS = "title option[123]value"
STOCK_FILES = (
    Layout(
        name="Shopify products",
        marks=("(url)?handle", "(variant)?price", "(variant)?sku"),
        columns={
            "product": "(variant)?sku",
            "name": _OPTIONS,
            "owner": "(url)?handle",
            "posted": "(variant)?price",
            "regular": "(variant)?compareatprice",
            "cost": "costperitem",
        },
        inherited="title giftcard status",
        left_out=(
            Rule("for gift cards", {"giftcard": "true|1"}),
            Rule("for drafts and archived products", {"status": "draft|archived"}),
        ),
        taxed_alike=True,
    ),
    Layout(
        name="Shopify inventory",
        marks=("handle", "sku", "option1value"),
        columns={
            "name": _OPTIONS,
            "owner": "handle",
            "stock": "available onhand",
            # The older form ends in a column for each location.
            "before_counts": "coo",
        },
        inherited="title",
        understood="committed unavailable",
    ),
    # Its headers are in the shop's language: here English, German, French, Spanish, Italian, Dutch.
    Layout(
        name="WooCommerce products",
        marks=(_WOO_REGULAR, _WOO_TYPE, f"instock vorrätig parent taxstatus id {_WOO_PUBLISHED}"),
        columns={
            "product": f"{_WOO_SKU} id",
            "name": "name nom nombre nome naam",
            "stock": "stock lager bestand inventario magazzino voorraad",
            "location": "",
            "regular": _WOO_REGULAR,
            "sale": "saleprice angebotspreis tarifpromo preciorebajado prezzoinofferta actieprijs",
            "sale_from": (
                "datesalepricestarts datum.*beginnt datededébut.* díaenqueempieza.* "
                "datadiinizio.* startdatum.*"
            ),
            "sale_until": (
                "datesalepriceends datum.*endet datedefin.* díaenquetermina.* "
                "data.*(fine|termine).* einddatum.*"
            ),
        },
        left_out=(
            Rule("for parents", {_WOO_TYPE: "(variable|grouped|external).*"}),
            Rule("for drafts", {_WOO_PUBLISHED: "'?-1"}),
        ),
    ),
    Layout(
        name="Square item library",
        marks=("currentquantity.*", "token variationname"),
        columns={
            "product": "sku",
            "name": "itemname variationname",
            "stock": "currentquantity.*",
            "posted": "price",
            "local": "price.+",
            "cost": "defaultunitcost",
        },
        adds_counts=True,
        left_out=(Rule("for archived items", {"archived": "y"}),),
    ),
    Layout(
        name="Amazon inventory",
        marks=("[am]fnfulfillablequantity",),
        columns={"stock": "[am]fnfulfillablequantity", "posted": "yourprice"},
        adds_counts=True,
        understood="afn.*",
        quoted=False,
        taxed_alike=True,
    ),
    Layout(
        name="Amazon listings",
        marks=("asin1?", "(seller)?sku", "price", "quantity"),
        columns={
            "product": "(seller)?sku",
            "stock": "quantity",
            "posted": "price yourprice",
            "floor": "minimum(sellerallowed)?price",
            "ceiling": "maximum(sellerallowed)?price",
        },
        quoted=False,
        taxed_alike=True,
    ),
    Layout(
        name="eBay listings",
        marks=("itemnumber", "availablequantity", "(current|start)price"),
        columns={
            "product": "customlabel itemnumber",
            "name": "title variationdetails",
            "posted": "currentprice startprice",
        },
        left_out=(Rule("for parents", {"variationdetails": ".*;.*"}),),
        taxed_alike=True,
    ),
    Layout(
        name="Odoo products",
        marks=("internalreference defaultcode", "salesprice listprice"),
        columns={
            "product": "internalreference defaultcode",
            "name": "name",
            "stock": "freetouse(quantity)? freeqty quantityonhand qtyavailable",
            "posted": "salesprice listprice",
            "cost": "standardprice",
        },
        taxed_alike=True,
    ),
    Layout(
        name="Odoo stock by location",
        marks=("product(id)?", "location(id)?", "(reserved|inventoried)quantity lotserialnumber"),
        columns={"reserved": "reservedquantity"},
        left_out=(
            Rule("at no place of the shop's", {"location(id)?": "(virtual locations|partners)/.*"}),
        ),
    ),
    Layout(
        name="Magento products",
        marks=("sku", "qty", "attributesetcode storeviewcode specialprice"),
        columns={
            "name": "name",
            "stock": "qty",
            "regular": "price",
            "sale": "specialprice",
            "sale_from": "specialpricefromdate",
            "sale_until": "specialpricetodate",
        },
        left_out=(
            Rule("for a store view", {"storeviewcode": ".+"}),
            Rule("for parents", {"producttype": "configurable|grouped|bundle"}),
            Rule("for gift cards", {"producttype": "giftcard"}),
        ),
    ),
)

_BY_NAME = {layout.name: layout for layout in STOCK_FILES}
PRICE_FILES = {
    "shopify": PriceFile(
        layout=_BY_NAME["Shopify products"],
        # An option that is linked to a metafield is unlinked unless both columns come with it.
        keys="(url)?handle title option[123](name|value|linkedto) (variant)?sku status "
        "published(ononlinestore)?",
        never_blank="(url)?handle option1value",
        market_prices="price.+",
        needs={
            "Handle": "(url)?handle",
            "Title": "title",
            "Option1 Name": "option1name",
            "Option1 Value": "option1value",
        },
    ),
    "woocommerce": PriceFile(
        layout=_BY_NAME["WooCommerce products"],
        # The importer rewrites a SKU such as S&P-1, so none is sent beside an ID.
        keys="id",
        other_keys=_WOO_SKU,
        never_blank=f"id {_WOO_SKU}",
        needs={
            "Regular price": _WOO_REGULAR,
            "Sale price": _BY_NAME["WooCommerce products"].columns["sale"],
        },
        takes_commas=True,
    ),
    "square": PriceFile(
        layout=_BY_NAME["Square item library"],
        keys="referencehandle token itemname variationname sku option(name|value)[0-9]",
        needs={"Token": "token", "Item Name": "itemname", "Variation Name": "variationname"},
        never_blank="token itemname variationname",
        suffixes=(".csv", ".xlsx"),
        overriding="onlinesaleprice",
    ),
    "amazon": PriceFile(
        layout=_BY_NAME["Amazon listings"],
        keys="(seller)?sku",
        never_blank="(seller)?sku",
        needs={"sku": "(seller)?sku"},
        suffixes=(".txt", ".tsv"),
        headers=("sku", "price"),
        delimiter="\t",
        takes_commas=True,
    ),
}

_ALL = (*HISTORIES, *STOCK_FILES)
_HEADER = re.compile(
    "|".join(x for each in _ALL for role in each.columns.values() for x in role.split())
)


def is_platforms(header: str) -> bool:
    """Whether some layout takes a column of this canonical name."""
    return bool(_HEADER.fullmatch(header_key(header)))


def has_quotes(headers: Collection[str]) -> bool:
    return recognised(_ALL, headers).quoted
