"""The results of `plan`, `reprice`, `simulate`, `fit` and `advise` are pinned, so that no change
moves them unseen. After one that is meant to:  python -m tests.test_pinned
"""

import warnings
from pathlib import Path

import demandshift_rs as ds
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from .helpers import EXAMPLES
from .shops import clearance, order_lines, weekly

PINNED = Path(__file__).with_name("pinned")
CATALOGUE = pl.read_csv(EXAMPLES / "catalogue.csv")
LIMITED = clearance(16)
SOLD = LIMITED.select("product", period=1, price=10.0, sales=pl.col("sales").round() + 9)
SEASON = ds.Problem(
    stock=[300, 500],
    periods=8,
    salvage=2,
    demand=(TODAY := ds.LogLinear.through(price=[10, 20], sales=40, elasticity=-2.2)),
    scenarios=[TODAY.shifted(0.5), TODAY.shifted(1.6, 0.9)],
    probabilities=[0.6, 0.4],
    timing=ds.Timing.hazard(0.15),
)
RULES = ds.Rules(ladder=[20, 16, 12, 8], markdown_only=True)
ORDERS = pl.read_csv(EXAMPLES / "season-orders.csv")
PRODUCTS = pl.read_csv(EXAMPLES / "products-1.csv", infer_schema=False)


def advised(**options):
    advice = ds.advise(ORDERS, PRODUCTS, pool="Category", until="2026-08-23", **options)
    return advice["product", "price", "expected_sales", "expected_revenue", "gain"][::4]


CASES = {
    "advise": advised,
    "advise-ladder": lambda: advised(group_by="Handle", discounts=[20, 40], markdown_only=True),
    "advise-prior": lambda: advised(hazard=0.1, size_1=0.5, sensitivity_1=1.2, budget=20_000),
    "plan": lambda: ds.plan_table(CATALOGUE),
    "summary": lambda: ds.plan_table(CATALOGUE, summary=True)[1],
    "plan-limits": lambda: ds.plan_table(LIMITED, budget=9000, sell_through=0.5, summary=True)[1],
    "reprice": lambda: ds.reprice_table(LIMITED, SOLD),
    "reprice-limits": lambda: ds.reprice_table(LIMITED, SOLD, total_sell_through=0.8),
    "simulate": lambda: ds.simulate(SEASON, "bayesian", runs=20).to_frame("polars"),
    "simulate-rules": lambda: ds.simulate(SEASON, "bayesian", rules=RULES, runs=5).to_frame(
        "polars"
    ),
    "fit": lambda: ds.fit_table(weekly(8, 20), family="logit", shrink=True),
    "fit-lines": lambda: ds.fit_table(order_lines(weekly(4, 12)), family="elasticity"),
}


def result(name):
    with warnings.catch_warnings(action="ignore", category=ds.InputWarning):
        return CASES[name]()


@pytest.mark.parametrize("name", CASES)
def test_a_result_has_not_moved(name):
    found = result(name)
    pinned = pl.read_csv(PINNED / f"{name}.csv", schema_overrides=found.schema)
    assert_frame_equal(found.select(pinned.columns), pinned, rel_tol=1e-7, abs_tol=1e-7)


if __name__ == "__main__":
    for name in CASES:
        result(name).write_csv(PINNED / f"{name}.csv")
