"""An export as it comes gives what its clean weekly totals would."""

import datetime

import demandshift_rs as ds
import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from ..shops import MONDAY, order_lines, stock_of, weekly

pytestmark = pytest.mark.filterwarnings("ignore::demandshift_rs.InputWarning")

TOTALS = weekly(6, 20, level=25)
LINES = order_lines(TOTALS).with_row_index("id")
NOON = pl.col("date").cast(pl.Datetime) + datetime.timedelta(hours=12, minutes=30)


def learnt(history, **options):
    return ds.learn(history, **options).catalogue.sort("product")


EXPECTED = learnt(TOTALS)


def named(**columns):
    return LINES.select(**{name.replace("_", " "): value for name, value in columns.items()})


EXPORTS = {
    "plain": LINES.drop("id"),
    "Shopify": named(
        Name="id",
        Financial_Status=pl.lit("paid"),
        Subtotal=pl.col("price") * 7,
        Total=pl.col("price") * 8,
        Created_at=NOON.dt.strftime("%F %T -0500"),
        Lineitem_quantity="sales",
        Lineitem_name=pl.lit("A thing"),
        Lineitem_price="price",
        Lineitem_sku="product",
    ),
    "WooCommerce": named(
        Order_Number="id",
        Order_Status=pl.lit("CompletedStock"),
        Order_Date=NOON.dt.strftime("%F %R"),
        SKU="product",
        Item_Name=pl.lit("A thing"),
        **{"Quantity (- Refund)": "sales"},
        Item_Cost="price",
    ),
    "Square": named(
        Date=pl.col("date").dt.strftime("%m/%d/%y"),
        Time=pl.lit("12:30:00"),
        Item=pl.lit("A thing"),
        Qty="sales",
        SKU="product",
        Gross_Sales=pl.col("price") + 1,
        Net_Sales="price",
    ),
    "an ERP": named(
        Material="product",
        Posting_Date=pl.col("date").dt.strftime("%Y%m%d").cast(int),
        Quantity="sales",
        **{"Amount (EUR)": "price"},
    ),
    "Amazon, whose price is a line's total": LINES.group_by("product", "date", "price")
    .len()
    .select(
        sku="product",
        quantity="len",
        **{
            "purchase-date": NOON.dt.strftime("%FT%T+00:00"),
            "item-price": pl.col("price") * pl.col("len"),
        },
    ),
    "weekly totals by date": TOTALS.with_columns(
        date=pl.lit(MONDAY) + pl.duration(weeks=pl.col("period") - 1)
    ).drop("period"),
    "a time zone": LINES.with_columns(
        date=(NOON + datetime.timedelta(hours=11)).dt.replace_time_zone("America/New_York")
    ),
    "a spreadsheet's serial numbers": LINES.with_columns(date=pl.col("date").cast(int) + 25569.5),
    "totals by store": pl.concat(
        TOTALS.with_columns(sales=x) for x in (pl.col("sales") // 2, (pl.col("sales") + 1) // 2)
    ),
}


@pytest.mark.parametrize("name", EXPORTS)
def test_an_export_needs_no_option(name):
    assert_frame_equal(learnt(EXPORTS[name]), EXPECTED)
    assert_frame_equal(
        pl.from_pandas(ds.learn(EXPORTS[name].to_pandas()).catalogue).sort("product"), EXPECTED
    )


@pytest.mark.parametrize(
    "spelling",
    [
        "%d/%m/%Y",
        "%-m/%-d/%Y %-I:%M %p",
        "%d.%m.%y",
        "%b %-d, %Y",
        "%d-%b-%y",
        "%A, %-d %B %Y",
        "%Y/%m/%d",
        "%Y年%m月%d日",
        "%G-W%V",
        "%s",
    ],
)
def test_a_spelling_of_dates(spelling):
    assert_frame_equal(learnt(LINES.with_columns(date=NOON.dt.strftime(spelling))), EXPECTED)


def test_day_or_month_first_is_never_guessed():
    monthly = TOTALS.filter(pl.col("period") <= 12).select(
        "product", "price", "sales", date=pl.format("01/{}/2024", "period")
    )
    with pytest.raises(
        ds.InvalidInputError, match=r"'01/10/2024', and no date shows .*--date-order"
    ):
        ds.learn(monthly)
    with pytest.raises(ds.InvalidInputError, match=r"a month apart.*--every"):
        ds.learn(monthly, date_order="dmy")
    assert learnt(monthly, date_order="dmy", every="month")["rows"].to_list() == [12] * 6
    both = monthly.with_columns(date=pl.Series(["13/01/2024", "01/13/2024"] * 36))
    with pytest.raises(ds.InvalidInputError, match="has both '13/01/2024'"):
        ds.learn(both)
    with pytest.raises(ds.InvalidInputError, match=r"row 2, product 'p0': date is '01/13/2024'"):
        ds.learn(both, date_order="dmy")


def test_options_name_the_columns():
    odd = LINES.select(what="product", when="date", n="sales", paid="price", price=1)
    with pytest.raises(ds.InvalidInputError, match=r'"product" is missing.*--product'):
        ds.learn(odd)
    assert_frame_equal(
        learnt(odd, product="what", date="when", sales="n", revenue="paid"), EXPECTED
    )


def test_what_is_no_sale_is_left_out_and_counted():
    big = LINES[500].with_columns(sales=5000)
    others = [
        big,
        big.with_columns(pl.col("date") + datetime.timedelta(days=9), sales=-5000),
        LINES[:3].with_columns(sales=-2),
        LINES[:4].with_columns(price=0.0),
        LINES[:5].with_columns(product=pl.lit("Shipping")),
        LINES[:6].with_columns(product=None),
        LINES[:7].with_columns(status=pl.lit("Cancelled")),
    ]
    said = "6 with no product, 7 cancelled, 5 for fees, 4 at no price, 4 of returns"
    with pytest.warns(ds.InputWarning, match=said):
        found = learnt(pl.concat([LINES, *others], how="diagonal_relaxed"))
    assert_frame_equal(found, EXPECTED)


def test_an_order_that_is_marked_on_its_first_line_only():
    shopify = EXPORTS["Shopify"]
    order = shopify[:2].with_columns(
        Name=10**6, **{"Financial Status": pl.Series(["voided", None])}
    )
    assert_frame_equal(learnt(pl.concat([shopify, order], how="vertical_relaxed")), EXPECTED)


def test_a_week_with_no_line_is_a_zero_but_an_absent_number_is_no_record():
    slow = weekly(40, 20, level=0.7, spread=0)
    slow = slow.filter(pl.col("sales").cum_sum().over("product") > 0)
    assert_frame_equal(
        learnt(order_lines(slow), elasticity=-2), learnt(slow, elasticity=-2), rel_tol=1e-3
    )
    gaps = slow.filter(pl.col("sales") > 0)
    assert learnt(gaps, elasticity=-2)["rows"].sum() == len(gaps)
    assert learnt(gaps, elasticity=-2, rows="lines")["rows"].sum() == len(slow)


@pytest.mark.parametrize(
    "absent",
    [
        pl.col("date") > datetime.date(2024, 5, 14),
        pl.col("date").is_between(datetime.date(2024, 4, 29), datetime.date(2024, 5, 12)),
        pl.col("date") < datetime.date(2024, 1, 6),
    ],
    ids=["ends on a Tuesday", "shut for two weeks", "starts on a Saturday"],
)
def test_missing_days_are_no_fall_in_demand(absent):
    advice = ds.advise(LINES.filter(~absent), stock_of(TOTALS, 200), periods=8)
    assert advice["change_probability"].max() < 0.3
    lines = order_lines(weekly(200, 20, level=25))
    advice, whole = (
        ds.advise(x, stock_of(lines, 200), periods=8) for x in (lines.filter(~absent), lines)
    )
    assert advice["price"].mean() == pytest.approx(whole["price"].mean(), rel=0.01)


@pytest.mark.parametrize("level", [1.5, 30])
def test_bulk_orders_at_a_discount_are_no_response_to_price(level):
    def with_bulk(totals):
        lines = order_lines(totals)
        bulk = lines.sample(fraction=0.06, seed=0).with_columns(pl.col("price") * 0.8, sales=24)
        return pl.concat([lines, bulk])

    flat = with_bulk(weekly(80, 40, level=level, spread=0))
    with pytest.warns(ds.InputWarning, match="says little or nothing"):
        assert (learnt(flat)["lowest_price"] == 20).mean() > 0.95
    assert set(ds.fit_table(flat, family="loglinear")["status"].mode()) == {"no_price_variation"}
    if level > 10:
        varied = with_bulk(weekly(80, 40, level=level))
        assert learnt(varied)["elasticity"].mean() == pytest.approx(-2, abs=0.25)


def test_fit_sums_order_lines():
    expected = ds.fit_table(TOTALS, family="loglinear")
    for name in ("plain", "Shopify", "totals by store"):
        assert_frame_equal(
            ds.fit_table(EXPORTS[name], family="loglinear").sort("product"), expected
        )
    with pytest.raises(ds.InvalidInputError, match="name their dates"):
        ds.fit_table(EXPORTS["Shopify"].drop("Created at"), family="loglinear")
    daily = TOTALS.with_columns(date=pl.lit(MONDAY) + pl.duration(days="period")).drop("period")
    assert_frame_equal(ds.fit_table(daily, family="loglinear"), expected)

    season = (pl.col("date") > datetime.date(2024, 3, 10)).alias("season")
    lines = LINES.with_columns(season, store=pl.col("id") % 2)
    totals = lines.group_by(
        "product", "price", "season", "store", pl.col("date").dt.week().alias("period")
    ).agg(pl.col("sales").sum())
    fits = [
        ds.fit_table(x, family="linear", categories=["season", "store"]).sort("product")
        for x in (lines, totals)
    ]
    assert_frame_equal(*fits)


def test_reprice_sums_order_lines(demandshift):
    catalogue = EXPECTED.with_columns(stock=900, periods=26)
    expected = ds.reprice_table(catalogue, TOTALS)
    other = LINES[:9].with_columns(product=pl.lit("not in the catalogue"))
    assert_frame_equal(ds.reprice_table(catalogue, pl.concat([LINES, other])), expected)
    later = TOTALS.filter(pl.col("period") > 2).with_columns(pl.col("period") - 2)
    catalogue.write_csv("catalogue.csv")
    EXPORTS["Square"].write_csv("sales.csv")
    demandshift("reprice", "catalogue.csv", "sales.csv", "--start", "2024-01-15", "-o", "out.csv")
    assert np.allclose(pl.read_csv("out.csv")["price"], ds.reprice_table(catalogue, later)["price"])

    part = ds.reprice_table(catalogue, LINES.filter(pl.col("date") < datetime.date(2024, 5, 14)))
    assert part["change_probability"].max() < 0.2
    assert (part["stock"] > expected["stock"]).all()


MORE = {
    "a discount on each line": EXPORTS["Shopify"].with_columns(
        **{"Lineitem price": LINES["price"] + 5, "Lineitem discount": 5}
    ),
    "a percentage": LINES.select(
        "product", "date", "sales", **{"Unit Price": pl.col("price") * 2, "Line Discount %": 50}
    ),
    "a cost beside the price": LINES.select(
        "product", "date", "sales", **{"Item Cost": 7, "Net Sales": "price"}
    ),
    "a late refund": pl.concat(
        [LINES, LINES[:1].with_columns(date=datetime.date(2024, 6, 20), sales=-7)],
        how="vertical_relaxed",
    ),
    "a mistyped year": pl.concat([LINES, LINES[:1].with_columns(date=datetime.date(2025, 3, 1))]),
    "a date under any name": LINES.rename({"date": "Date of booking"}),
}


@pytest.mark.parametrize("name", MORE)
def test_a_trap(name):
    assert_frame_equal(learnt(MORE[name]), EXPECTED)


def test_what_cannot_be_told_is_asked():
    totals = LINES.group_by("product", "date", "price").agg(pl.col("sales").sum())
    with pytest.raises(ds.InvalidInputError, match=r"grows with the units.*--revenue"):
        ds.learn(totals.with_columns(pl.col("price") * pl.col("sales")))
    year_first = LINES.with_columns(pl.col("date").dt.strftime("%y/%m/%d"))
    with pytest.raises(ds.InvalidInputError, match="with the year first"):
        ds.learn(year_first)
    assert_frame_equal(learnt(year_first, date_order="ymd"), EXPECTED)
    with pytest.raises(ds.InvalidInputError, match="14 days apart"):
        ds.learn(EXPORTS["weekly totals by date"].gather_every(2))


def daily(sales, **columns):
    dates = pl.date_range(MONDAY, MONDAY + datetime.timedelta(len(sales) - 1), eager=True)
    return pl.DataFrame({"product": "a", "date": dates, "price": 20, "sales": sales}).with_columns(
        **columns
    )


def advised(history, stock, **options):
    count = pl.DataFrame({"product": "a", "stock": stock})
    return ds.advise(history, count, elasticity=-2, **options).row(0, named=True)


def season_at_20(history, **options):
    return advised(history, 1000, ladder=[20], **options)["expected_revenue"] / 20


def test_days_without_the_product_are_not_days_without_demand():
    steady = daily([10] * 70)
    last_days = pl.col("date") > datetime.date(2024, 3, 8)
    for history, options in (
        (daily(([10] * 6 + [0]) * 10, sold_out=pl.col("sales") == 0), {}),
        (pl.concat([steady.with_columns(product=pl.lit("b")), steady.filter(last_days)]), {}),
        (
            pl.concat([steady.with_columns(product=pl.lit("b")), steady.gather_every(2)]),
            {"rows": "totals"},
        ),
        (
            pl.concat(
                [
                    steady.with_columns(product=pl.lit("b")),
                    daily([10] * 49 + [0] * 21, price=2 * pl.col("sales")),
                ],
                how="vertical_relaxed",
            ),
            {},
        ),
    ):
        assert advised(history, 560, periods=8, **options)["price"] == pytest.approx(20, rel=0.03)


def test_the_season_ahead_has_only_days_of_trade():
    weekdays = daily([10] * 68).filter(pl.col("date").dt.weekday() <= 5)
    for options, days in (
        ({"every": "day", "periods": 14}, 10),
        ({"until": "2024-03-24"}, 10),
        ({"until": "2024-03-18"}, 6),
    ):
        assert season_at_20(weekdays, **options) == pytest.approx(10 * days, rel=0.03)


@pytest.mark.parametrize(
    "column",
    [
        {"date": pl.lit(MONDAY) + pl.duration(days=pl.int_range(30))},
        {"date": pl.datetime(2024, 1, 1, 9) + pl.duration(weeks=pl.int_range(30))},
        {"date": pl.lit("soon")},
        {"week": pl.int_range(30) % 13},
        {"period": pl.int_range(30) % 10},
        {"launch_date": MONDAY},
        {"weekend": pl.int_range(30) % 7 > 4},
        {"order": pl.int_range(30)},
        {"stockout": pl.int_range(30)},
    ],
    ids=lambda column: next(iter(column)),
)
def test_another_column_does_not_turn_periods_into_order_lines(column):
    table = pl.DataFrame(
        {"product": "a", "price": [8, 9, 11] * 10, "sales": [7, 5, 1, 8, 4, 2] * 5}
    )
    expected = ds.fit_table(table, family="linear")
    assert_frame_equal(ds.fit_table(table.with_columns(**column), family="linear"), expected)


def test_period_numbers_win_over_a_guessed_date_and_must_count_on():
    assert_frame_equal(learnt(TOTALS.with_columns(launch_date=MONDAY)), EXPECTED)
    months = 202400 + (pl.col("period") - 1) // 12 * 100 + (pl.col("period") - 1) % 12 + 1
    with pytest.raises(ds.InvalidInputError, match="write it as 2025-01"):
        ds.learn(TOTALS.with_columns(period=months))


def test_months_ahead_count_by_their_days():
    history = daily([10] * 308)  # To 3 November.
    for until, days in (("2024-11-30", 27), ("2024-12-05", 32)):
        sales = season_at_20(history, every="month", until=until)
        assert sales == pytest.approx(10 * days, rel=0.03)


def test_a_shut_weekday_is_in_the_catalogue_and_the_forecast():
    model = ds.learn(
        daily([10] * 68).filter(pl.col("date").dt.weekday() <= 5), every="day", beta=0.1
    )
    assert model.catalogue["traffic"][0] == "0.0 0.0 1.0 1.0 1.0 1.0 1.0"
    assert model.forecast(daily([0] * 71)[-3:])["forecast"].round().to_list() == [0, 0, 10]
