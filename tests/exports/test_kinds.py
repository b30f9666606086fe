"""Each kind of awkward export gives what its clean twin does."""

import datetime

import demandshift_rs as ds
import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from ..shops import order_lines, weekly

pytestmark = pytest.mark.filterwarnings("ignore::demandshift_rs.InputWarning")

# From September into February, so that the weeks cross a new year.
START = datetime.date(2024, 9, 2)
LATER = START - datetime.date(2024, 1, 1)
NUMBERED = weekly(5, 24, level=20).with_columns(pl.col("product").str.replace("p", "0040"))
TOTALS = NUMBERED.select(
    "product", "price", "sales", date=START + pl.duration(weeks=pl.col("period") - 1)
)
LINES = order_lines(NUMBERED).with_columns(pl.col("date") + LATER).with_row_index("order")
ID, DAY, PRICE = pl.col("order"), pl.col("date"), pl.col("price")
OFF = (23 - PRICE).round(2)
SOME = LINES.filter(ID % 3 == 0).with_columns(ID + 10**6, PRICE / 2, sales=2)
"""Further lines that would move the curve, were they taken for sales."""
NEW_YEAR = datetime.date(2025, 1, 1)


def learnt(history, **options):
    return ds.learn(history, **options).catalogue.sort("product")


def marked(name, sale, other):
    both = (
        LINES.with_columns(pl.lit(sale).alias(name)),
        SOME.with_columns(pl.lit(other).alias(name)),
    )
    return pl.concat(both, how="vertical_relaxed").sort("date", maintain_order=True)


def spelt(lines, **columns):
    return lines.select(**{name.replace("_", " "): value for name, value in columns.items()})


def weeks(header, form):
    return TOTALS.with_columns(DAY.dt.strftime(form)).rename({"date": header})


def texts(*frames):
    return pl.concat(x.cast(pl.String) for x in frames)


def settlement():
    parts = [("ItemPrice", "Principal", 23.0), ("Promotion", "Principal", -OFF)]
    parts += [("ItemPrice", "Tax", 4.0), ("ItemFees", "Commission", -3.0)]
    return pl.concat(
        spelt(
            LINES,
            order_id="order",
            transaction_type=pl.lit("Order"),
            amount_type=pl.lit(kind),
            amount_description=pl.lit(what),
            amount=pl.lit(0.0) + amount,
            posted_date="date",
            sku="product",
            quantity_purchased="sales",
        )
        for kind, what, amount in parts
    ).sort("order id", maintain_order=True)


def magento():
    def rows(**own):
        shared = {"increment_id": "order", "created_at": "date", "sku": "product"}
        return LINES.select(**shared, qty_ordered="sales", price="price", **own)

    parents = rows(item_id=2 * ID, parent_item_id=pl.lit(None, pl.UInt32))
    return pl.concat([parents, rows(item_id=2 * ID + 1, parent_item_id=2 * ID)]).sort("item_id")


KINDS = {
    "a state that is cancelled": marked("State", "done", "cancel"),
    "quotations": marked("Status", "Sales Order", "Quotation Sent"),
    "unpaid orders": spelt(
        marked("status", "CompletedStock", "Pending payment"),
        Order_Number="order",
        Order_Status="status",
        Order_Date="date",
        SKU="product",
        Quantity="sales",
        Item_Cost="price",
    ),
    "a discount in per cent": LINES.with_columns((OFF / 0.23).alias("Disc. %"), price=23.0).rename(
        {"price": "Unit price"}
    ),
    "Shopify's discount on the order": spelt(
        LINES,
        Name="order",
        Created_at="date",
        Subtotal="price",
        Discount_Amount=OFF,
        Lineitem_quantity="sales",
        Lineitem_price=23.0,
        Lineitem_sku="product",
        Lineitem_discount=0,
    ),
    "Amazon's settlement": settlement(),
    "eBay": spelt(
        LINES,
        Order_Number="order",
        Item_Number=7,
        Custom_Label="product",
        Quantity="sales",
        Sold_For="price",
        Total_Price=PRICE + 5,
        Sale_Date=DAY.dt.strftime("%b-%d-%y"),
    ),
    "Odoo": LINES.select(
        ID.alias("Order Reference"),
        DAY.alias("Order Date"),
        pl.col("product").alias("Order Lines/Product/Internal Reference"),
        pl.col("sales").alias("Order Lines/Quantity"),
        pl.lit(23.0).alias("Order Lines/Unit Price"),
        (OFF / 0.23).alias("Order Lines/Discount (%)"),
    ),
    "Magento's parents and children": magento(),
    "a blank code beside a name": LINES.with_columns(
        SKU=pl.when(ID % 2 == 0).then("product"), item_name="Thing " + pl.col("product")
    ).drop("product"),
    "a date only on an order's first line": LINES.sample(fraction=1, shuffle=True, seed=0)
    .sort("date")
    .with_columns(pl.when(DAY.is_first_distinct()).then(pl.col("order", "date")))
    .rename({"order": "Order no."}),
    "a header again": texts(
        LINES[:900], pl.DataFrame({x: [x] for x in LINES.columns}), LINES[900:]
    ),
    "subtotals": texts(
        TOTALS, TOTALS.group_by("product").agg(PRICE.mean(), pl.sum("sales"), date=pl.lit("Total"))
    ).sort("product", maintain_order=True),
    "lines joined twice": pl.concat([LINES[:1500], LINES[1100:]]).rename({"order": "Line ID"}),
    "totals joined twice": pl.concat([TOTALS, TOTALS.filter(DAY > NEW_YEAR)]),
    "two files that overlap": [LINES[:1500], LINES[1100:]],
    "two that overlap, one without its zeros": [
        LINES[:1500],
        LINES[1100:].with_columns(pl.col("product").str.slice(2)),
    ],
    "a row for all products": pl.concat(
        [
            TOTALS,
            TOTALS.group_by("date").agg(
                PRICE.mean(), pl.sum("sales"), product=pl.lit("All products")
            ),
        ],
        how="diagonal",
    ),
    "codes that lost their zeros": LINES.with_columns(
        product=pl.when(DAY > NEW_YEAR).then(pl.col("product").str.slice(2)).otherwise("product")
    ),
    "a change of currency": LINES.with_columns(
        price=pl.when(DAY < NEW_YEAR).then(PRICE * 7.5).otherwise(PRICE),
        currency=pl.when(DAY < NEW_YEAR).then(pl.lit("HRK")).otherwise(pl.lit("EUR")),
    ),
    "days and months swapped by a spreadsheet": LINES.with_columns(
        date=pl.when(DAY.dt.day() <= 12)
        .then(DAY.dt.strftime("%Y-%d-%m"))
        .otherwise(DAY.dt.strftime("%d/%m/%Y"))
    ),
    "a few mistyped years": pl.concat([LINES, SOME[-3:].with_columns(DAY.dt.offset_by("1y"))]),
    "one huge order": pl.concat([LINES, LINES[1200].with_columns(ID + 10**6, sales=700)]),
    "weekdays' names": LINES.with_columns(DAY.dt.strftime("%A, %-d %B %Y")),
    "weeks as numbers": weeks("Week", "%G%V").cast({"Week": int}),
    "weeks before years": weeks("Period", "KW %V/%G"),
    "weeks without years": weeks("Week", "%V").cast({"Week": int}),
    "a year and a week": TOTALS.with_columns(Year=DAY.dt.iso_year(), Wk=DAY.dt.week()).drop("date"),
    "midnight in UTC": TOTALS.with_columns(
        (DAY.cast(pl.Datetime) - pl.duration(hours=1)).dt.strftime("%FT%TZ")
    ),
}


@pytest.fixture(scope="module")
def clean():
    return learnt(TOTALS)


@pytest.mark.parametrize("kind", KINDS)
def test_a_kind(kind, clean):
    assert_frame_equal(learnt(KINDS[kind]), clean, rel_tol=1e-6)


def test_a_credit_note_is_a_return():
    returned = pl.concat([LINES, SOME.with_columns(-pl.col("sales"))], how="vertical_relaxed")
    credited = marked("Document type", "Invoice", "Credit Memo")
    assert_frame_equal(learnt(credited), learnt(returned.sort("date", maintain_order=True)))


def test_packs_are_counted_in_single_units():
    boxed = ID % 4 == 0
    units = LINES.with_columns(sales=1 + 5 * boxed)
    unit = pl.when(boxed).then(pl.lit("Box of 6")).otherwise(pl.lit("Each"))
    with pytest.warns(ds.InputWarning, match="another unit of measure"):
        packs = learnt(LINES.with_columns(PRICE * (1 + 5 * boxed), UOM=unit))
    assert_frame_equal(packs, learnt(units))


def test_a_column_for_each_week():
    totals = TOTALS.with_columns(price=20.0)
    wide = totals.with_columns(DAY.dt.strftime("%G-W%V")).pivot("date", values="sales")
    assert_frame_equal(learnt(wide, elasticity=-2), learnt(totals, elasticity=-2))


def test_a_retail_year_has_a_week_53():
    period = pl.col("period") + 39
    labelled = NUMBERED.with_columns(Week=pl.format("{}-W{}", 2023 + period // 53, period % 53 + 1))
    assert_frame_equal(learnt(labelled.drop("period")), learnt(NUMBERED))


def test_a_small_shops_quiet_day_is_no_closure():
    lines = LINES.filter(np.random.default_rng(0).random(len(LINES)) < 1 / 8).with_columns(
        price=20.0
    )
    assert lines["date"].n_unique() < 24 * 7 - 10
    grid = TOTALS.with_columns(price=20.0).join(
        lines.group_by("product", DAY.dt.truncate("1w")).len(), on=["product", "date"], how="left"
    )
    forecasts = [
        ds.learn(x, elasticity=-2).forecast(TOTALS[-1].with_columns(DAY + LATER))["forecast"][0]
        for x in (lines, grid.with_columns(sales=pl.col("len").fill_null(0)).drop("len"))
    ]
    assert forecasts[0] == pytest.approx(forecasts[1], rel=0.05)


def test_zeros_before_a_launch_are_no_sales():
    early = (pl.col("product") == "00400") & (DAY < NEW_YEAR)
    filled = TOTALS.with_columns(sales=pl.when(early).then(0).otherwise("sales"))
    found, wanted = (learnt(x)["alpha"].to_numpy() for x in (filled, TOTALS.filter(~early)))
    np.testing.assert_allclose(found, wanted, rtol=0.02)


@pytest.mark.filterwarnings("error::demandshift_rs.InputWarning")
def test_only_a_column_that_may_change_the_meaning_gets_a_warning():
    learnt(LINES.with_columns(Colour=pl.lit("red"), Customer=ID % 50))
    with pytest.warns(ds.InputWarning, match="Loyalty rebate") as caught:
        learnt(LINES.with_columns((ID % 3).alias("Loyalty rebate")))
    assert len(caught) == 1


def test_inspect_shows_the_reading_without_pricing(demandshift):
    marked("Status", "paid", "cancelled").with_columns(Colour=pl.lit("red")).write_csv("orders.csv")
    pl.DataFrame({"SKU": ["00400", "00401", "new"], "On hand": 5}).write_csv("stock.csv")
    shown = " ".join(demandshift("inspect", "orders.csv", "--stock", "stock.csv").out.split())
    first = TOTALS.filter(date=START)
    assert f"{START} 100% {first['sales'].sum()} {first['sales'].dot(first['price']):,.2f}" in shown
    for part in ("Colour", f"{len(SOME):,}", "cancelled", "00402", "new", "On hand"):
        assert part in shown
