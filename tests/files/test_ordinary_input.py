"""Files and frames that shops really have give the right price, or say why not."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from pathlib import Path

import demandshift_rs as ds
import numpy as np
import openpyxl
import polars as pl
import pyarrow as pa
import pytest
from polars.testing import assert_frame_equal
from scipy import optimize, stats

from ..shops import small_history, stock_of

ROW = {
    "product": "cap",
    "stock": 300,
    "periods": 6,
    "family": "loglinear",
    "price": 180,
    "sales": 40,
    "elasticity": -2.5,
    "hazard": 0.1,
    "size_1": 0.5,
}
CATALOGUE = pl.DataFrame([ROW, ROW | {"product": "007", "stock": 150}])
PRICES = ds.plan_table(CATALOGUE)


@pytest.fixture
def plan(demandshift):
    def call(path, *options):
        said = demandshift("plan", path, "-o", "out.parquet", *options).err
        return pl.read_parquet("out.parquet"), said

    return call


def written(*rows, separator=","):
    pl.DataFrame([{k: str(v) for k, v in (ROW | row).items()} for row in rows]).write_csv(
        "in.csv", separator=separator
    )
    return "in.csv"


def book(*sheets):
    workbook = openpyxl.Workbook()
    for frame, state in sheets:
        sheet = workbook.create_sheet()
        sheet.sheet_state = state
        for row in (frame.columns, *frame.rows()):
            sheet.append(row)
    workbook.save("in.xlsx")
    return "in.xlsx"


def test_a_hidden_sheet_is_never_chosen_and_two_that_suffice_are_an_error(plan, demandshift):
    old = CATALOGUE.with_columns(stock=9000, salvage=1)
    assert_frame_equal(plan(book((old, "hidden"), (CATALOGUE, "visible")))[0], PRICES)
    assert plan("in.xlsx", "--sheet", "Sheet1")[0]["stock"][0] == 9000
    assert "(hidden)" in demandshift("plan", book((old, "veryHidden")), status=1).err
    assert (
        "--sheet"
        in demandshift("plan", book((old, "visible"), (CATALOGUE, "visible")), status=1).err
    )


def test_a_formula_that_a_library_stored_as_zero(plan, demandshift):
    book((CATALOGUE.with_columns(stock=pl.lit("=100*3")), "visible"))

    def stored(value, calculated):
        with zipfile.ZipFile("in.xlsx") as source, zipfile.ZipFile("new.xlsx", "w") as target:
            for name in source.namelist():
                content = re.sub(
                    rb"</f><v ?/>|</f><v></v>", b"</f><v>%d</v>" % value, source.read(name)
                )
                target.writestr(
                    name, content.replace(b'fullCalcOnLoad="1"', b"") if calculated else content
                )
        return "new.xlsx"

    assert (
        "row 2: stock is a formula that has never"
        in demandshift("plan", stored(0, False), status=1).err
    )
    assert plan(stored(300, False))[0]["stock"][0] == 300
    assert "every formula gives 0" in plan(stored(0, True))[1]


@pytest.mark.parametrize(
    ("price", "text", "rungs"),
    [
        (180, "199,179,149", [199, 179, 149]),
        (180, "199,149", [199, 149]),
        (180, "199 179 149", [199, 179, 149]),
        (180, "5 150 300", [5, 150, 300]),
        (180, "199 249 149 299", [199, 249, 149, 299]),
        (100, "10 100 1000", [10, 100, 1000]),
        (18, "19.99,17.99,14.99", [19.99, 17.99, 14.99]),
        (1200, "1 299,00 1 199,00 999,00", [1299, 1199, 999]),
        (1200, "1 299 1 199 999", [1299, 1199, 999]),
        (1200, "1,299.00 1,199.00", [1299, 1199]),
        (25000, "25 500 24 500", [25500, 24500]),
        (1300000, "1,299,500", [1299500]),
    ],
)
@pytest.mark.filterwarnings("ignore:a rung of the ladder")
def test_a_ladder_is_read_by_its_rows_price(plan, price, text, rungs):
    expected = ds.plan_table(pl.DataFrame([ROW | {"price": price}]), ladder=rungs)
    assert_frame_equal(plan(written({"price": price, "ladder": text}))[0], expected)


def test_a_ladder_with_two_readings_is_refused(demandshift):
    Path("in.csv").write_text(
        'product,stock,periods,family,alpha,beta,hazard,ladder\na,9,2,linear,400,1,0,"199,179,149"'
    )
    assert "could be 199179149 or 199|179|149" in demandshift("plan", "in.csv", status=1).err


@pytest.mark.parametrize("column", [{"ladder": [1, 199]}, {"max_price": 1.1}, {"min_price": 99000}])
def test_a_price_that_is_orders_of_magnitude_out_is_doubted(column):
    with pytest.warns(ds.InputWarning, match="orders of magnitude .* 'cap'"):
        ds.plan_table(CATALOGUE, **column)


def test_a_point_that_may_mark_thousands(plan, demandshift):
    rows = [{"stock": "950"}, {"product": "b", "stock": "1.100"}]
    assert "row 3: stock is '1.100', which could be 1.1 or 1100" in plan(written(*rows))[1]
    whole = [row | {"elasticity": -2, "hazard": 0, "size_1": 1} for row in rows]
    assert "--decimal" in demandshift("plan", written(*whole), status=1).err
    assert plan("in.csv", "--decimal", ",")[0]["stock"][6] == 1100
    assert (
        "could be" not in plan(written({"elasticity": 2}, {"product": "b", "elasticity": 2.125}))[1]
    )


@pytest.mark.parametrize(
    "cells",
    [{"elasticity": "2.5-"}, {"salvage": "NULL", "markdown_only": "NA"}]
    + [
        {"price": x}
        for x in ("Rp 180", "RM180.00", "Rs. 180", "180円", "180,-", "R 180", "180 лв.", "IDR 180")
    ],
    ids=str,
)
def test_a_spelling_of_a_cell(plan, cells):
    assert_frame_equal(plan(written(cells))[0], PRICES[:6])


def zipped(content):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("in.csv", content)
    return buffer.getvalue()


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, zipped])
def test_a_compressed_file(plan, demandshift, pack):
    Path("in").write_bytes(packed := pack(CATALOGUE.write_csv().encode()))
    assert_frame_equal(plan("in")[0], PRICES)
    Path("in").write_bytes(packed[:-30])
    assert re.search("cannot be unpacked|not a readable", demandshift("plan", "in", status=1).err)


@pytest.mark.parametrize("pack", [gzip.compress, zipped])
def test_a_file_that_expands_too_far(demandshift, pack):
    Path("in").write_bytes(pack(b"a" * 101_000_000))
    assert "expands to over 200 times" in demandshift("plan", "in", status=1).err


def test_a_partitioned_folder_and_nan_for_a_blank(plan):
    for product, stock in (("007", 150), ("cap", 300)):
        Path(f"in/product={product}").mkdir(parents=True)
        part = CATALOGUE[:1].drop("product").with_columns(stock=stock, salvage=float("nan"))
        part.write_parquet(f"in/product={product}/0.parquet")
    Path("in/_SUCCESS").touch()
    assert_frame_equal(plan("in")[0], PRICES, check_row_order=False)


def test_frames_of_every_build():
    arrow = CATALOGUE.to_arrow(compat_level=pl.CompatLevel.newest())
    assert arrow["product"].type == pa.string_view()
    categories = CATALOGUE.cast({"product": pl.Categorical, "family": pl.Categorical})
    pandas = CATALOGUE.to_pandas().set_index("product")
    frames = [
        arrow,
        categories,
        categories.to_pandas(),
        categories.to_arrow(compat_level=pl.CompatLevel.newest()),
        pandas,
        pandas.rename_axis(None),
    ]
    for frame in frames:
        assert_frame_equal(pl.DataFrame(ds.plan_table(frame)).cast({"product": pl.String}), PRICES)


def test_true_is_no_number(problem):
    for call in (
        lambda: problem.replace(stock=True),
        lambda: problem.replace(salvage=np.array([True, False])),
        lambda: ds.plan_table(CATALOGUE.with_columns(stock=True)),
        lambda: ds.plan_table(CATALOGUE.drop("stock"), stock=True),
    ):
        with pytest.raises(ds.InvalidInputError, match=r"(stock|salvage) is .*True"):
            call()


def repriced(prices, sales, product="cap", **options):
    periods = range(1, len(prices) + 1)
    table = pl.DataFrame(
        {"product": product, "period": periods, "price": prices, "sales": sales}, strict=False
    )
    return ds.reprice_table(CATALOGUE.with_columns(**options), table).row(0, named=True)


def test_odd_periods_are_flagged_and_do_not_stop_repricing():
    blank = repriced([180, 180, 180], [41, None, 38])
    for price in (0, None):
        with pytest.warns(ds.InputWarning, match="no price and no sales"):
            assert repriced([180, price, 180], [41, 0, 38])["price"] == blank["price"]
    with pytest.warns(ds.InputWarning, match="net returns"):
        returned = repriced([180, 180, 180], [41, -2, 38])
    assert (returned["stock"], returned["status"]) == (223, "ok")
    assert returned["price"] == repriced([180, 180, 180], [41, None, 38], stock=302)["price"]
    with pytest.warns(ds.InputWarning, match="more was sold than the stock"):
        over = repriced([180, 180], [150, 151])
    assert (over["stock"], over["status"]) == (0, "sold_out")
    assert "check the count" in over["message"]
    assert repriced([180], [41], product=" cap  ") == repriced([180], [41])
    with pytest.warns(ds.InputWarning, match="far outside the range seen"):
        assert "far outside" in repriced([180], [3], lowest_price=170, highest_price=190)["message"]
    with pytest.warns(ds.InputWarning, match="there are no sales"):
        ds.reprice_table(CATALOGUE, PRICES.clear(), next_period=3)


def test_whole_numbers_and_floats_name_the_same_product():
    catalogue = CATALOGUE.with_columns(product=pl.Series([1001, 1002]))
    sales = pl.DataFrame({"product": [1001.0, None], "period": 1, "price": 180, "sales": 40})
    with pytest.warns(ds.InputWarning, match="product is blank"):
        assert ds.reprice_table(catalogue, sales, errors="flag")["stock"].to_list() == [260, 150]


def test_very_many_unknown_products_and_very_long_histories_are_refused():
    sales = pl.DataFrame({"product": np.arange(260_000), "period": 1, "price": 180, "sales": 1})
    with pytest.raises(ds.InvalidInputError, match="260,000 values are not allowed"):
        ds.reprice_table(CATALOGUE, sales)
    huge = pl.DataFrame({"product": np.arange(10**5)}).with_columns(
        **{k: pl.lit(v) for k, v in ROW.items() if k != "product"}
    )
    with pytest.raises(ds.InvalidInputError, match="the limit is 500000000"):
        ds.reprice_table(huge.drop("periods"), sales[:1], periods=10**5, next_period=10**5)


def test_what_a_policy_believes_is_apart_from_what_the_world_does(demandshift):
    CATALOGUE.write_csv("plain.csv")
    CATALOGUE.with_columns(dispersion=12).write_csv("noisy.csv")

    def simulated(*arguments):
        demandshift(
            "simulate",
            *arguments,
            "--runs=200",
            "--policy=bayesian",
            "--policy=fixed",
            "-o",
            "out.csv",
        )
        return pl.read_csv("out.csv")

    noisy, surprised = simulated("noisy.csv"), simulated("plain.csv", "--truth", "noisy.csv")
    assert_frame_equal(simulated("noisy.csv", "--truth", "plain.csv"), noisy)
    assert_frame_equal(surprised.filter(policy="fixed"), noisy.filter(policy="fixed"))
    assert surprised["false_alarm_rate"][0] > 2 * noisy["false_alarm_rate"][0]


@pytest.mark.parametrize("family", ["elasticity", "linear"])
def test_fit_takes_a_sold_out_period_as_a_lower_bound(family):
    rng = np.random.default_rng(0)
    prices = rng.choice([8.0, 10, 12, 14], 200)
    demand = rng.poisson(2e4 * prices**-2.7)
    out, sales = demand >= 45, np.minimum(demand, 45)

    def misfit(x):
        if family == "linear":
            noise = stats.norm(x[0] - x[1] * prices, x[2])
            return -np.where(out, noise.logsf(sales), noise.logpdf(sales)).sum()
        noise = stats.poisson(np.exp(x[0]) * prices ** -x[1])
        return -np.where(out, noise.logsf(sales - 1), noise.logpmf(sales)).sum()

    start = [100, 6, 5] if family == "linear" else [10, 2.7]
    best = optimize.minimize(misfit, start, method="Nelder-Mead", tol=1e-9).x
    fit = ds.fit(prices, sales, sold_out=out, family=family)
    # Least squares allows for the degrees of freedom in its variance, and the likelihood does not.
    assert fit.beta == pytest.approx(best[1], rel=2e-3 if family == "linear" else 1e-6)
    table = pl.DataFrame({"product": "a", "price": prices, "sales": sales, "sold_out": out})
    assert ds.fit_table(table, family=family)["beta"][0] == fit.beta


@pytest.mark.parametrize("family", ["linear", "loglinear", "elasticity", "logit"])
def test_fit_learns_nothing_from_a_dead_season_or_from_a_cent(family):
    rng = np.random.default_rng(1)
    prices, summer = rng.choice([8.0, 10, 12], 48), np.arange(48) < 24
    sales = rng.negative_binomial(2e3 * prices**-2.0 / 5, 1 / 6) * summer
    alone = ds.fit(prices[summer], sales[summer], family=family)
    for role in ("categories", "controls"):
        fit = ds.fit(prices, sales, family=family, **{role: {"summer": summer}})
        for name in ("dispersion", "elasticity", "elasticity_se"):
            assert getattr(fit, name) == pytest.approx(getattr(alone, name))
        assert fit.curve.sales(10) == pytest.approx(alone.curve.sales(10) / 2)
    cents = ds.fit(np.tile([19.99, 20], 6), rng.poisson(10, (50, 12)), family=family)
    assert set(cents.status) == {"no_price_variation"}


def test_a_fit_with_no_curve_overwrites_nothing(demandshift):
    Path("in.csv").write_text("product,price,sales\n" + "a,5,3\n" * 4)
    Path("out.csv").write_text("good")
    assert (
        "no product got a curve"
        in demandshift("fit", "in.csv", "--family=linear", "-o", "out.csv", status=1).err
    )
    assert Path("out.csv").read_text() == "good"


def test_a_name_with_characters_that_xml_lacks(demandshift):
    name = "a\uffff\ufffe\x01b"
    pl.DataFrame({"product": name, "price": [1, 2, 3], "sales": [9, 7, 5]}).write_parquet("in.pq")
    demandshift("fit", "in.pq", "--family=linear", "-o", "c.xlsx")
    demandshift("plan", "c.xlsx", "--stock=5", "--periods=1", "--hazard=0", "-o", "out.pq")
    assert pl.read_parquet("out.pq")["product"][0] == name


def test_an_index_that_repeats_a_column_is_passed_over():
    frame = CATALOGUE.to_pandas().set_index("product", drop=False).rename_axis("Product")
    assert_frame_equal(pl.DataFrame(ds.plan_table(frame)), PRICES)


@pytest.mark.parametrize("column", [{"full_price": "ask"}, {"frozen": True}, {"cost": "high"}])
def test_a_column_of_the_users_own_under_a_newer_name_is_passed_over(column):
    frame = CATALOGUE.with_columns(**{name: pl.lit(x) for name, x in column.items()})
    with pytest.warns(ds.InputWarning, match="holds no number, so it is not used"):
        assert_frame_equal(ds.plan_table(frame), PRICES)


def test_names_that_differ_only_by_padding_keep_their_own_sales():
    catalogue = CATALOGUE.with_columns(product=pl.Series(["a", "a "]))
    sales = catalogue.select("product", "price", period=1, sales=pl.Series([30, 20]))
    assert ds.reprice_table(catalogue, sales)["stock"].to_list() == [270, 130]


@pytest.mark.parametrize("output", [["-o", "in/part.parquet"], ["--report", "in/a/new.html"]])
def test_an_output_inside_an_input_folder_is_refused(demandshift, output):
    Path("in/a").mkdir(parents=True)
    CATALOGUE.write_parquet("in/part.parquet")
    assert "is inside in, an input" in demandshift("plan", "in", *output, status=1).err
    assert_frame_equal(pl.read_parquet("in/part.parquet"), CATALOGUE)


def test_a_no_break_space_does_not_make_another_product():
    history = small_history().with_columns(product=pl.col("product") + " large")
    pasted = pl.col("product").str.replace(" ", "\N{NO-BREAK SPACE}")
    stock = stock_of(history, 500)
    mixed = pl.concat([history[::2], history[1::2].with_columns(pasted)])
    expected = ds.advise(history, stock, periods=8)["price"]
    assert ds.advise(mixed, stock.with_columns(pasted), periods=8)["price"].equals(expected)


def test_python_reads_a_percentage_as_the_command_does():
    def prices(share):
        options = {"total_sell_through": share, "min_margin": share, "cost": 20}
        return ds.plan_table(CATALOGUE.with_columns(sell_through=pl.lit(share)), **options)

    assert_frame_equal(prices("70%"), prices(0.7))
    with pytest.raises(ds.InvalidInputError, match="salvage is '70%'"):
        ds.plan_table(CATALOGUE, salvage="70%")
