"""`learn` finds what made-up shops were made with, and `backtest` judges it fairly."""

import pickle

import demandshift_rs as ds
import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from ..shops import stock_of, weekly


def future(history, periods, price=20.0):
    names = history.select(pl.col("product").unique(maintain_order=True))
    return names.join(pl.DataFrame({"period": list(periods), "price": price}), how="cross")


def test_pooling_beats_each_product_alone_and_says_whose_estimate_it_is():
    truth = np.random.default_rng(1).normal(2.5, 0.5, (200, 1))
    history = weekly(200, 13, elasticity=truth, level=15)
    learnt = ds.learn(history).catalogue
    alone = ds.fit_table(history, family="loglinear", shrink=True)
    misses = [np.nanstd(20 * x["beta"].to_numpy() - truth[:, 0]) for x in (learnt, alone)]
    assert misses[0] < 0.75 * misses[1]
    assert misses[0] < truth.std()
    longer = ds.learn(weekly(200, 80, elasticity=truth, level=200)).catalogue
    assert 0 < learnt["own_share"].mean() < 0.6 < 0.85 < longer["own_share"].mean() <= 1
    errors = (20 * longer["beta"].to_numpy() - truth[:, 0]) / longer["elasticity_se"].to_numpy()
    assert 0.7 < errors.std() < 1.3


def test_a_product_with_one_price_or_three_weeks_borrows_from_its_brand():
    history = weekly(40, 30, elasticity=np.repeat([1.5, 3.5], 20)[:, None])
    history = history.with_columns(brand=pl.col("product").str.slice(1).cast(int) // 20)
    new = {"period": [28, 29, 30], "price": 20.0, "sales": [9, 12, 10]}
    added = (pl.DataFrame({"product": f"new{k}", **new, "brand": k}) for k in (0, 1))
    history = pl.concat([history, *added], how="vertical_relaxed").with_columns(full_price=23)
    learnt = ds.learn(history, pool="brand").catalogue.tail(2)
    assert learnt["elasticity"].to_list() == pytest.approx([-1.5, -3.5], abs=0.2)
    assert learnt["own_share"].max() < 0.01


def test_a_control_is_not_taken_for_the_price():
    history = weekly(60, 40)
    flyer = (pl.col("price") < 20) & (pl.col("period") % 2 == 0)
    history = history.with_columns(flyer=flyer, sales=pl.col("sales") * (1 + flyer))
    assert ds.learn(history).catalogue["elasticity"].mean() < -2.8
    model = ds.learn(history, controls="flyer", at={"flyer": 0})
    assert model.catalogue["elasticity"].mean() == pytest.approx(-2, abs=0.1)
    curves = ds.LogLinear(*model.catalogue["alpha", "beta"].to_numpy().T)
    assert curves.sales(20).mean() == pytest.approx(50, rel=0.05)
    with_flyer = model.forecast(future(history, [41]).with_columns(flyer=True))
    assert with_flyer["forecast"].mean() == pytest.approx(100, rel=0.05)


def promoted(lifts):
    """Forecasts of 20 unseen weeks. In a quarter of weeks, a flyer multiplies sales by `lifts`."""
    history = weekly(200, 70)
    flyer = np.random.default_rng(1).random(len(history)) < 0.25
    sales = (history["sales"] * np.where(flyer, lifts(len(history)), 1)).round()
    history = history.with_columns(flyer=flyer, sales=sales)
    model = ds.learn(history.filter(pl.col("period") <= 50), controls="flyer")
    later = history.filter(pl.col("period") > 50)
    return model.forecast(later.drop("sales")).with_columns(later["sales"]).group_by("flyer")


def test_the_interval_is_wider_where_a_promotion_may_do_well_or_badly():
    weeks = promoted(lambda count: np.random.default_rng(2).gamma(5, 3 / 5, count))
    held = weeks.agg(pl.col("sales").is_between("forecast_low", "forecast_high").mean())
    assert held["sales"].to_list() == pytest.approx([0.8, 0.8], abs=0.05)


def test_a_promotion_is_credited_with_the_spikes_that_it_brings():
    weeks = promoted(lambda count: np.where(np.random.default_rng(2).random(count) < 0.1, 6, 1.5))
    totals = weeks.agg(pl.col("forecast").sum() / pl.col("sales").sum())
    assert totals["forecast"].to_list() == pytest.approx([1, 1], abs=0.05)


def test_a_history_that_says_nothing_of_price_says_so():
    history = weekly(spread=0)
    with pytest.warns(ds.InputWarning, match="says little or nothing .* --elasticity|elasticity="):
        advice = ds.advise(history, stock_of(history, 400), periods=8)
    assert advice["message"].str.contains("elasticity is assumed").all()
    assert ds.learn(history, elasticity=-3).catalogue["elasticity"].to_list() == [-3] * 60


def test_the_level_follows_a_jump_but_not_a_spike():
    level = np.full((60, 40), 200.0)
    level[0, -4:], level[1, -1], level[2, -3], level[3, 10:], level[3, 25:] = 80, 200, 1500, 60, 400
    history = weekly(level=level, noise=0.005)
    ahead = ds.learn(history).forecast(future(history, [41]))["forecast"]
    assert ahead[:4].to_list() == pytest.approx([80, 200, 200, 400], rel=0.12)
    advice = ds.advise(history, stock_of(history, 1600), periods=8)
    assert advice["change_probability"][0] > 0.99 > 0.2 > advice["change_probability"][1:].max()
    assert "Demand has lately fallen" in advice["reason"][0]


def test_a_period_that_sold_out_is_a_lower_bound():
    whole = weekly(level=50)
    capped = whole.with_columns(sold_out=pl.col("sales") >= 55, sales=pl.col("sales").clip(0, 55))
    for history, fine in ((capped, True), (capped.drop("sold_out"), False)):
        model = ds.learn(history)
        level = model.forecast(future(history, [41]))["forecast"].mean()
        assert (abs(level - 50) < 1.5) == fine
        assert (abs(model.catalogue["elasticity"].mean() + 2) < 0.15) == fine


@pytest.mark.parametrize(("hazard", "size"), [(0.03, 0.5), (0.01, 2.0)])
def test_the_prior_is_that_of_the_past(hazard, size):
    jumps = np.random.default_rng(2).random((300, 52)) < hazard
    history = weekly(300, 52, level=400 * size ** jumps.cumsum(axis=1), noise=0.005)
    row, k = ds.learn(history).catalogue.row(0, named=True), 1 + (size > 1)
    assert row["hazard"] == pytest.approx(hazard, rel=0.25)
    assert row[f"size_{k}"] == pytest.approx(size, rel=0.06)
    assert row[f"probability_{k}"] > 0.9


def test_a_great_wave_that_is_plain_to_see_is_believed_within_its_first_year():
    def misses(phase):
        level = 30 * np.exp(np.sin(np.pi * (np.arange(52) + phase) / 26))
        whole = weekly(100, 52, level=level)
        model = ds.learn(whole.filter(pl.col("period") <= 44))
        later = whole.filter(pl.col("period") > 44)
        ours = model.forecast(later.drop("sales"))["forecast"].sum() / later["sales"].sum()
        return np.log([ours, level[40:44].mean() / level[44:].mean()])

    ours, four_weeks = np.abs([misses(phase) for phase in range(0, 52, 7)]).mean(axis=0)
    assert ours < 0.5 * four_weeks


def test_seasons_are_used_only_where_they_are_real():
    wave = np.exp(0.6 * np.sin(2 * np.pi * np.arange(130) / 52))
    level = 50 * np.repeat([wave, 1 / wave], 20, axis=0)
    history = weekly(40, 117, level=level[:, :117])
    history = history.with_columns(kind=pl.col("product").str.slice(1).cast(int) // 20)
    model = ds.learn(history, pool="kind")
    ahead = model.forecast(future(history, range(118, 131)))["forecast"].to_numpy()
    assert np.abs(ahead / level[:, 117:].ravel() - 1).mean() < 0.06
    sales = ds.plan_table(model.catalogue.drop("hazard"), stock=500, periods=13, hazard=0)["sales"]
    assert sales[:13].to_numpy() == pytest.approx(500 * wave[117:] / wave[117:].sum(), rel=0.1)

    drifting = 50 * np.exp(np.random.default_rng(0).normal(0, 0.05, (40, 117)).cumsum(axis=1))
    for without in (weekly(40, 117, level=drifting), history.filter(pl.col("period") <= 52)):
        assert "traffic" not in ds.learn(without).catalogue.columns


@pytest.mark.parametrize("family", ["linear", "loglinear", "elasticity", "logit"])
def test_the_catalogue_is_read_by_the_other_verbs_and_agrees_with_the_forecast(family):
    history = weekly(10)
    model = ds.learn(history, family=family)
    prices = ds.plan_table(model.catalogue.drop("hazard"), stock=400, periods=8, hazard=0)
    ahead = model.forecast(prices.with_columns(pl.col("period") + 40))
    assert ahead["forecast"].to_numpy() == pytest.approx(prices["sales"].to_numpy(), rel=0.03)
    sales = pl.DataFrame({"product": "p1", "period": 1, "price": 20, "sales": 50})
    assert set(ds.reprice_table(model.catalogue, sales, stock=400, periods=8)["status"]) == {"ok"}


def test_what_the_user_gives_wins():
    given = {"beta": 0.2, "hazard": 0.3, "size_1": 0.7, "traffic": [1, 2], "dispersion": 9}
    row = ds.learn(weekly(), **given).catalogue.row(0, named=True)
    assert {name: row[name] for name in given} == given | {"traffic": "1.0 2.0"}
    assert "size_2" not in row


@pytest.mark.parametrize(("level", "noise"), [(3, 0.3), (50, 0.02), (5000, 0.2)])
def test_the_intervals_hold_80_percent_of_unseen_weeks(level, noise):
    drift = np.exp(np.random.default_rng(3).normal(0, 0.04, (200, 39)).cumsum(axis=1))
    whole = weekly(200, 39, level=level * drift, noise=noise)
    past, later = (whole.filter((pl.col("period") > 26) == x) for x in (False, True))
    ahead = ds.learn(past).forecast(later.sample(fraction=1, shuffle=True, seed=0))
    assert (
        0.75
        < ahead["sales"].is_between(ahead["forecast_low"], ahead["forecast_high"]).mean()
        < 0.85
    )
    assert ahead["forecast"].sum() == pytest.approx(ahead["sales"].sum(), rel=0.05)


def test_the_unit_of_sales_makes_no_difference():
    history = weekly(level=1e5)
    forecasts = [
        ds.learn(history.with_columns(pl.col("sales") * unit)).forecast(future(history, [41]))
        for unit in (1, 1e-6)
    ]
    ratios = (forecasts[1].drop("product") / forecasts[0].drop("product"))[
        "forecast", "forecast_high"
    ]
    assert ratios.to_numpy() == pytest.approx(1e-6, rel=0.02)


@pytest.mark.parametrize("convert", [pl.DataFrame.to_pandas, pl.DataFrame.to_arrow])
def test_each_kind_of_frame_gives_its_own_kind_and_the_same_numbers(convert):
    history = weekly(8)
    stock, ahead = stock_of(history, 300), future(history, [41, 42])
    calls = [
        lambda f: ds.learn(f(history)).catalogue,
        lambda f: ds.learn(f(history)).forecast(f(ahead)),
        lambda f: ds.advise(f(history), f(stock), periods=8),
        lambda f: ds.backtest(f(history), horizon=5),
    ]
    for call in calls:
        result = call(convert)
        assert type(result) is type(convert(history))
        assert_frame_equal(pl.DataFrame(result), call(pl.DataFrame), check_dtypes=False)


def test_neither_the_order_of_rows_nor_threads_nor_a_pickle_changes_a_model():
    history = weekly(300, 20)
    ahead = future(history, [21])
    first = ds.learn(history, threads=1)
    shuffled = ds.learn(history.sample(fraction=1, shuffle=True, seed=0), threads=2)
    for other in (shuffled, pickle.loads(pickle.dumps(first))):
        assert other.forecast(ahead).equals(first.forecast(ahead))


def test_a_stranger_is_forecast_as_its_kind_and_a_bad_price_is_named():
    model, ahead = (
        ds.learn(weekly(3)),
        pl.DataFrame({"product": ["p0", "x"], "period": 41, "price": 20}),
    )
    known, new = model.forecast(ahead).to_dicts()
    assert (
        new["forecast_low"] < known["forecast_low"] < known["forecast_high"] < new["forecast_high"]
    )
    with pytest.raises(ds.InvalidInputError, match="row 1, product 'p0': price is '0'"):
        model.forecast(ahead.with_columns(price=0))


def test_a_backtest_is_a_model_learnt_from_the_past_alone():
    history = weekly(30, 30, level=50 * np.exp(np.linspace(0, 0.5, 30)))
    past, later = (history.filter((pl.col("period") > 24) == x) for x in (False, True))
    ahead = ds.learn(past).forecast(later)
    model, _, mean, last, cover = ds.backtest(history, horizon=6, origins=1).to_dicts()
    sold, errors = later["sales"].to_numpy(), (ahead["forecast"] - ahead["sales"]).to_numpy()
    assert model["forecasts"] == 180
    assert model["error"] == pytest.approx(np.abs(errors).sum() / sold.sum(), rel=1e-12)
    assert model["bias"] == pytest.approx(errors.sum() / sold.sum(), rel=1e-9)
    assert (
        model["coverage"]
        == ahead["sales"].is_between(ahead["forecast_low"], ahead["forecast_high"]).mean()
    )
    before = past["sales"].to_numpy().reshape(30, 24)
    for rival, weeks in ((mean, 13), (last, 1), (cover, 3)):
        level = before[:, -weeks:].mean(axis=1)
        assert rival["error"] == pytest.approx(np.abs(level.repeat(6) - sold).sum() / sold.sum())
    assert model["error"] < mean["error"]
    assert model["model_based_gain"] > mean["model_based_gain"] == 0


def test_every_seller_in_a_backtest_keeps_to_the_users_rules():
    history = weekly(30, 30, level=50 * np.exp(np.linspace(0, -1, 30)))
    rules = {"horizon": 6, "origins": 1, "ladder": [23, 20, 17, 14, 11], "markdown_only": True}
    free = ds.backtest(history, **rules)["model_based_revenue"]
    held = ds.backtest(history, **rules, max_changes=0)["model_based_revenue"].drop_nulls()
    assert held.to_numpy() == pytest.approx(held[0], rel=1e-12)
    assert free[0] > free[4] > held[0]


def test_a_backtest_needs_a_past():
    with pytest.raises(ds.InvalidInputError, match="there are 10 periods; a horizon of 9 needs 12"):
        ds.backtest(weekly(3, 10), horizon=9)


def test_a_fading_season_is_not_put_down_to_its_markdowns():
    prices, rng = np.repeat([50.0, 50, 40, 30, 25], 4), np.random.default_rng(0)
    mean = 80 * (prices / 50) ** -2.5 * np.exp(-np.arange(20) / 11)
    history = weekly(40, 20).with_columns(
        price=np.tile(prices, 40), sales=rng.poisson(np.tile(mean, 40))
    )
    assert ds.learn(history, family="elasticity").catalogue["elasticity"].mean() == pytest.approx(
        -2.5, abs=0.3
    )


def test_a_product_that_always_sells_out_is_not_taken_ever_higher():
    history = weekly(6, level=100, spread=0).with_columns(sold_out=pl.col("product") == "p0")
    assert (
        110 < ds.learn(history, elasticity=-2).forecast(future(history, [41]))["forecast"][0] < 300
    )
    advice = ds.advise(history, stock_of(history, 800), periods=8, elasticity=-2)
    assert "sold out in every recent period" in advice["message"][0]


@pytest.mark.parametrize("seed", range(3))
def test_one_more_week_does_not_swing_the_forecast_of_lumpy_demand(seed):
    level = np.random.default_rng(seed).lognormal(3, 1, (150, 1))
    history = weekly(150, 45, level=level, noise=2, spread=0, seed=seed)
    history, quarter = history.with_columns(sold_out=False), future(history, range(46, 59))
    models = (ds.learn(history.filter(pl.col("period") <= t), elasticity=2) for t in range(42, 46))
    totals = [model.forecast(quarter)["forecast"].sum() for model in models]
    assert max(totals) < 1.1 * min(totals)


@pytest.mark.parametrize("seed", range(4))
def test_great_noise_is_not_taken_for_jumps(seed):
    level = np.random.default_rng(seed).lognormal(3, 1, (150, 1))
    history = weekly(150, 45, level=level, noise=2, spread=0, seed=seed)
    model = ds.learn(history.with_columns(sold_out=False), elasticity=2)
    assert model.catalogue["hazard"][0] < 0.04
