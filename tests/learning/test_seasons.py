"""Seasonal goods: they launch, fade and end, and the weakest were cut deepest."""

import datetime
from dataclasses import replace

import demandshift_rs as ds
import numpy as np
import polars as pl
import pytest

from bench import sizes

from ..helpers import EXAMPLES
from ..shops import MONDAY, order_lines, seasonal, weekly

pytestmark = pytest.mark.filterwarnings("ignore::demandshift_rs.InputWarning")

WHOLE = seasonal(200, weeks=22)
PAST, LATER = (WHOLE.filter((pl.col("period") > 42) == x) for x in (False, True))
HISTORIES = {
    "stock": PAST,
    "sold_out": PAST.with_columns(sold_out=pl.col("stock") == 0).drop("stock"),
    "orders": order_lines(PAST).join(PAST.select("product", "category").unique(), on="product"),
}


def dated(frame):
    return frame.with_columns(date=pl.lit(MONDAY) + pl.duration(weeks=pl.col("period") - 1))


def total(model, future):
    return model.forecast(future)["forecast"].sum()


@pytest.mark.parametrize("kind", HISTORIES)
def test_neither_endings_nor_aimed_cuts_mislead_it(kind):
    model = ds.learn(HISTORIES[kind], pool="category")
    lasting = LATER.filter(pl.col("stock").min().over("product") > 0)
    ahead = dated(lasting).drop("period") if kind == "orders" else lasting
    assert total(model, ahead) == pytest.approx(lasting["sales"].sum(), rel=0.08)
    lift = total(model, ahead.with_columns(price=70)[:1]) / total(model, ahead[:1])
    assert np.log(lift) / 0.3 == pytest.approx(2.5, abs=0.3)
    assert model.catalogue["hazard"][0] < 0.02


def test_a_new_product_starts_from_its_category_with_honest_doubt():
    model = ds.learn(PAST.filter(pl.col("period") <= 26), pool="category")
    launch = PAST.filter(pl.col("period").is_between(27, 34)).drop("stock")
    ahead = model.forecast(launch)
    sums = ahead.group_by("category").agg(pl.col("forecast", "sales").sum())
    assert sums["forecast"].to_numpy() == pytest.approx(sums["sales"].to_numpy(), rel=0.2)
    within = ahead["sales"].is_between(ahead["forecast_low"], ahead["forecast_high"])
    assert 0.75 < within.mean() < 0.9


def test_a_product_never_discounted_may_be_cut_as_deep_as_its_kind_was():
    stock = pl.DataFrame({"product": ["s1-0"], "stock": 5000})
    assert PAST.filter(product="s1-0")["price"].min() == 100
    assert ds.advise(PAST, stock, periods=8, pool="category")["price"][0] <= 50


def test_zeros_before_a_launch_change_nothing():
    history = weekly(20).with_columns(late=(pl.col("product") < "p2") & (pl.col("period") < 25))
    zeros = history.with_columns(sales=pl.when("late").then(0).otherwise("sales"))
    ahead = history.filter(period=40).with_columns(period=41)
    assert total(ds.learn(zeros), ahead) == total(ds.learn(history.filter(~pl.col("late"))), ahead)


def test_a_stock_that_does_not_move_with_the_sales_is_not_used():
    ahead, plain = LATER.drop("stock"), PAST.drop("stock")
    todays = plain.with_columns(stock=pl.col("sales").last().over("product"))
    assert total(ds.learn(todays), ahead) == total(ds.learn(plain), ahead)


def test_a_spike_that_all_products_share_is_no_new_level():
    level = np.full(40, 50.0)
    level[-1] = 150
    history = weekly(level=level)
    ahead = history.filter(period=40).with_columns(period=42, price=20)
    assert total(ds.learn(history), ahead) / 60 == pytest.approx(50, rel=0.12)


def test_one_year_of_the_calendar_is_of_use():
    level = 50 * np.exp(0.4 * np.sin(np.arange(65) * np.pi / 26))
    level[[5, 57]] *= 2
    whole = weekly(60, 65, level=level)
    past, later = (whole.filter((pl.col("period") > 52) == x) for x in (False, True))
    ahead = ds.learn(past).forecast(later.with_columns(price=20))["forecast"].to_numpy()
    weeks = ahead.reshape(60, 13).mean(axis=0)
    assert np.abs(weeks / level[52:] - 1).mean() < 0.1
    assert weeks[5] > 1.25 * max(weeks[4], weeks[6])


class TestEvents:
    WEEKS = 12, 13, 30, 44

    def shop(self, lift):
        level = np.full((60, 46), 50.0)
        level[:, np.subtract(self.WEEKS, 1)] *= lift
        history = dated(weekly(60, 46, level=level)).drop("period")
        history = history.with_columns(kind=pl.col("product").str.slice(1).cast(int) // 30)
        return [history.filter((pl.col("date").rank("dense") > 40) == x) for x in (False, True)]

    def events(self, **more):
        days = [MONDAY + datetime.timedelta(weeks=week - 1, days=3) for week in self.WEEKS]
        until = [days[1], None, None]
        return pl.DataFrame({"date": days[::2] + days[3:], "until": until, "name": "Fair", **more})

    def lifts(self, past, later, events):
        model = ds.learn(past, pool="kind", events=events)
        weeks = (
            model.forecast(later.with_columns(price=20))["forecast"].to_numpy().reshape(2, 30, 6)
        )
        return (weeks[..., 3] / weeks[..., 2]).mean(axis=1)

    def test_one_that_moves_is_learnt_by_its_name(self):
        assert self.lifts(*self.shop(1.8), self.events()) == pytest.approx([1.8] * 2, rel=0.06)

    def test_one_may_be_of_one_pool(self):
        shop = self.shop(np.repeat([1, 1.8], 30)[:, None])
        assert self.lifts(*shop, self.events(kind=1)) == pytest.approx([1, 1.8], rel=0.06)

    def test_a_lift_that_is_given_wins(self):
        events = self.events(lift=[None, None, 3.0])
        assert self.lifts(*self.shop(1.8), events) == pytest.approx([3, 3], rel=0.03)

    def test_one_never_seen_needs_a_lift(self):
        with pytest.warns(ds.InputWarning, match="'Fair' is not in the history"):
            lifts = self.lifts(*self.shop(1), self.events()[2:])
        assert lifts == pytest.approx([1, 1], rel=0.03)

    @pytest.mark.parametrize(
        ("change", "message"),
        [
            ({"date": pl.lit("soon")}, "the date of 'Fair' is 'soon'"),
            ({"until": pl.lit("2020-01-01")}, "the until of 'Fair' is '2020-01-01'"),
            ({"lift": -1}, "lift is -1"),
            ({"name": None}, "name"),
        ],
    )
    def test_a_bad_one_is_named(self, change, message):
        with pytest.raises(ds.InvalidInputError, match=message):
            ds.learn(self.shop(1)[0], events=self.events().with_columns(**change))

    def test_the_command_reads_them(self, demandshift):
        (past, _), events = self.shop(1.8), self.events()
        stock = past.select(pl.col("product").unique(maintain_order=True), stock=300)
        for name, frame in {"past": past, "events": events, "stock": stock}.items():
            frame.write_csv(f"{name}.csv")
        files = "past.csv", "--stock", "stock.csv", "--events", "events.csv"
        demandshift("advise", *files, "--periods", 6, "-o", "advice.csv")
        prices = [ds.advise(past, stock, periods=6, events=x)["price"] for x in (events, None)]
        assert pl.read_csv("advice.csv")["price"].equals(prices[0])
        assert prices[0].mean() > 1.03 * prices[1].mean()


def test_it_clears_a_shop_of_sizes_better_than_weeks_of_cover():
    shop = sizes.SHOPS["first season"]
    takings, weeks = sizes.advised(shop)
    assert takings > 1.04 * sizes.opened(shop)[0].clear(sizes.cover)
    assert weeks[0]["expected_revenue"].sum() == pytest.approx(takings, rel=0.1)
    assert weeks[0]["price"].null_count() == 0
    assert (np.ptp(weeks[0]["price"].to_numpy().reshape(-1, len(sizes.SIZES)), axis=1) == 0).all()


def test_the_interval_for_a_sizes_season_holds_about_80_percent_and_no_more_than_its_stock():
    shops = (replace(sizes.SHOPS["small"], seed=seed) for seed in range(100, 106))
    first = pl.concat(sizes.advised(shop)[1][0] for shop in shops)
    assert 0.75 <= sizes.season_coverage(first) <= 0.85
    assert (first["expected_revenue_high"] <= first["stock"] * first["full_price"] + 1e-6).all()


def test_a_seasons_fade_is_not_taken_for_a_great_wave_of_the_year():
    # In 42 weeks of few sales, a free calendar stands in for the life cycle, and is 66% out.
    takings, weeks = sizes.advised(replace(sizes.SHOPS["small"], seed=103))
    assert weeks[0]["expected_revenue"].sum() < 1.4 * takings


def test_a_target_that_weeks_of_cover_meets_costs_nothing_against_it():
    season = sizes.opened(shop := sizes.SHOPS["small"])[0]
    by_cover = season.clear(sizes.cover)
    assert sizes.advised(shop, leftover=season.left.sum())[0] > 0.99 * by_cover


def test_days_and_weeks_of_the_same_slow_sales_agree():
    orders, stock = (pl.read_csv(EXAMPLES / f"season-{name}.csv") for name in ("orders", "stock"))
    rules = {"pool": "Category", "discounts": sizes.DISCOUNTS, "markdown_only": True}
    days, weeks = (
        ds.advise(orders, stock, every=every, until="2026-08-23", **rules)["expected_revenue"].sum()
        for every in ("day", "week")
    )
    assert days == pytest.approx(weeks, rel=0.1)


def test_a_backtest_does_not_judge_products_that_had_ended():
    model, *rivals = ds.backtest(HISTORIES["orders"], pool="category", horizon=10).to_dicts()
    assert abs(model["bias"]) < 0.15
    assert model["error"] < min(rival["error"] for rival in rivals)
