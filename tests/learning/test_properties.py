"""What must hold of `advise` on any stock, whatever the rules."""

from functools import cache

import demandshift_rs as ds
import numpy as np
import polars as pl
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy import stats

from ..helpers import is_sorted
from ..shops import seasonal, small_history

pytestmark = pytest.mark.filterwarnings("ignore::demandshift_rs.InputWarning")

RUNGS = [100, 90, 80, 70, 60, 50]
RULES = st.fixed_dictionaries(
    {"markdown_only": st.booleans()},
    optional={
        "max_changes": st.integers(0, 3),
        "min_hold": st.integers(1, 3),
        "max_step": st.sampled_from([0.15, 0.3]),
        "change_cost": st.sampled_from([5, 200]),
        "frozen": st.sampled_from([[1], [2, 3]]),
    },
)
PRICING = st.sampled_from([{"ladder": RUNGS}, {"ladder": RUNGS, "markdown_only": True}, {}])
STOCKS, PERIODS = st.integers(1, 600), st.integers(1, 12)
LASTS = st.sampled_from(RUNGS[:4])
PRODUCTS = st.integers(0, 29).map("s1-{}".format)


@cache
def model():
    return ds.learn(seasonal(30), pool="category")


def advise(product, stock, **options):
    return model().advise(pl.DataFrame({"product": [product], "stock": stock}), **options)


def each_of(product, column, values, **options):
    rows = (advise(product, **options | {column: value}) for value in values)
    return pl.concat(rows, how="vertical_relaxed")


@given(
    st.sampled_from(["linear", "loglinear", "elasticity", "logit"]),
    st.floats(1.3, 4),
    st.floats(0.3, 2),
    st.integers(2, 5),
    st.floats(0, 1),
    st.floats(0.3, 2),
    st.floats(0, 30),
)
@example("linear", 2, 1, 2, 0.25, 1.5, 0)
@example("loglinear", 1.4375, 0.3046875, 2, 0.25, 1.75, 0)
def test_with_no_noise_and_a_known_level_it_is_the_papers_plan(
    family, elasticity, cover, periods, chance, size, salvage
):
    row = {"product": ["x"], "family": family, "price": 100, "sales": 1e7, "periods": periods}
    row |= {"elasticity": elasticity, "stock": 1e7 * periods * cover, "salvage": salvage}
    # The plan's revenue allows for a change before today, which advice knows has not come.
    prior = {"change_chance": chance, "change_first": 2, "size_1": size}
    stock = pl.DataFrame(row | prior | {"dispersion": 1})
    in_cents = ds.learn(small_history())
    advice, (plan, summary) = in_cents.advise(stock), ds.plan_table(stock, summary=True)
    assert advice["price"][0] == pytest.approx(plan["price"][0], rel=5e-3)
    assert advice["expected_revenue"][0] == pytest.approx(summary["expected_revenue"][0], rel=2e-4)


@given(st.integers(1, 40), st.integers(1, 6), st.floats(0.5, 8), st.booleans(), LASTS)
def test_under_poisson_noise_it_earns_what_a_plain_recursion_does(
    stock, periods, sales, markdown_only, last
):
    prices, left = np.array(RUNGS, float), np.arange(stock + 1)
    sold = left[:, None] - left
    means = sales * np.exp(0.03 * (100 - prices))[:, None, None]
    moves = np.where(left > 0, stats.poisson.pmf(sold, means), stats.poisson.sf(sold - 1, means))
    values = np.tile(10.0 * left, (len(prices), 1))
    for _ in range(periods):
        posting = (moves * (prices[:, None, None] * sold + values[:, None])).sum(axis=-1)
        values = np.maximum.accumulate(posting[::-1])[::-1]
        values = values if markdown_only else values[[0] * len(prices)]
    curve = {"alpha": sales * np.exp(3), "beta": 0.03, "hazard": 0, "dispersion": 1}
    rules = {"ladder": RUNGS, "markdown_only": markdown_only, "current_price": last}
    row = advise("x", stock, periods=periods, salvage=10, **curve, **rules).row(0, named=True)
    best, chosen = values[RUNGS.index(last), -1], posting[RUNGS.index(row["price"]), -1]
    assert row["expected_revenue"] == pytest.approx(best, rel=1e-4)
    assert chosen == pytest.approx(best, rel=1e-4)
    assert row["gain"] == pytest.approx(best - posting[RUNGS.index(last), -1], abs=1e-4 * best)


@given(PRODUCTS, STOCKS, PERIODS, PRICING, LASTS)
def test_more_stock_never_raises_a_price(product, stock, periods, rules, last):
    stocks = stock + np.array([0, 1, 2, 7, stock + 7])
    advice = each_of(product, "stock", stocks, periods=periods, current_price=last, **rules)
    assert advice["price"].is_sorted(descending=True), advice["stock", "price"]


@given(PRODUCTS, STOCKS, PERIODS, PRICING, LASTS)
def test_more_time_never_lowers_a_price(product, stock, periods, rules, last):
    seasons = periods + np.array([0, 1, 2, 6])
    advice = each_of(product, "periods", seasons, stock=stock, current_price=last, **rules)
    # A free price whose optimum lies at half a cent may round either way.
    assert is_sorted(advice["price"].to_numpy(), slack=0.011), advice["price"]


@given(PRODUCTS, STOCKS, PERIODS, st.booleans(), LASTS)
def test_a_rule_that_cannot_bind_changes_nothing(product, stock, periods, markdown_only, last):
    options = {"periods": periods, "ladder": RUNGS, "current_price": last}
    options["markdown_only"] = markdown_only
    plain = advise(product, stock, **options)["price", "expected_revenue"].to_numpy()
    idle = {"max_step": 5, "min_step": 0.01, "max_changes": 99, "min_hold": 1, "change_cost": 0}
    idle |= {"min_price": 1, "max_price": 500, "sell_through": 0, "budget": 1e9}
    for name, value in idle.items():
        ruled = advise(product, stock, **options, **{name: value})["price", "expected_revenue"]
        assert ruled.to_numpy() == pytest.approx(plain, rel=1e-9), name


@given(STOCKS, PERIODS, RULES, LASTS)
def test_a_neighbours_rule_changes_nothing(stock, periods, rules, last):
    both = pl.DataFrame({"product": ["s1-0", "s1-1"], "stock": stock, "current_price": last})
    ruled = both.with_columns(pl.Series(name, [None, value]) for name, value in rules.items())
    plain, beside = (model().advise(x, periods=periods + 2, ladder=RUNGS) for x in (both, ruled))
    assert beside.row(0) == plain.row(0)


@given(PRODUCTS, STOCKS, PERIODS, RULES, LASTS, st.floats(0, 1), st.floats(0.1, 1))
def test_no_constraint_raises_the_objective(product, stock, periods, rules, last, target, share):
    options = {"periods": periods + 2, "ladder": RUNGS, "full_price": 100, "current_price": last}
    free = advise(product, stock, **options).row(0, named=True)
    limits = {"sell_through": target}, {"budget": share * free["expected_markdown"]}
    for constraint in (rules, {"max_price": 90}, {"min_price": 70}, *limits):
        revenue = advise(product, stock, **options, **constraint)["expected_revenue"][0]
        assert revenue <= free["expected_revenue"] * (1 + 1e-9), constraint


@given(PRODUCTS, STOCKS, PERIODS, RULES, LASTS)
def test_the_figures_agree_with_the_price(product, stock, periods, rules, last):
    options = {"periods": periods + 2, "ladder": RUNGS, "current_price": last, "held_for": 9}
    row = advise(product, stock, **options | rules).row(0, named=True)
    assert row["gain"] >= 0
    assert row["expected_revenue_low"] <= row["expected_revenue"] <= row["expected_revenue_high"]
    if not rules.keys() & {"change_cost", "frozen"} and rules["markdown_only"]:
        refused = advise(product, stock, **options | rules | {"frozen": [1]})["expected_revenue"]
        assert row["expected_revenue"] - refused[0] == pytest.approx(row["gain"], abs=1e-6 * stock)
    path = [row["price"], *map(float, row["later_prices"].split())]
    problem = ds.Problem(
        stock=1, periods=len(path), demand=ds.Linear(1, 1), timing=ds.Timing.never()
    )
    kept = ds.Rules(ladder=RUNGS, current_price=last, held_for=9, **rules)
    assert not kept.broken_by(problem, path)
