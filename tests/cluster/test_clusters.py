"""Dask and Spark give the single-process results, however the rows are partitioned."""

import os
import signal
import time
import warnings

import dask
import dask.dataframe as dd
import demandshift_rs as ds
import numpy as np
import pandas as pd
import polars as pl
import pytest
from demandshift_rs import dask as on_dask
from demandshift_rs import spark as on_spark
from distributed import Client, LocalCluster, as_completed
from polars.testing import assert_frame_equal

from bench.catalogues import mixed_table

from ..shops import clearance, order_lines, stock_of, weekly

CATALOGUE = mixed_table(60, 6).with_columns(
    periods=pl.int_range(60) % 3 + 4,
    ladder=pl.when(pl.int_range(60) % 20 == 7).then(pl.lit("400|90|20|5")),
)
SALES = (
    ds.plan_table(CATALOGUE)
    .filter(pl.col("period") <= 3, ~pl.col("product").str.ends_with("3"))
    .select("product", "period", "price", (pl.col("sales") * 0.7).floor())
    .sample(fraction=0.9, shuffle=True, seed=0)
)
PRICES, SUMMARY = ds.plan_table(CATALOGUE, summary=True)
ADVICE = ds.reprice_table(CATALOGUE, SALES)
TWICE = pl.concat([CATALOGUE[:30], CATALOGUE[[2, 29]]])
with pytest.warns(ds.InputWarning, match="in one row only"):
    _, TWICE_SUMMARY = ds.plan_table(TWICE, summary=True, errors="flag")


def assert_same(result, expected):
    assert_frame_equal(pl.DataFrame(result), expected, check_row_order=False, check_exact=True)


@pytest.fixture(scope="module")
def client():
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with (
        LocalCluster(
            **options,
            worker_dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client


def split(frame, edges):
    rows = frame.to_pandas()
    parts = [rows.iloc[part] for part in np.split(np.arange(len(rows)), edges)]
    return dd.from_map(pd.DataFrame.copy, parts, meta=rows.iloc[:0])


@pytest.mark.parametrize("edges", [[], [0, 1, 1, 25, 1000]])
def test_dask(client, edges):
    catalogue = split(CATALOGUE, edges)
    prices, summary = on_dask.plan_table(catalogue, summary=True)
    advice = on_dask.reprice_table(catalogue, split(SALES, [7, 7, 70]))
    for lazy, expected in ((prices, PRICES), (summary, SUMMARY), (advice, ADVICE)):
        result = lazy.compute()
        assert result.dtypes.equals(lazy.dtypes)
        assert_same(result, expected)


def test_dask_names_a_bad_product_or_column(client):
    with pytest.raises(ds.InvalidInputError, match='"stock" is missing'):
        on_dask.plan_table(split(CATALOGUE.drop("stock"), []))
    with pytest.raises(ds.InvalidInputError, match="'SKU-00000000': salvage is -1"):
        on_dask.plan_table(split(CATALOGUE.with_columns(salvage=-1), [])).compute()


def test_dask_finds_a_product_repeated_in_another_partition(client):
    _, summary = on_dask.plan_table(split(TWICE, [10, 30]), summary=True, errors="flag")
    assert_same(summary.compute(), TWICE_SUMMARY)


@pytest.mark.parametrize("verb", ["plan", "reprice"])
def test_dask_results_are_whole_after_a_worker_is_killed(client, verb):
    def slowly(rows):
        time.sleep(0.15)
        return rows

    client.wait_for_workers(2, timeout=60)
    victim = next(iter(client.run(os.getpid).values()))
    catalogue = split(CATALOGUE, range(3, 60, 3)).map_partitions(slowly).persist()
    if verb == "plan":
        lazy, expected = on_dask.plan_table(catalogue), PRICES
    else:
        lazy, expected = on_dask.reprice_table(catalogue, split(SALES, [50, 100])), ADVICE
    # Dask cancels a job whose graph reaches the scheduler before that of its inputs.
    next(inputs := as_completed(client.futures_of(catalogue)))
    job = client.compute(lazy)
    for _ in range(4):
        next(inputs)
    assert not job.done()
    os.kill(victim, signal.SIGKILL)
    assert_same(job.result(timeout=120), expected)


@pytest.mark.parametrize("partitions", [1, 4])
def test_spark(spark, partitions):
    def frame(rows):
        whole = spark.createDataFrame(rows.to_arrow()).repartition(partitions)
        return whole.union(whole.where("length(product) = 0").coalesce(1))  # An empty partition.

    prices, summary = on_spark.plan_table(frame(CATALOGUE), summary=True)
    assert_same(prices.toArrow(), PRICES)
    assert_same(summary.toArrow(), SUMMARY)
    assert_same(on_spark.reprice_table(frame(CATALOGUE), frame(SALES)).toArrow(), ADVICE)


def test_spark_finds_a_product_repeated_in_another_batch(spark):
    catalogue = spark.createDataFrame(TWICE.to_arrow()).coalesce(1)
    _, summary = on_spark.plan_table(catalogue, summary=True, errors="flag")
    assert_same(summary.toArrow(), TWICE_SUMMARY)


LINES = order_lines(weekly(30, 16, level=6)).with_columns(
    pl.col("product").str.slice(1).cast(int) + 1000, pl.col("date").dt.strftime("%d/%m/%Y")
)
LINES = LINES.with_columns(**{"Art. no": pl.col("product") % 3}).sample(
    fraction=1, shuffle=True, seed=0
)
STOCK = pl.DataFrame({"product": np.arange(1002.0, 1033), "stock": 40.0, "Art. no": "x"})
STOCK = STOCK.with_columns(elasticity=pl.when(pl.col("product") == 1005).then(-3.0))
OPTIONS = {"periods": 6, "pool": "Art. no"}
CURVES = {"periods": 20, "family": "linear", "alpha": 20, "beta": 0.7, "hazard": 0.1, "size_1": 0.5}


def check_an_export(module, frame, collect):
    """Products are whole numbers in one table and floats in the other."""
    named = {"product": pl.col("product").cast(int).cast(str)}
    expected = ds.advise(LINES, STOCK, **OPTIONS).with_columns(**named)
    assert_same(collect(module.advise(frame(LINES), frame(STOCK), **OPTIONS)), expected)
    catalogue = STOCK.with_columns(stock=200.0)
    with warnings.catch_warnings(action="ignore", category=ds.InputWarning):
        for sales in (
            LINES,
            SALES.with_columns(
                product=1002 + pl.col("product").rank("dense").cast(int) % 9,
                period=pl.int_range(pl.len()) % 5 + 1,
                price=20.0,
                sales=3,
            ),
        ):
            expected = ds.reprice_table(catalogue, sales, **CURVES).with_columns(**named)
            assert expected["stock"].min() < 200
            assert_same(
                collect(module.reprice_table(frame(catalogue), frame(sales), **CURVES)), expected
            )
    expected = ds.plan_table(catalogue, **CURVES).with_columns(**named)
    assert_same(collect(module.plan_table(frame(catalogue), **CURVES)), expected)


@pytest.mark.parametrize("edges", [[], [0, 2, 9, 1500]])
def test_dask_reads_an_export_as_one_machine_does(client, edges):
    check_an_export(on_dask, lambda rows: split(rows, edges), lambda lazy: lazy.compute())


def test_spark_reads_an_export_as_one_machine_does(spark):
    check_an_export(
        on_spark, lambda x: spark.createDataFrame(x.to_arrow()).coalesce(2), lambda x: x.toArrow()
    )


def test_dask_takes_a_partitioned_folder_categories_and_an_index(client, tmp_path):
    SALES.to_pandas().to_parquet(tmp_path, partition_cols=["period"])
    catalogue = split(CATALOGUE, [20]).astype({"family": "category"}).set_index("product")
    assert_same(on_dask.reprice_table(catalogue, dd.read_parquet(tmp_path)).compute(), ADVICE)
    assert_same(on_dask.plan_table(catalogue).compute(), PRICES)


def test_dask_agrees_where_the_sample_is_not_the_whole(monkeypatch):
    monkeypatch.setattr("demandshift_rs._exports.lines.SAMPLE", 12)
    with dask.config.set({"scheduler": "sync", "dataframe.shuffle.method": "tasks"}):
        found = on_dask.advise(split(LINES, [700]), split(STOCK, [9]), **OPTIONS).compute()
    assert_same(
        pl.DataFrame(found).drop("product"), ds.advise(LINES, STOCK, **OPTIONS).drop("product")
    )


def check_limits(engine, spread, collect, chosen):
    """A budget spans the partitions, and each group lies in several."""
    catalogue, history = clearance(24), weekly(8, 20)
    sales = ds.plan_table(catalogue).filter(pl.col("period") == 1).drop("stock")
    stock = stock_of(history, 900).with_columns(group=pl.int_range(8) % 3)
    continuous = catalogue.drop("group", "ladder")
    cases = [
        ("plan_table", [continuous], {"total_sell_through": 0.8}),
        ("plan_table", [catalogue], {"budget": 10_000}),
        ("reprice_table", [catalogue, sales], {"budget": 14_000}),
        ("advise", [history, stock], {"periods": 6, "budget": 20_000, "min_price": 9}),
    ]
    for verb, tables, options in cases[chosen]:
        expected = getattr(ds, verb)(*tables, **options)
        free = {name: x for name, x in options.items() if name in ("periods", "min_price")}
        assert not expected["price"].equals(getattr(ds, verb)(*tables, **free)["price"])
        found = pl.DataFrame(collect(getattr(engine, verb)(*map(spread, tables), **options)))
        assert_frame_equal(found, expected, check_row_order=False, rel_tol=1e-8)


def test_dask_keeps_to_budgets_and_groups(client):
    check_limits(
        on_dask, lambda frame: split(frame, [2, 2, 7]), lambda lazy: lazy.compute(), slice(None)
    )


def test_spark_keeps_to_budgets_and_groups(spark):
    check_limits(
        on_spark,
        lambda x: spark.createDataFrame(x.to_arrow()).repartition(2),
        lambda lazy: lazy.toArrow(),
        slice(1, 2),
    )


def damaged_exports():
    """Each needs a repair, or a fact about an order or a product, that spans partitions."""
    lines = order_lines(weekly(12, 60, level=3)).with_columns(
        pl.col("product").str.slice(1).cast(int).add(41).cast(str).str.zfill(5),
        order_id=pl.int_range(pl.len()) // 3,
    )
    lines = lines.with_columns(pl.col("date").first().over("order_id"))
    date, row = pl.col("date"), pl.int_range(pl.len())
    is_late, is_under = date > pl.date(2024, 9, 1), row % 3 > 0
    weeks = weekly(12, 30).with_columns(week=(pl.col("period") + 39) % 52 + 1).drop("period")
    return {
        "overlapping": pl.concat([lines, lines.filter(is_late)]),
        "overlapping without orders": pl.concat([lines, lines.filter(is_late)]).drop("order_id"),
        "lost zeros": lines.with_columns(
            pl.when(is_late).then(pl.col("product").str.strip_chars_start("0")).otherwise("product")
        ),
        "swapped dates": lines.with_columns(
            pl.when(date.dt.day() <= 12)
            .then(date.dt.strftime("%Y-%d-%m"))
            .otherwise(date.dt.strftime("%d/%m/%Y"))
        ),
        "two currencies": lines.with_columns(
            pl.when(is_late).then("price").otherwise(pl.col("price") * 7.5),
            currency=pl.when(is_late).then(pl.lit("EUR")).otherwise(pl.lit("HRK")),
        ),
        "blank under an order": lines.with_columns(
            pl.when(~is_under).then(pl.col(name)) for name in ("order_id", "date")
        ),
        "cancelled on a first line": lines.with_columns(
            order_status=pl.when(row % 21 == 0).then(pl.lit("cancelled"))
        ),
        "titles for codes": lines.with_columns(
            pl.when(row % 5 > 0).then("product"), product_name="The " + pl.col("product")
        ),
        "packs": lines.with_columns(
            pl.when(row % 40 == 0).then(pl.col("price") * 6).otherwise("price"),
            uom=pl.when(row % 40 == 0).then(pl.lit("Box of 6")).otherwise(pl.lit("Each")),
        ),
        "a line dated ahead": pl.concat([lines, lines[-1:].with_columns(date.dt.offset_by("1mo"))]),
        "weeks without a year": weeks,
    }


DAMAGED = damaged_exports()


def advice_and_warnings(advise):
    with warnings.catch_warnings(record=True, action="always") as said:
        advice = advise()
    return advice, {
        str(x.message).partition(": ")[2] for x in said if "the history: " in str(x.message)
    }


def check_repairs(name, module, spread, collect):
    history = DAMAGED[name]
    stock = history.select(
        pl.col("product").drop_nulls().str.zfill(5 * (name == "lost zeros")).unique().sort(),
        stock=70,
    )
    expected, doubts = advice_and_warnings(lambda: ds.advise(history, stock, periods=6))
    found, said = advice_and_warnings(
        lambda: module.advise(spread(history), spread(stock), periods=6)
    )
    assert set(expected["status"]) == {"ok"}
    assert said == doubts
    # The repairs that need no warning leave out no row.
    assert bool(doubts) != (name in ("blank under an order", "titles for codes"))
    assert_same(collect(found), expected)


@pytest.mark.parametrize("name", DAMAGED)
def test_dask_mends_an_export_as_one_machine_does(name):
    with dask.config.set({"scheduler": "sync", "dataframe.shuffle.method": "tasks"}):
        check_repairs(name, on_dask, lambda x: split(x, [1, 5, 5, 200, 901]), lambda x: x.compute())


@pytest.mark.parametrize("name", ["overlapping", "blank under an order"])
def test_spark_mends_an_export_as_one_machine_does(spark, name):
    def spread(frame):
        return spark.createDataFrame(frame.to_arrow()).coalesce(2)

    check_repairs(name, on_spark, spread, lambda lazy: lazy.toArrow())


@pytest.mark.parametrize("name", DAMAGED)
def test_a_large_file_is_mended_as_a_small_one_is(demandshift, monkeypatch, name):
    DAMAGED[name].write_parquet("sales.parquet")
    run = "advise", "sales.parquet", "--stock", 70, "--periods", 6, "-o"
    whole = demandshift(*run, "whole.csv").err
    monkeypatch.setattr("demandshift_rs._exports.sales.WHOLE_ROWS", 250)
    parts = demandshift(*run, "parts.csv").err
    assert " parts\n" in parts
    assert [x for x in parts.splitlines() if x.startswith("warning: sales")] == [
        x for x in whole.splitlines() if x.startswith("warning: sales")
    ]
    assert_frame_equal(*(pl.read_csv(x) for x in ("whole.csv", "parts.csv")), rel_tol=1e-9)
