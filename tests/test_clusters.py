"""Dask and Spark give the single-process results, however the rows are partitioned."""

import os
import signal
import time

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
    job, inputs = client.compute(lazy), as_completed(client.futures_of(catalogue))
    for _ in range(5):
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
