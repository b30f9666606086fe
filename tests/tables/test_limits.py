"""Targets, budgets, groups and calendars in tables: plan, reprice, advise and the command."""

import sys
from pathlib import Path

import demandshift_rs as ds
import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from ..shops import clearance, stock_of, weekly

CATALOGUE = clearance(24)
FREE = ds.plan_table(CATALOGUE, summary=True)[1]
BUDGET = FREE["expected_markdown"].sum() / 2
HISTORY = weekly(12, 30)
STOCK = stock_of(HISTORY, 900).with_columns(style=pl.int_range(12) // 3)


def cleared(summary, stock):
    return summary["expected_sell_through"].dot(stock) / stock.sum()


def one_price(prices, catalogue):
    grouped = prices.join(catalogue.select("product", "group").drop_nulls(), on="product")
    keys = {"group", "period"} & set(grouped.columns)
    return grouped.group_by(keys).agg(pl.col("price").n_unique())["price"].max() == 1


def test_one_budget_spans_rows_of_every_shape():
    prices, summary = ds.plan_table(CATALOGUE, summary=True, budget=BUDGET)
    unspent = BUDGET - summary["expected_markdown"].sum()
    room = summary["gap"].dot(summary["expected_revenue"])
    assert 0 <= unspent <= min(room / summary["budget_shadow_price"][0], 0.05 * BUDGET)
    assert summary["budget_shadow_price"].n_unique() == 1
    assert one_price(prices, CATALOGUE)
    forgone = FREE["expected_revenue"].sum() - summary["expected_revenue"].sum()
    assert summary["cost_of_targets"].sum() == pytest.approx(forgone, rel=1e-3)
    margin = summary["expected_revenue"] - CATALOGUE["cost"] * CATALOGUE["stock"]
    assert summary["expected_margin"].to_list() == pytest.approx(margin.to_list())
    share = cleared(FREE, CATALOGUE["stock"]) + 0.05
    summary = ds.plan_table(CATALOGUE, summary=True, total_sell_through=share)[1]
    assert share - 1e-8 <= cleared(summary, CATALOGUE["stock"]) < share + 0.01


def test_a_bad_product_takes_no_share_of_the_budget():
    spoilt = CATALOGUE.with_columns(full_price=pl.when(pl.int_range(24) != 0).then("full_price"))
    with pytest.raises(ds.InvalidInputError, match=r"'p0': full_price is blank.*budget"):
        ds.plan_table(spoilt, budget=BUDGET)
    with pytest.warns(ds.InputWarning, match="passed over"):
        prices = ds.plan_table(spoilt, budget=BUDGET, errors="flag")
    assert_frame_equal(prices, ds.plan_table(CATALOGUE[1:], budget=BUDGET))


def test_a_target_out_of_reach_is_in_the_summary():
    with pytest.warns(ds.InputWarning, match="out of reach"):
        summary = ds.plan_table(CATALOGUE, summary=True, sell_through=1, min_price=9)[1]
    short = summary.filter(pl.col("sell_through_shortfall") > 0)
    assert len(short)
    assert short["message"].str.contains("out of reach").all()
    np.testing.assert_allclose(short["sell_through_shortfall"], 1 - short["expected_sell_through"])


PAIR = pl.DataFrame({"product": ["s", "m"], "stock": [20, 60], "group": ["tee", " tee "]})
CURVE = {"family": "linear", "alpha": 10, "beta": 1, "periods": 4, "hazard": 0.2, "size_1": 0.5}


def test_a_blank_in_a_group_means_what_it_does_alone():
    blanks = PAIR.with_columns(min_price=pl.Series([6, None]), salvage=pl.Series([None, 1]))
    prices = ds.plan_table(blanks, **CURVE)
    assert_frame_equal(prices, ds.plan_table(blanks.fill_null(0), **CURVE))
    assert prices["price"].min() == 6


@pytest.mark.filterwarnings("ignore:rows with their own")
@pytest.mark.parametrize(
    ("columns", "options", "complaint"),
    [
        ({"periods": [4, 5]}, {}, "'m': periods is 5; it must be the same for all of its group"),
        ({"hazard": [0.1, 0.2]}, {}, "'s': hazard is 0.1; it must be the same for all"),
        ({"ladder": ["9 8", None]}, {}, "'m': ladder is blank; it must be the same for all"),
        ({"ladder": ["9 8", "9 7"]}, {}, r"'m': ladder\[1\] is 7; it must be the same for all"),
        ({"frozen": ["2", None]}, {}, "'s': ladder is blank.*frozen works only on a ladder"),
        ({"min_margin": [0.2, None]}, {}, "'s': cost is blank; it must be given with min_margin"),
        ({}, {"unknown": "timing"}, "'s': group is 'tee'.*minimax regret"),
        ({}, {"unknown": "timing", "budget": 5}, "not supported with minimax regret"),
        ({}, {"budget": 5}, '"full_price" is missing'),
        ({"style": ["a", "b"]}, {"group": "Style"}, 'to group by that column, call it "group"'),
    ],
)
def test_what_cannot_be_is_named(columns, options, complaint):
    with pytest.raises(ds.InvalidInputError, match=complaint):
        ds.plan_table(PAIR.hstack(pl.DataFrame(columns)) if columns else PAIR, **CURVE | options)


def test_a_group_that_may_be_only_a_category_is_doubted():
    curve = CURVE | {"beta": None}
    with pytest.warns(ds.InputWarning, match="only a category"):
        ds.plan_table(PAIR.with_columns(beta=pl.Series([1.0, 0.1])), **curve)


@pytest.mark.parametrize(
    "cell",
    ["- 6.5 - 3", "|6.5||3", "[, 6.5, , 3]", "[null, 6.5, NaN, 3]", ";6,50 €;;3", "na 6,5 - 3"],
)
def test_planned_prices_as_people_write_them(demandshift, cell):
    options = [
        x
        for name, value in CURVE.items()
        if name not in ("alpha", "beta", "size_1")
        for x in (f"--{name}", value)
    ]
    rows = PAIR.with_columns(
        alpha=10, beta=1, size_1=1, ladder=pl.lit("9|8"), planned_prices=pl.lit(cell)
    )
    rows.write_csv("catalogue.csv")
    demandshift("plan", "catalogue.csv", "-o", "prices.csv", *options)
    prices = pl.read_csv("prices.csv")
    assert prices["price"].to_list() == [8, 6.5, 8, 3] * 2
    listed = rows.with_columns(planned_prices=pl.lit([None, 6.5, None, 3.0]))
    assert_frame_equal(ds.plan_table(listed, family="linear", periods=4, hazard=0.2), prices)
    rows.drop("planned_prices").write_csv("catalogue.csv")
    demandshift(
        "plan", "catalogue.csv", "-o", "prices.csv", *options, "--planned-prices", "- 6.5 - 3"
    )
    assert_frame_equal(pl.read_csv("prices.csv"), prices)


def test_the_command_keeps_groups_and_the_budget_across_chunks(demandshift, monkeypatch):
    monkeypatch.setattr(sys.modules["demandshift_rs._command.files"], "CHUNK_ROWS", 5)
    CATALOGUE.write_parquet("catalogue.parquet")
    drawn = "--trade-off", "curves.parquet", "--trade-off", "curves.png"
    outcome = demandshift(
        "plan", "catalogue.parquet", "-o", "prices.parquet", "--budget", BUDGET, *drawn
    )
    assert outcome.err.count("one more unit of budget would earn") == 1
    assert_frame_equal(pl.read_parquet("prices.parquet"), ds.plan_table(CATALOGUE, budget=BUDGET))
    curves = ds.trade_off(CATALOGUE, budget=BUDGET).to_frame("polars")
    assert_frame_equal(pl.read_parquet("curves.parquet"), curves)
    assert Path("curves.png").read_bytes().startswith(b"\x89PNG")

    refused = demandshift(
        "plan", "catalogue.parquet", "-o", "no.csv", "--budget", 0, "--max-price", 9, status=1
    )
    assert "it must be at least" in refused.err
    assert not Path("no.csv").exists()


def test_reprice_and_simulate_take_a_budget(demandshift):
    sales = ds.plan_table(CATALOGUE, budget=BUDGET).filter(pl.col("period") <= 2).drop("stock")
    sales = sales.filter((pl.col("product") != "p4") | (pl.col("period") == 1))
    advice = ds.reprice_table(CATALOGUE, sales, budget=BUDGET)
    assert 0.98 * BUDGET < advice["expected_markdown"].sum() <= BUDGET
    assert one_price(advice, CATALOGUE)
    assert set(advice["period"]) == {3}
    CATALOGUE.write_parquet("catalogue.parquet")
    sales.write_parquet("sales.parquet")
    demandshift(
        "reprice", "catalogue.parquet", "sales.parquet", "--budget", BUDGET, "-o", "next.parquet"
    )
    assert_frame_equal(pl.read_parquet("next.parquet"), advice)
    options = "--policy", "informed", "--runs", 60, "-o", "runs.csv"
    demandshift("simulate", "catalogue.parquet", "--budget", BUDGET, *options)
    assert pl.read_csv("runs.csv")["markdown"].sum() == pytest.approx(BUDGET, rel=0.1)


@pytest.mark.parametrize(
    "options", [{}, {"discounts": [10, 20, 30, 40, 55], "markdown_only": True}]
)
def test_advice_keeps_to_a_budget_and_a_target(options):
    options |= {"periods": 8, "full_price": 24, "min_price": 10, "cost": 6}
    free = ds.advise(HISTORY, STOCK, **options)
    budget = free["expected_markdown"].sum() * 0.3
    advice = ds.advise(HISTORY, STOCK, budget=budget, **options)
    assert 0.8 * budget < advice["expected_markdown"].sum() <= budget
    assert advice["reason"].str.contains("markdown budget").all()
    forgone = free["expected_revenue"].sum() - advice["expected_revenue"].sum()
    assert advice["cost_of_targets"].sum() == pytest.approx(forgone, rel=0.05)
    curves = ds.trade_off(STOCK, history=HISTORY, budget=budget, points=3, **options)
    assert curves.expected_revenue[curves.chosen] == pytest.approx(advice["expected_revenue"].sum())
    slack = ds.advise(HISTORY, STOCK, budget=4 * budget, sell_through=0.1, **options)
    assert slack["price"].equals(free["price"])

    target = free["expected_sell_through"].median() + 0.01
    advice = ds.advise(HISTORY, STOCK, sell_through=target, **options)
    assert (advice["expected_sell_through"] >= target - 1e-9).all()
    pushed = free["expected_sell_through"] < target
    assert (advice["expected_markdown"] > free["expected_markdown"]).equals(pushed)


def test_advice_can_clear_more_than_noise_would_leave():
    scarce = STOCK.with_columns(stock=400)
    assert ds.advise(HISTORY, scarce, periods=8)["expected_sell_through"].max() < 0.99
    advice = ds.advise(HISTORY, scarce, periods=8, sell_through=0.99)
    np.testing.assert_allclose(advice["expected_sell_through"], 0.991, atol=0.001)


@pytest.mark.parametrize(
    "options",
    [{}, {"ending": 0.99, "markdown_only": True}, {"discounts": [10, 20, 30], "max_step": 0.15}],
)
def test_advice_gives_a_group_one_price(options):
    stock = STOCK.rename({"style": "group"}).with_columns(stock=200 + 150 * pl.int_range(12) % 700)
    stock = pl.concat([stock, pl.DataFrame({"product": ["new"], "stock": [5], "group": [0]})])
    advice = ds.advise(HISTORY, stock, periods=8, **options)
    assert advice["status"].to_list() == ["ok"] * 13
    assert one_price(advice, stock)
    assert advice["price"].n_unique() > 2
    alone = ds.advise(HISTORY, stock.drop("group"), periods=8, **options)
    assert not one_price(alone[:12], stock)


def test_advice_keeps_the_calendar_and_the_margin():
    options = {"periods": 6, "discounts": [10, 20, 30]}
    frozen = ds.advise(HISTORY, STOCK, frozen=[1], **options)
    assert frozen["price"].equals(frozen["last_price"], check_names=False)
    assert set(ds.advise(HISTORY, STOCK, planned_prices=[14.5], **options)["price"]) == {14.5}
    floored = ds.advise(HISTORY, STOCK, periods=6, cost=15, min_margin=0.5)
    assert set(floored["price"]) == {30}
    assert floored["reason"].str.contains("lowest price").all()


def test_a_size_that_sold_out_at_a_higher_price_does_not_raise_the_rest():
    history = weekly(3, 12, spread=0).with_columns(
        price=pl.when(pl.col("period") > 8).then(14.0).otherwise("price")
    )
    history = history.filter((pl.col("product") != "p0") | (pl.col("period") <= 8))
    stock = stock_of(history, pl.Series([0, 50, 50])).with_columns(group=pl.lit("tee"))
    for options in ({}, {"discounts": [10, 30, 50]}):
        advice = ds.advise(history, stock, periods=4, elasticity=-2, markdown_only=True, **options)
        assert advice["price"].to_list() == [14] * 3


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        (
            {"cost": 20, "min_margin": 0.3, "markdown_only": True},
            "min_margin is 0.3.*markdown_only",
        ),
        ({"min_price": 25, "max_changes": 0}, "min_price is 25.*max_changes"),
        ({"full_price": 16, "frozen": [1]}, "full_price is 16.*frozen"),
    ],
)
def test_advice_names_a_rule_that_forbids_the_way_back_into_bounds(options, complaint):
    with pytest.raises(ds.InvalidInputError, match=complaint):
        ds.advise(HISTORY, STOCK, periods=4, ladder=[30, 20, 15], **options)
    advice = ds.advise(HISTORY, STOCK, periods=4, ladder=[30, 20, 15], full_price=16, max_step=0.01)
    assert advice["message"].str.contains("start afresh").all()


def test_a_dash_is_no_group():
    alone = ds.plan_table(PAIR.drop("group"), **CURVE)
    assert_frame_equal(ds.plan_table(PAIR.with_columns(group=pl.lit("-")), **CURVE), alone)


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        ({"frozen": [1]}, "frozen for this period"),
        ({"min_hold": 3, "held_for": 1}, "under min_hold"),
        ({"max_changes": 0}, "no change to make"),
        ({"change_cost": 1e6}, "would not earn its cost"),
        ({"planned_prices": [20]}, "the planned price"),
    ],
)
def test_advice_names_the_rule_that_holds_a_price(rule, words):
    options = {"periods": 6, "ladder": [20, 16, 12], "current_price": 20, "full_price": 20}
    reasons = ds.advise(HISTORY, STOCK, **options, **rule)["reason"]
    assert reasons.str.contains(words).all()
    assert not reasons.str.contains("highest price").any()


def test_advice_warns_when_no_rung_is_within_a_step():
    options = {"periods": 6, "discounts": [10, 20], "current_price": 59, "full_price": 59}
    with pytest.warns(ds.InputWarning, match="no rung is within min_step and max_step"):
        advice = ds.advise(HISTORY, STOCK, ending=0.99, max_step=0.1, **options)
    assert set(advice["price"]) == {59}
    assert advice["message"].str.contains("can never change").all()


def test_one_dear_period_never_helps_advice_to_clear():
    cleared = [
        ds.advise(
            HISTORY, STOCK.with_columns(stock=500), periods=8, ladder=[10], planned_prices=[first]
        )["expected_sell_through"]
        for first in (10, 14, 20)
    ]
    assert np.all(np.diff(cleared, axis=0) <= 1e-12)


def test_a_limit_given_as_a_column_is_doubted():
    with pytest.warns(ds.InputWarning, match='"Budget" is not used; give a limit'):
        ds.plan_table(PAIR.drop("group").with_columns(Budget=5), **CURVE)


def test_an_option_may_be_a_percentage(demandshift):
    CATALOGUE.drop("group", "ladder").write_parquet("catalogue.parquet")
    for name, (total, returned) in {"a": ("80%", "25 %"), "b": (0.8, 0.25)}.items():
        options = "--total-sell-through", total, "--return-rate", returned
        demandshift("plan", "catalogue.parquet", *options, "-o", f"{name}.csv")
    assert Path("a.csv").read_text() == Path("b.csv").read_text()


def test_a_group_is_told_of_a_member_that_was_skipped():
    catalogue = CATALOGUE.with_columns(stock=CATALOGUE["stock"].clone().scatter(4, -1))
    with pytest.warns(ds.InputWarning) as caught:
        summary = ds.plan_table(catalogue, summary=True, errors="flag")[1]
    told = summary["message"].str.contains("member of its group is invalid").arg_true()
    assert told.to_list() == [12]
    assert any("ignores that one's stock and bounds" in str(x.message) for x in caught)
