"""What a report holds, and how its file is written."""

import importlib
import re
import sys

import demandshift_rs as ds
import numpy as np
import polars as pl
import pytest
from demandshift_rs._report import listing, page
from polars.testing import assert_frame_equal

from ..helpers import EXAMPLES
from ..shops import order_lines, small_history, stock_of, weekly
from .pages import catalogue, data_of, rows_by_name, series, shop, text_of

ORDERS = EXAMPLES / "orders.csv"
VERBS = {
    "advise": [ORDERS, "--stock", EXAMPLES / "on-hand.csv", "--periods", 8],
    "plan": [EXAMPLES / "catalogue.csv"],
    "backtest": [ORDERS],
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "report.html"


@pytest.mark.parametrize("verb", VERBS)
def test_the_command_says_the_same_with_a_report(demandshift, path, verb):
    assert demandshift(verb, *VERBS[verb], "--report", path) == demandshift(verb, *VERBS[verb])
    assert "Model-based" in text_of(path)
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize("kind", ["to_pandas", "to_arrow"])
def test_each_kind_of_frame_gives_the_same_page(path, kind):
    history, stock = shop()
    broken = catalogue(4).with_columns(stock=pl.Series([1.0, -1, 5, 9]))

    def pages(convert):
        ds.advise(convert(history), convert(stock), periods=4, report=path)
        first = path.read_bytes()
        with pytest.warns(ds.InputWarning, match="passed over"):
            ds.plan_table(convert(broken), errors="flag", report=str(path))
        return first, path.read_bytes()

    assert pages(getattr(pl.DataFrame, kind)) == pages(lambda frame: frame)
    rows = rows_by_name(path)
    assert rows["p1"]["tags"] == ["unpriced", "look"]
    assert [rows[name]["stock"] for name in ("p0", "p2", "p3")] == [1, 5, 9]


def test_the_level_and_its_shifts_are_the_true_ones(path):
    history, stock = shop()
    advice = ds.advise(history, stock, periods=8, report=path)
    assert_frame_equal(advice, ds.advise(history, stock, periods=8))
    rows = rows_by_name(path)
    assert rows["p0"]["charts"]["shifts"] == [[35, pytest.approx(0.3, abs=0.1)]]
    assert rows["p1"]["charts"]["shifts"] == [[15, pytest.approx(3, abs=0.6)]]
    assert f"fallen {1 - rows['p0']['charts']['shifts'][0][1]:.0%}" in rows["p0"]["reason"]
    steady = [rows[f"p{i}"] for i in range(5, 60)]
    assert sum(bool(row["charts"]["shifts"]) for row in steady) <= 3
    truth = [50 * np.exp(2 * (1 - row["before"] / 20)) for row in steady]
    assert [series(row, "level")[-1] for row in steady] == pytest.approx(truth, rel=0.2)
    assert rows["p2"]["charts"]["start"] == 37


def test_a_product_that_the_model_cannot_follow_needs_a_look(path):
    level = np.full((60, 40), 50.0)
    level[0] = np.tile([2, 2, 2, 200], 10)
    history = weekly(level=level)
    ds.advise(history, stock_of(history, 400), periods=8, report=path)
    assert [name for name, row in rows_by_name(path).items() if "misfit" in row["tags"]] == ["p0"]


@pytest.mark.parametrize(
    "rules",
    [
        {"max_price": 21},
        {"discounts": [10, 20, 30]},
        {"discounts": [10, 20, 30], "markdown_only": True, "min_hold": 2, "max_changes": 2},
    ],
)
def test_the_prices_ahead_open_with_the_advice_and_keep_the_rules(path, rules):
    history, stock = shop()
    advice = ds.advise(history, stock[:59], periods=6, full_price=25, report=path, **rules)
    rows = rows_by_name(path)
    prices = np.array([series(rows[name], "plan") for name in advice["product"]])
    assert prices[:, 0] == pytest.approx(advice["price"].to_numpy())
    assert prices.max() <= rules.get("max_price", 25)
    if "markdown_only" in rules:
        steps = np.diff(np.column_stack([advice["last_price"], prices]))
        assert steps.max() <= 0
        assert (steps < 0).sum(axis=1).max() <= 2
        assert not ((steps[:, 1:] < 0) & (steps[:, :-1] < 0)).any()
    elif "discounts" in rules:
        assert set(prices.ravel()) <= {25, 22.5, 20, 17.5}


def test_the_forecast_ahead_is_the_models(path):
    history = small_history()
    ds.advise(history, stock_of(history, 5000), periods=3, report=path)
    row = rows_by_name(path)["mug"]
    future = pl.DataFrame({"product": "mug", "period": [31, 32, 33], "price": series(row, "plan")})
    expected = ds.learn(history).forecast(future)[1:]
    for name, column in (("forecast", ""), ("low", "_low"), ("high", "_high")):
        assert series(row, name)[1:] == pytest.approx(expected[f"forecast{column}"], rel=1e-2)


@pytest.mark.parametrize(
    ("every", "first", "now"),
    [("week", "2024-01-01", "2024-04-01"), ("month", "2024-01", "2024-04")],
)
def test_periods_are_named_by_their_dates(path, every, first, now):
    history = order_lines(weekly(5, 13))
    ds.advise(history, stock_of(history, 99), periods=2, elasticity=-2, every=every, report=path)
    data = data_of(path)
    assert (data["labels"][0], data["labels"][data["rows"][0]["charts"]["now"]]) == (first, now)
    assert f"What changes this {every}?" in text_of(path)


def test_it_says_when_there_is_no_test(path):
    history = weekly(5, 3)
    ds.advise(history, stock_of(history, 99), periods=2, elasticity=-2, report=path)
    assert "The history is too short: it has 3 periods" in text_of(path)
    ds.plan_table(catalogue(3), report=path)
    assert "with no sales history to test it on" in text_of(path)
    assert "should clear" in text_of(path)
    ds.plan_table(catalogue(3).clear(), report=path)
    assert "0 products" in text_of(path)


def test_past_the_limits_the_totals_stay_whole(demandshift, path, monkeypatch):
    monkeypatch.setattr(sys.modules["demandshift_rs._command.files"], "CHUNK_ROWS", 30)
    monkeypatch.setattr(listing, "LISTED", 20)
    monkeypatch.setattr(listing, "CHART_BYTES", 1000)
    catalogue(200).write_csv("catalogue.csv")
    demandshift("plan", "catalogue.csv", "--report", path)
    prices, summary = ds.plan_table(catalogue(200), summary=True)
    top = prices.filter(period=1).sort(-pl.col("price") * pl.col("stock"))[:20]
    rows, text = data_of(path)["rows"], text_of(path)
    assert [row["name"] for row in rows] == top["product"].to_list()
    assert f"{summary['expected_revenue'].sum():,.2f} in revenue" in text
    assert f"Model-based That is {summary['gain_over_fixed_price'].sum():,.2f} more" in text
    assert "cover all 200 products. The list and its filters have the 20 with the most" in text
    charted = int(re.search(r"only the first (\d+) have charts", text)[1])
    assert 0 < charted < 20
    assert ["charts" in row for row in rows] == [True] * charted + [False] * (20 - charted)


def test_long_names_take_the_charts_room(path, monkeypatch):
    monkeypatch.setattr(page, "_ROW_BYTES", 50_000)
    ds.plan_table(catalogue(50).with_columns(pl.col("product") + "<" * 100), report=path)
    rows = re.search('"rows":(.*?)</script>', path.read_text("utf-8"))[1]
    assert 45_000 < len(rows) <= 50_000
    assert "have charts" in text_of(path)


@pytest.mark.parametrize("verb", VERBS)
def test_a_bad_path_is_refused_before_the_work(demandshift, tmp_path, verb):
    (tmp_path / "folder.html").mkdir()
    for target, why in {
        "report.csv": "ends in .html",
        "-": "ends in .html",
        "no/report.html": "cannot write no/report.html: No such file",
        "folder.html": "it is not a file",
        "absent.html": "is also an input",
    }.items():
        assert (
            why
            in demandshift(verb, "absent.html", *VERBS[verb][1:], "--report", target, status=1).err
        )
    assert [x.name for x in tmp_path.iterdir()] == ["folder.html"]


def test_a_failure_leaves_the_old_report(demandshift, path):
    path.write_text("old")
    with pytest.raises(ds.InvalidInputError, match="stock"):
        ds.plan_table(catalogue(3).with_columns(stock=-1), report=path)
    demandshift("plan", *VERBS["plan"], "--report", path, "-o", "no/prices.csv", status=1)
    assert path.read_text() == "old"
    assert list(path.parent.iterdir()) == [path]


def test_what_cannot_be_done_is_said_at_once(path, monkeypatch):
    with pytest.raises(ds.InvalidInputError, match="report is True; it must be the path"):
        ds.plan_table(catalogue(3), report=True)
    monkeypatch.setitem(sys.modules, "jinja2", None)
    with pytest.raises(ModuleNotFoundError, match=r'pip install "\.\[report\]"'):
        ds.backtest("not even a frame", report=path)
    assert not list(path.parent.iterdir())


@pytest.mark.parametrize("engine", ["dask", "spark"])
def test_a_cluster_refuses_a_report(path, request, engine):
    def spread(frame):
        if engine == "spark":
            return request.getfixturevalue("spark").createDataFrame(frame.to_pandas())
        return importlib.import_module("dask.dataframe").from_pandas(frame.to_pandas(), 1)

    verbs, frame = importlib.import_module(f"demandshift_rs.{engine}"), spread(catalogue(2))
    with pytest.raises(ds.InvalidInputError, match="cannot be written on Dask or Spark"):
        verbs.plan_table(frame, report=path)
    with pytest.raises(ds.InvalidInputError, match="cannot be written on Dask or Spark"):
        verbs.advise(frame, frame, report=path)


def test_the_top_says_what_became_of_each_limit(path):
    products = catalogue(5).with_columns(stock=900, full_price=30)
    with pytest.warns(ds.InputWarning, match="out of reach"):
        ds.plan_table(products, budget=450, total_sell_through=0.95, report=path)
    assert "The budget is 450.00; more budget would go to the targets." in text_of(path)
    assert "The target of clearing 95.0% is out of reach within the budget." in text_of(path)
    assert "best fixed price" not in text_of(path)
    ds.plan_table(products, sell_through=0.01, total_sell_through=0.01, report=path)
    assert "The target of clearing 1.0% is met." in text_of(path)
    assert not any("unsold" in row["tags"] for row in rows_by_name(path).values())
