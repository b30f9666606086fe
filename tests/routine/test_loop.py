"""Several Mondays of advise, export, import and sell, on a model of each platform's importer."""

import copy
import datetime
import itertools

import demandshift_rs as ds
import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

from ..shops import MONDAY
from .importers import PLATFORMS, Variant, number

pytestmark = pytest.mark.filterwarnings("ignore::demandshift_rs.InputWarning")

PAST, MONDAYS, DISCOUNTS = 8, 5, [10, 20, 30, 40, 50]
RULES = st.fixed_dictionaries(
    {"markdown_only": st.booleans(), "max_step": st.sampled_from([0.15, 0.25, None])},
    optional={
        "max_changes": st.integers(1, 3),
        "min_hold": st.integers(1, 3),
        "min_step": st.just(0.1),
    },
)
CURRENCIES = st.sampled_from(
    [
        (["100.00", "59.90", "24.50"], None),
        (["100.00", "59.90", "24.50"], 0.99),
        (["89,95", "120,00", "16,8067"], None),
        (["2980", "4800", "12800"], None),
        (["2980", "4800", "12800"], 80),
    ]
)
"""Each style's full price, and the ending."""
CODES = st.sampled_from(["{}-{}", "S&P {}/{}", "+{}{}", "00{}{}"])


class Shop:
    def __init__(self, to, prices, code, is_awkward, seed):
        self.variants = [
            Variant(f"style-{k}", size, code.format(k, place), price)
            for k, price in enumerate(prices)
            for place, size in enumerate(["S", "N/A"])
        ]
        self.platform = PLATFORMS[to](self.variants, is_awkward)
        self.rng, self.orders = np.random.default_rng(seed), itertools.count(1)
        self.left = {x.sku: int(self.rng.integers(60, 160)) for x in self.variants}

    def sell(self, week):
        """A week's order lines. Each style's first size sells every day, and its second seldom."""
        lines = []
        for variant, day in itertools.product(self.variants, range(7)):
            date = MONDAY + datetime.timedelta(7 * week + day)
            paid = self.platform.paid(variant.sku, date)
            rate = (0.4 if variant.size == "S" else 0.05) * (paid / number(variant.price)) ** -2.5
            for _ in range(self.rng.poisson(rate) + (variant.size == "S")):
                lines.append((next(self.orders), date, variant.sku, 1, paid))
                self.left[variant.sku] -= week >= PAST
        for sku, units in self.left.items():
            self.platform.row(sku)[self.platform.stock] = str(max(units, 1))
        headers = ["Order number", "Order date", "SKU", "Quantity", "Unit price"]
        return pl.DataFrame(lines, headers, orient="row")


def assert_rules_kept(prices, full, rules, ending):
    """`prices` are one style's, from the full one on."""
    ladder = ds.price_ladder(round(full, 2), np.array(DISCOUNTS) / 100, ending=ending)
    if full >= 1000:
        ladder = ladder.round()
    assert all(np.abs(ladder - price).min() < 0.006 for price in prices), (prices, ladder)
    steps = np.diff(prices) / prices[:-1]
    changes = np.flatnonzero(np.abs(np.diff(prices)) > 0.006)
    assert not (rules["markdown_only"] and (steps[changes] > 0).any())
    assert (np.abs(steps[changes]) <= (rules["max_step"] or np.inf) + 1e-3).all()
    assert (np.abs(steps[changes]) >= rules.get("min_step", 0) - 1e-3).all()
    assert (np.diff(changes) >= rules.get("min_hold", 1)).all()
    cuts = 0
    for change in changes:
        cuts = 0 if prices[change + 1] > full - 0.006 else cuts + (steps[change] < 0)
        assert cuts <= rules.get("max_changes", np.inf)


@pytest.mark.parametrize("to", PLATFORMS)
@settings(max_examples=settings().max_examples // 5)
@given(
    RULES, CURRENCIES, CODES, st.booleans(), st.sampled_from(["full", "lowest"]), st.integers(0, 99)
)
def test_the_weekly_loop(to, rules, currency, code, is_awkward, reference, seed):
    prices, ending = currency
    shop = Shop(to, prices, code, is_awkward, seed)
    platform, weeks = shop.platform, [shop.sell(week) for week in range(PAST)]
    model = ds.learn(pl.concat(weeks), elasticity=-2.5)
    posted = {x.sku: [number(x.price)] for x in shop.variants}
    for week in range(PAST, PAST + MONDAYS):
        products, today = platform.export(), MONDAY + datetime.timedelta(7 * week)
        season = {"periods": PAST + MONDAYS - week, "group_by": platform.style, **rules}
        season |= {"discounts": DISCOUNTS, "ending": ending}
        advice = model.advise(products, **season)
        afresh = ds.advise(pl.concat(weeks), products, elasticity=-2.5, **season)
        assert_frame_equal(advice, afresh, rel_tol=1e-9)
        assert set(advice["date"]) == {str(today)}

        upload, undo = (
            ds.export(advice, products, to=to, reference=reference, undo=x) for x in (False, True)
        )
        platform.upload(upload)
        undone = copy.deepcopy(platform)
        undone.upload(undo)
        assert_frame_equal(undone.export(), products)
        others = [x for x in products.columns if "price" not in x.lower()]
        assert_frame_equal(platform.export()[others], products[others])

        for variant, price in zip(shop.variants, advice["price"], strict=True):
            posted[variant.sku].append(platform.paid(variant.sku, today))
            assert posted[variant.sku][-1] == pytest.approx(price, abs=0.005)
        weeks.append(shop.sell(week))
        # Each export repeats the week before.
        model = model.update(pl.concat(weeks[-2:]))

    for variant in shop.variants:
        assert_rules_kept(np.array(posted[variant.sku]), number(variant.price), rules, ending)


def test_a_rule_that_was_not_set_does_not_lock_a_price_that_has_just_changed():
    shop = Shop("shopify", ["100.00"], "{}-{}", False, 0)
    lines = pl.concat([shop.sell(week) for week in range(PAST)])
    is_cut = pl.col("Order date") == lines["Order date"].max()
    lines = lines.with_columns(
        pl.when(is_cut).then(80.0).otherwise("Unit price").alias("Unit price")
    )
    stock = pl.DataFrame({"product": ["0-0"], "stock": 500, "current_price": 80, "full_price": 100})
    season = {"periods": 1, "discounts": DISCOUNTS, "markdown_only": True}
    assert ds.advise(lines, stock, **season)["price"][0] == 50
    assert ds.advise(lines, stock, min_hold=2, **season)["price"][0] == 80


def test_a_dearer_market_does_not_set_the_full_price_of_a_style_that_is_not_reduced():
    shop = Shop("shopify", ["100.00"], "{}-{}", False, 0)
    lines = pl.concat([shop.sell(week) for week in range(PAST)])
    abroad = pl.when(SKU="0-1").then(140.0).otherwise("Unit price")
    lines = lines.with_columns(abroad.alias("Unit price"))
    season = {"periods": 4, "discounts": DISCOUNTS, "group_by": "Handle"}
    assert ds.advise(lines, shop.platform.export(), **season)["full_price"].to_list() == [100, 100]


def test_a_style_whose_full_price_would_be_lost_is_left_out_with_all_its_sizes():
    shop = Shop("shopify", ["100.00", "50.00"], "{}-{}", False, 0)
    advice = pl.DataFrame(
        {
            "product": [x.sku for x in shop.variants],
            "status": "ok",
            "price": [70.0, 70, 40, 40],
            "last_price": [100.0, 100, 50, 50],
            "lowest_recent_price": [100.0, 80, 50, 50],
            "group": [x.style for x in shop.variants],
            "full_price_seen": [True, False, True, True],
        }
    )
    products = shop.platform.export()
    upload = ds.export(advice, products, to="shopify", reference="lowest", errors="flag")
    assert upload["Variant SKU"].to_list() == ["1-0", "1-1"]
