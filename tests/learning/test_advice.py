"""`advise`: postable prices, within what the user allows, that earn what they should."""

import warnings

import demandshift_rs as ds
import numpy as np
import openpyxl
import polars as pl
import pytest

from bench import holdout, replay, unaided
from bench.policies import losing_worlds, shares, workload

from ..shared import needs_shared
from ..shops import order_lines, stock_of, weekly

HISTORY = weekly(12)
STOCK = stock_of(HISTORY, pl.Series(np.geomspace(40, 4000, 12).round()))


def advise(stock=STOCK, **options):
    return ds.advise(HISTORY, stock, **{"periods": 8} | options)


def test_without_noise_or_doubt_the_price_is_the_papers():
    curve = {"family": "linear", "alpha": 9e6, "beta": 3e5, "hazard": 0.2, "size_1": 0.5}
    stock = STOCK.with_columns(pl.col("stock") * 1e4)
    advice = advise(stock, **curve, salvage=3, dispersion=1, traffic=[1, 2] * 4)
    plan = ds.plan_table(stock, periods=8, salvage=3, traffic=[1, 2] * 4, **curve).filter(period=1)
    assert advice["price"].to_numpy() == pytest.approx(plan["price"].to_numpy(), abs=0.015)


@pytest.mark.parametrize("units", [20, 60, 150])
def test_the_last_price_allows_for_noise_as_a_newsvendor_would(units):
    from scipy import stats

    prices, counts = np.arange(5, 50, 0.02), np.arange(units)[:, None]
    mean = 400 * np.exp(-0.1 * prices)
    revenues = prices * stats.nbinom.sf(counts, mean / 14, 1 / 15).sum(axis=0)
    curve = {"alpha": 400, "beta": 0.1, "hazard": 0, "dispersion": 15, "periods": 1}
    row = advise(STOCK[:1].with_columns(stock=units), **curve).row(0, named=True)
    plain = max(np.log(400 / units), 1) / 0.1
    earned, unhedged = np.interp([row["price"], plain], prices, revenues)
    assert row["expected_revenue"] == pytest.approx(earned, rel=1e-4)
    assert earned > max(unhedged * (1 - 1e-4), 0.995 * revenues.max())


def test_prices_are_whole_cents_held_near_those_seen():
    advice = advise()
    assert (advice["price"] == advice["price"].round(2)).all()
    assert (advice["price"].max(), advice["price"].min()) == (25.3, 15.3)
    assert advice["held"].to_list() == advice["price"].is_in([25.3, 15.3]).to_list()
    assert advice.filter("held")["message"].str.contains("held near the range seen").all()
    assert advice["last_price"].to_list() == HISTORY.filter(period=40)["price"].to_list()
    assert (advice["expected_sales_low"] <= advice["expected_sales"]).all()
    assert (advice["expected_sales"] <= advice["expected_sales_high"]).all()
    assert advice["expected_sell_through"][0] > 0.999 > 0.3 > advice["expected_sell_through"][-1]
    assert advice["reason"][0].startswith("Raise")


@pytest.mark.parametrize(
    "options", [{"min_price": 1, "max_price": 99}, {"elasticity": -2}, {"beta": 0.1}]
)
def test_bounds_or_a_slope_lift_the_hold(options):
    advice = advise(**options)
    assert not advice["held"].any()
    assert advice["price"][0] == pytest.approx(20 + 10 * np.log(10), rel=0.1)
    assert advice["price"][-1] == pytest.approx(10, rel=0.1)


def test_the_catalogues_columns():
    assert advise(elasticity=-2, salvage=8)["price"][-1] == pytest.approx(18, abs=0.3)
    assert advise(min_price=19.001, max_price=21.009)["price"].sort()[[0, -1]].to_list() == [
        19.01,
        21,
    ]
    assert set(advise(ladder=[30, 22, 12])["price"]) == {30, 22, 12}
    assert set((advise(ending=0.99)["price"] % 1).round(2)) == {0.99}
    for ladder in ({}, {"ladder": [30, 22, 12]}):
        advice = advise(markdown_only=True, **ladder)
        assert (advice["price"] <= advice["last_price"]).all()
        assert (advice["price"] < advice["last_price"]).any()
    held = advise(ladder=[30, 12], min_hold=30)
    assert held["price"].equals(held["last_price"], check_names=False)
    own = advise(STOCK.with_columns(elasticity=pl.when(pl.col("product") == "p3").then(-4.0)))
    assert own["elasticity"][3] == -4
    assert own["own_share"].is_null().arg_true().to_list() == [3]


@pytest.mark.parametrize("discounts", [[10, 20, 30], [0.1, 0.2, 0.3]])
def test_discounts_make_a_ladder_from_the_full_price(discounts):
    stock = stock_of(HISTORY, pl.Series(np.linspace(250, 800, 12)))
    assert set(advise(stock, discounts=discounts, ending=0.99)["price"]) == {
        23,
        19.99,
        17.99,
        15.99,
    }
    assert set(advise(discounts=discounts, full_price=30)["price"]) <= {30, 27, 24, 21}


@pytest.mark.parametrize("family", ["linear", "loglinear", "elasticity", "logit"])
def test_an_inelastic_product_is_priced_at_its_ceiling(family):
    history = weekly(12, elasticity=0.4, level=300)
    for options, ceiling in (({}, 25.3), ({"max_price": 27}, 27)):
        advice = ds.advise(history, STOCK, periods=8, family=family, **options)
        assert set(advice["price"]) == {ceiling}


def test_every_product_gets_a_row():
    history = pl.concat(
        [HISTORY, HISTORY.filter(product="p0").with_columns(product=pl.lit("dud"), sales=0)],
        how="vertical_relaxed",
    )
    stock = pl.DataFrame(
        {"SKU": ["p1 ", "new", "dud", "p2", "p3"], "On hand": [300.0, 5, 5, 0, np.inf]}
    )
    with pytest.raises(ds.InvalidInputError, match="row 5, product 'p3': stock is inf"):
        ds.advise(history, stock, periods=8)
    with pytest.warns(ds.InputWarning, match="stock is inf"):
        advice = ds.advise(history, stock, periods=8, errors="flag")
    assert advice["product"].equals(stock["SKU"], check_names=False)
    assert advice["status"].to_list() == ["ok", "no_history", "ok", "sold_out", "invalid"]
    assert advice["price"].is_null().to_list() == [False, True, False, False, True]
    assert "no row for this product" in advice["reason"][1]
    assert "Nothing has sold for 8 periods" in advice["message"][2]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"periods": None}, '"periods" is missing.*--until'),
        ({"periods": None, "until": "2030-01-01"}, "until needs a history with dates"),
        ({"elasticity": 0}, "elasticity is 0"),
        ({"discounts": [0.1, 20]}, "all shares, or all percentages"),
        ({"ending": 99}, "ending is 99"),
        ({"salvge": 1}, 'did you mean "salvage"'),
        ({"pool": "brand"}, '"brand" is missing'),
        ({"every": "year"}, "every is 'year'"),
        ({"min_price": 30, "max_price": 20}, "product 'p0': max_price is 20"),
    ],
)
def test_a_bad_option(options, message):
    with pytest.raises(ds.InvalidInputError, match=message):
        advise(**options)


def test_the_command(demandshift):
    lines = order_lines(weekly(5, 20, level=20))
    lines.write_csv("orders.csv")
    STOCK[:5].write_csv("stock.csv")
    arguments = "advise", "orders.csv", "--stock", "stock.csv"
    said = demandshift(*arguments, "--periods", 8, "-o", "p.xlsx", "--catalogue", "c.csv").err
    assert "order lines over 20 weeks, 2024-01-01 to 2024-05-19" in said
    expected = ds.advise(lines, STOCK[:5], periods=8)["price"].to_list()
    assert [cell.value for cell in openpyxl.load_workbook("p.xlsx").active["C"][1:]] == expected
    demandshift(*arguments, "--until", "14 July 2024", "-o", "p.csv")
    assert pl.read_csv("p.csv")["price"].to_list() == expected
    for verb in ("plan", "simulate"):
        assert (
            "not used" not in demandshift(verb, "c.csv", "--stock", "stock.csv", "--periods", 4).err
        )
    assert "model-based" in demandshift("backtest", "orders.csv", "-o", "test.xlsx").err

    STOCK[6:].write_csv("stock.csv")
    assert (
        "no product got a price"
        in demandshift(*arguments, "--periods", 8, "-o", "p.csv", status=1).err
    )
    assert pl.read_csv("p.csv")["price"].to_list() == expected


def test_in_the_papers_world_it_needs_no_prior():
    problem, _ = workload(100)
    wrong = losing_worlds(problem)["Its one scenario halves demand, which rises by 60%"][2]
    for options, rival, lead in (({}, "bayesian", -0.005), (wrong, "resolve", 0)):
        policies = unaided.advised(options.get("truth", problem), 2, 1, True), rival
        ours, theirs = (shares(ds.simulate(problem, x, runs=2, **options)).mean() for x in policies)
        assert ours - theirs > lead


@needs_shared
@pytest.mark.parametrize("source", [replay.cheese, replay.avocado])
def test_on_real_demand_it_keeps_up_with_the_best_smoothing(source):
    seasons = replay.seasons(source())
    best = max(replay.play(*seasons, replay.smoothing(w)).mean() for w in replay.WEIGHTS)
    assert replay.play(*seasons, replay.advised).mean() > best - 0.001


@needs_shared
def test_on_real_sales_it_forecasts_better_than_the_baselines():
    juice = holdout.juice()
    with warnings.catch_warnings(action="ignore", category=ds.InputWarning):
        ours = holdout.error(juice, 13, holdout.learnt)
    assert ours < min(holdout.error(juice, 13, model) for model in holdout.BASELINES)


def test_a_stock_files_own_price_and_sales_are_no_curve():
    assert advise(STOCK.with_columns(price=20, sales=4000), elasticity=-2).equals(
        advise(elasticity=-2)
    )


def test_a_bound_of_the_users_is_not_called_a_hold():
    for options, said in (({"min_price": 90}, "lowest"), ({"max_price": 2}, "highest")):
        advice = advise(**options)
        assert not advice["held"].any()
        assert advice["reason"].str.ends_with(f"This is the {said} price allowed.").all()
        assert (advice["reason"].str.count_matches("This is") == 1).all()
