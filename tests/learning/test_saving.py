"""A model that is kept from one week to the next."""

import datetime
import json
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import demandshift_rs as ds
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from bench import sizes

from ..shops import order_lines, seasonal, stock_of, weekly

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


def test_an_updated_model_agrees_with_learning_afresh():
    season, orders = sizes.opened(sizes.SHOPS["small"])
    lines, day = orders(), pl.col("Order date")
    mondays = [lines["Order date"].max() - pl.duration(days=6 + 7 * x) for x in (2, 1, 0)]
    # The first export stops on a Wednesday, and the next has all of that week.
    model = ds.learn(lines.filter(day <= mondays[0] + pl.duration(days=2)), pool="Category")
    for monday in mondays:
        model = model.update(lines.filter(day >= monday, day < monday + pl.duration(days=7)))
    afresh = ds.advise(lines, season.stock(), pool="Category", **RULES)
    assert_frame_equal(model.advise(season.stock(), **RULES), afresh, rel_tol=1e-9)


LINES = order_lines(weekly(30, 20, level=6)).with_row_index("order_id", 1)
LAST_MONDAY = datetime.date(2024, 5, 13)
OLD, NEW = (LINES.filter((pl.col("date") >= LAST_MONDAY) == x) for x in (False, True))


def assert_same(one, other):
    stock = stock_of(LINES, 90)
    assert_frame_equal(one.advise(stock, **RULES), other.advise(stock, **RULES), rel_tol=1e-9)


@pytest.mark.parametrize("numbers", [["order_id"], []], ids=["numbered", "unnumbered"])
@pytest.mark.parametrize("days_late", [1, 7, 21, 200])
@pytest.mark.parametrize("days_again", [0, 10])
def test_an_update_loses_no_line_and_counts_none_twice(numbers, days_late, days_again):
    late = NEW[:1].with_columns(
        date=LAST_MONDAY - datetime.timedelta(days_late), order_id=pl.lit(0, pl.UInt32) + 9999
    )
    again = OLD.filter(pl.col("date") >= LAST_MONDAY - datetime.timedelta(days_again))
    old, new, both = (
        pl.concat(x).select("product", "date", "price", "sales", *numbers)
        for x in ([OLD], [late, again, NEW], [OLD, late, NEW])
    )
    assert_same(ds.learn(old).update(new), ds.learn(both))


def test_an_order_that_was_cancelled_since_is_taken_out():
    old, new = OLD.with_columns(status=pl.lit("paid")), NEW.with_columns(status=pl.lit("paid"))
    cancelled = old[-40:].with_columns(status=pl.lit("cancelled"))
    assert_same(
        ds.learn(old).update(pl.concat([cancelled, new])), ds.learn(pl.concat([old[:-40], new]))
    )


def test_a_total_that_comes_again_is_replaced():
    history = weekly(8, 20)
    partial = history.with_columns(pl.when(period=20).then(1).otherwise("sales").alias("sales"))
    updated = ds.learn(partial).update(history.filter(period=20))
    assert_frame_equal(updated.catalogue, ds.learn(history).catalogue)


@pytest.mark.parametrize("days_ahead", [0, 3, 30])
def test_a_line_dated_ahead_does_not_move_today_and_counts_when_its_day_comes(days_ahead):
    early = NEW[:1].with_columns(date=LAST_MONDAY + datetime.timedelta(days_ahead))
    model = ds.learn(pl.concat([OLD, early]))
    assert_same(model, ds.learn(OLD))
    assert_same(model.update(NEW[1:]), ds.learn(pl.concat([OLD, early, NEW[1:]])))


def test_review_has_the_same_today():
    advice = ds.advise(OLD, stock_of(LINES, 90), **RULES)
    ahead = NEW[:1].with_columns(date=LAST_MONDAY + datetime.timedelta(30))
    later = advice.with_columns(date=pl.lit("2024-05-20"))
    with pytest.warns(ds.InputWarning, match="to 2024-05-19, so the advice for 2024-05-20 is left"):
        found = ds.review([advice, later], pl.concat([LINES, ahead]))
    assert found.equals(ds.review(advice, LINES))


def test_a_slow_shops_quiet_last_days_are_its_own():
    for seed in range(40):
        lines = order_lines(weekly(3, 20, level=2, seed=seed), seed)
        advice = ds.advise(lines, stock_of(lines, 9), periods=2)
        assert advice["date"][0] > str(lines["date"].max())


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
        with pytest.warns(ds.InputWarning, match="begin on 2024-05-13; if any were made between"):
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
    assert pl.read_csv("a.csv")["price"].equals(afresh["price"])

    before = Path("shop.model").read_bytes()
    demandshift("advise", *season, *kept, "--save-model", "shop.model", "--min-price", -1, status=1)
    assert "shop.model" in demandshift("advise", *season, *kept, "-o", "shop.model", status=1).err
    assert (
        "stock.csv"
        in demandshift("advise", *season, *kept, "--save-model", "stock.csv", status=1).err
    )
    assert Path("shop.model").read_bytes() == before
    assert "HISTORY is missing" in demandshift("advise", *season, status=1).err


def test_the_engines_state_is_only_a_cache(saved, tmp_path):
    """Another engine's is never read, and what it stood for is learnt again from the sales."""
    with zipfile.ZipFile(saved) as old, zipfile.ZipFile(tmp_path / "other.model", "w") as new:
        described = json.loads(old.read("model.json"))
        new.writestr("model.json", json.dumps(described | {"cache": "another engine's"}))
        new.writestr("cache", b"unreadable")
        for name in (x for x in old.namelist() if x.startswith("lines/")):
            new.writestr(name, old.read(name))
    assert described["options"]["pool"] == ["category"]
    assert ds.load_model(tmp_path / "other.model").catalogue.equals(ds.load_model(saved).catalogue)


def test_of_two_updates_at_once_the_second_is_refused(tmp_path):
    ds.learn(OLD).save(path := tmp_path / "shop.model")
    first, second = (ds.load_model(path).update(x) for x in (NEW[:100], NEW[100:]))
    first.save(path)
    with pytest.raises(ds.InvalidInputError, match="has been updated since this model was loaded"):
        second.save(path)
    assert_same(ds.load_model(path), first)
    first.save(path)
    first.update(NEW[100:]).save(path)
    second.save(path, replace=True)
    assert_same(ds.load_model(path), second)
    ds.learn(OLD).save(path)
    assert [x.name for x in tmp_path.iterdir()] == ["shop.model"]


def test_of_many_saves_at_the_same_moment_one_wins_and_the_others_say_so(tmp_path):
    (model := ds.learn(OLD)).save(path := tmp_path / "shop.model")
    updates = [model.update(NEW[k:]) for k in range(6)]
    with ThreadPoolExecutor(len(updates)) as pool:
        failures = [x.exception() for x in [pool.submit(x.save, path) for x in updates]]
    assert failures.count(None) == 1
    assert_same(ds.load_model(path), updates[failures.index(None)])


def test_the_command_replaces_only_the_model_that_it_started_from(demandshift):
    OLD.write_csv("old.csv")
    ds.learn(LINES).save("shop.model")
    before = Path("shop.model").read_bytes()
    run = "advise", "old.csv", "--stock", 90, "--periods", 4, "--save-model", "shop.model"
    assert "does not start from it" in demandshift(*run, status=1).err
    assert Path("shop.model").read_bytes() == before
    demandshift(*run, "--replace-model")
    assert_same(ds.load_model("shop.model"), ds.learn(OLD))
