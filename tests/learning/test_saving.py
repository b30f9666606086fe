"""A model that is kept from one week to the next."""

import datetime
import json
import pickle
import zipfile
from pathlib import Path

import demandshift_rs as ds
import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from bench import sizes

from ..shops import order_lines, seasonal, weekly

pytestmark = pytest.mark.filterwarnings("ignore::demandshift_rs.InputWarning")

HISTORY = seasonal(60)
STOCK = HISTORY.filter(period=42).select("product", "stock", "category")
RULES = {"periods": 10, "discounts": [10, 20, 30, 40, 50], "markdown_only": True}


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "shop.model"
    ds.learn(HISTORY, pool="category").save(path)
    return path


def test_a_loaded_model_gives_the_same_prices(saved):
    learnt, loaded = ds.learn(HISTORY, pool="category"), ds.load_model(saved)
    advice = loaded.advise(STOCK, **RULES)
    assert advice.equals(learnt.advise(STOCK, **RULES))
    assert advice.equals(ds.advise(HISTORY, STOCK, pool="category", **RULES))
    assert loaded.catalogue.equals(learnt.catalogue)


def test_a_product_outside_the_sample_goes_on_from_its_state(monkeypatch):
    monkeypatch.setattr("demandshift_rs._learning.learning.SAMPLE", 40)
    history = HISTORY.with_columns(pl.col("product").str.slice(3)).drop("stock")
    stock = STOCK.with_columns(pl.col("product").str.slice(3))
    whole, kept = ds.advise(history, stock, periods=10), ds.learn(history).advise(stock, periods=10)
    for column in ("price", "expected_revenue"):
        assert kept[column].to_numpy() == pytest.approx(whole[column].to_numpy(), rel=1e-6)


def test_an_updated_model_agrees_with_learning_afresh():
    season, orders = sizes.opened(sizes.SHOPS["small"])
    lines, day = orders(), pl.col("Order date")
    mondays = [lines["Order date"].max() - pl.duration(days=6 + 7 * x) for x in (2, 1, 0)]
    # The first export stops on a Wednesday, and the next has all of that week.
    model = ds.learn(lines.filter(day <= mondays[0] + pl.duration(days=2)), pool="Category")
    for monday in mondays:
        model = model.update(lines.filter(day >= monday, day < monday + pl.duration(days=7)))
    updated = model.advise(season.stock(), **RULES)
    afresh = ds.advise(lines, season.stock(), pool="Category", **RULES)
    assert (updated["price"] == afresh["price"]).mean() >= 0.9
    assert updated["date"].equals(afresh["date"])
    assert updated["expected_sales"].sum() == pytest.approx(
        afresh["expected_sales"].sum(), rel=0.03
    )


def test_so_does_a_large_one_that_goes_on_from_its_last_fit():
    level = np.random.default_rng(0).lognormal(3, 1, (3000, 1)) * np.where(
        np.arange(40) == 38, 2, 1
    )
    history, period = weekly(3000, 40, level=level), pl.col("period")
    model = ds.learn(history.filter(period <= 36))
    for week in range(37, 41):
        model = pickle.loads(pickle.dumps(model)).update(history.filter(period=week))
    stock = history.group_by("product", maintain_order=True).agg(stock=pl.sum("sales") // 3)
    updated, afresh = (x.advise(stock, **RULES) for x in (model, ds.learn(history)))
    assert not updated["expected_sales"].equals(afresh["expected_sales"])
    assert (updated["price"] == afresh["price"]).mean() >= 0.9
    assert updated["expected_revenue"].sum() == pytest.approx(
        afresh["expected_revenue"].sum(), rel=0.01
    )


def test_an_update_leaves_the_model_as_it_was_and_counts_no_period_twice(saved):
    model = ds.load_model(saved)
    before = model.advise(STOCK, **RULES)
    again = model.update(HISTORY.filter(pl.col("period") > 39))
    assert again.advise(STOCK, **RULES)["price"].equals(before["price"])
    more = HISTORY.filter(period=42).with_columns(period=43, sales=pl.col("sales") * 3)
    assert model.update(more).advise(STOCK, **RULES)["price"].sum() > before["price"].sum()
    assert model.advise(STOCK, **RULES).equals(before)


def test_a_mistyped_year_in_an_update_is_left_out_and_a_gap_is_named():
    lines, day = order_lines(weekly(8, 20, level=20)), pl.col("date")
    old, new = (lines.filter((day > datetime.date(2024, 5, 12)) == x) for x in (False, True))
    model, slip = ds.learn(old), new[:1].with_columns(day.dt.offset_by("1y"))
    with pytest.warns(ds.InputWarning, match="1 outside the dates read"):
        assert model.update(pl.concat([new, slip])).catalogue.equals(model.update(new).catalogue)
    for end in (datetime.date(2024, 5, 5), datetime.date(2024, 5, 9)):
        with pytest.warns(ds.InputWarning, match="begin on 2024-05-13, so some .* are not counted"):
            ds.learn(old.filter(day <= end)).update(new)


@pytest.mark.filterwarnings("error::demandshift_rs.InputWarning")
def test_the_next_numbered_period_loses_none_before_it():
    history, period = weekly(8, 20), pl.col("period")
    updated = ds.learn(history.filter(period < 20)).update(history.filter(period=20))
    assert_frame_equal(updated.catalogue, ds.learn(history).catalogue)
    with pytest.warns(ds.InputWarning, match="begin on period 20"):
        ds.learn(history.filter(period < 19)).update(history.filter(period=20))


def test_a_model_takes_new_events_without_new_sales(saved):
    events = pl.DataFrame({"period": [43], "name": "Fair", "lift": 2})
    afresh = ds.advise(HISTORY, STOCK, pool="category", events=events, **RULES)
    assert ds.load_model(saved).advise(STOCK, events=events, **RULES).equals(afresh)
    with pytest.warns(ds.InputWarning, match="the category 'c', so its events apply to none"):
        ds.load_model(saved).advise(
            STOCK, events=events.with_columns(category=pl.lit("c")), **RULES
        )


def test_a_damaged_file_is_refused(saved, tmp_path):
    content, path = saved.read_bytes(), tmp_path / "bad.model"
    middle = len(content) // 2
    flipped = content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]
    for damaged in (b"", content[:middle], flipped, b"product,stock\n"):
        path.write_bytes(damaged)
        with pytest.raises(ds.InvalidInputError, match=r"bad\.model is damaged, or is not a saved"):
            ds.load_model(path)


def test_a_newer_file_is_refused(saved, tmp_path):
    with zipfile.ZipFile(saved) as old, zipfile.ZipFile(tmp_path / "new.model", "w") as new:
        new.writestr("model.json", json.dumps(json.loads(old.read("model.json")) | {"version": 99}))
    with pytest.raises(ds.InvalidInputError, match=r"version 99.*upgrade demandshift_rs"):
        ds.load_model(tmp_path / "new.model")


def test_the_command_goes_on_from_last_weeks_model(demandshift):
    HISTORY.filter(pl.col("period") < 42).write_csv("old.csv")
    HISTORY.filter(period=42).write_csv("new.csv")
    STOCK.write_csv("stock.csv")
    season = "--stock", "stock.csv", "--periods", 10, "--discounts", "10,20,30,40,50"
    season += ("--markdown-only",)
    demandshift("advise", "old.csv", *season, "--pool", "category", "--save-model", "shop.model")
    kept = "--model", "shop.model"
    demandshift("advise", "new.csv", *season, *kept, "--save-model", "shop.model", "-o", "a.csv")
    demandshift("advise", *season, *kept, "-o", "b.csv", "--report", "b.html")
    assert pl.read_csv("a.csv")["price"].equals(pl.read_csv("b.csv")["price"])
    afresh = ds.advise(HISTORY, STOCK, pool="category", **RULES)
    assert (pl.read_csv("a.csv")["price"] == afresh["price"]).mean() >= 0.9

    before = Path("shop.model").read_bytes()
    demandshift("advise", *season, *kept, "--save-model", "shop.model", "--min-price", -1, status=1)
    assert "shop.model" in demandshift("advise", *season, *kept, "-o", "shop.model", status=1).err
    assert (
        "stock.csv"
        in demandshift("advise", *season, *kept, "--save-model", "stock.csv", status=1).err
    )
    assert Path("shop.model").read_bytes() == before
    assert "HISTORY is missing" in demandshift("advise", *season, status=1).err
