"""A platform's products or inventory export gives what a plain stock table does."""

import io

import demandshift_rs as ds
import polars as pl
import pytest

from ..shops import order_lines, weekly

pytestmark = pytest.mark.filterwarnings("ignore::demandshift_rs.InputWarning")

HISTORY = order_lines(weekly(2, 20)).with_columns(pl.col("product").replace({"p1": "007"}))
RULES = {"periods": 8, "discounts": [10, 20, 30, 40], "markdown_only": True}
COUNTED = "product,stock\np0,700\n007,90"
PRICED = "product,stock,current_price,full_price\np0,700,18.4,23\n007,90,23,"

FILES = {
    "a row for each location": (COUNTED, "SKU,Store,On hand\np0,A,300\n007,A,90\np0,B,400"),
    "Shopify's inventory": (
        COUNTED,
        """Handle,Title,Option1 Value,SKU,Location,Committed,Available,On hand
        a,A,S,p0,Shop,5,700,705
        a,A,S,p0,Depot,not stocked,not stocked,not stocked
        b,B,S,'007,Shop,9,90,99""",
    ),
    "Shopify's products": (
        PRICED,
        """Handle,Title,Variant SKU,Variant Inventory Qty,Variant Price,\
        Variant Compare At Price,Image Src,Gift Card
        a,A,p0,700,18.40,23.00,a.jpg,false
        a,,,,,,b.jpg,
        b,B,'007,90,23.00,,,false
        g,Gift card,g1,5,10.00,,,true
        g,,g2,5,20.00,,,""",
    ),
    "WooCommerce": (
        PRICED,
        """ID,Type,SKU,Name,Published,Stock,Sale price,Regular price,Parent
        1,variable,a,A,1,,,,
        2,variation,p0,A - S,1,700,18.4,23,a
        3,simple,007,B,1,90,,23,""",
    ),
    "Square": (
        "product,stock,current_price\np0,700,17\n007,90,",
        """Token,Item Name,Variation Name,SKU,Price,Current Quantity A,Current Quantity B
        T1,A,S,p0,17.00,300,400
        T2,B,S,007,variable,90,""",
    ),
    "Amazon": (
        COUNTED,
        """sku,mfn-fulfillable-quantity,afn-fulfillable-quantity,afn-total-quantity
        p0,,700,750
        007,90,0,0""",
    ),
    "eBay": (
        "product,stock,current_price\np0,700,17\n007,90,23",
        """Item number,Title,Variation details,Custom label (SKU),Available quantity,Start price
        1,A,Size=S;M,a,790,17
        1,A,Size=S,p0,700,17
        1,A,Size=M,007,90,23""",
    ),
    "Odoo": (
        COUNTED,
        """Product,Location,Quantity,Reserved Quantity
        p0,WH/Stock,705,5
        p0,Partners/Customers,999,0
        007,WH/Stock,90,0""",
    ),
    "Magento": (
        PRICED,
        """sku,store_view_code,product_type,price,special_price,special_price_to_date,qty
        a,,configurable,,,,0
        p0,,simple,23,18.4,,700
        p0,de,simple,,,,
        007,,simple,23,9,2020-01-31,90""",
    ),
}


@pytest.fixture(scope="module")
def model():
    return ds.learn(HISTORY)


def table(text):
    lines = "\n".join(line.strip() for line in text.replace(",        ", ",").splitlines())
    return pl.read_csv(io.StringIO(lines), infer_schema=False)


@pytest.mark.parametrize("name", FILES)
def test_a_stock_file(name, model):
    wanted, found = (model.advise(table(x), **RULES) for x in FILES[name])
    assert wanted["status"].to_list() == ["ok", "ok"]
    # Only a column of the user's own is sure to keep the full price through an upload.
    assert found.drop("full_price_seen").equals(wanted.drop("full_price_seen"))


def test_an_option_names_any_column(model):
    own = table("Ref,Here,There,Ticket\np0,300,400,18.4\n007,90,0,23")
    names = {"product": "Ref", "stock": ["Here", "There"], "current_price": "Ticket"}
    wanted = model.advise(table(PRICED).drop("full_price"), **RULES)
    assert model.advise(own, stock_columns=names, **RULES).equals(wanted)
    with pytest.raises(ds.InvalidInputError, match='"Tag" is missing'):
        model.advise(own, stock_columns=names | {"current_price": "Tag"}, **RULES)


def test_a_history_without_tax_gives_shelf_prices_or_says_that_it_does_not():
    net, shelf = HISTORY.with_columns(pl.col("price") / 1.25), table(FILES["WooCommerce"][1])
    with pytest.warns(ds.InputWarning, match="25.0% above .* is no shelf price"):
        ds.advise(net, shelf.with_columns(pl.lit(None, pl.String).alias("Sale price")), **RULES)
    taxed, wanted = ds.advise(net, shelf, tax="25%", **RULES), ds.advise(HISTORY, shelf, **RULES)
    assert taxed["price"].equals(wanted["price"])
