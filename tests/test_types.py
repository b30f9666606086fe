"""A user's program, as mypy and pyright see it against the installed package."""

import re
import subprocess
import sys

import pytest

PROGRAM = """\
from typing import assert_type

import demandshift_rs as ds
import polars as pl

orders, stock = pl.read_csv("orders.csv"), pl.read_csv("stock.csv")
advice = ds.advise([orders, orders], stock, periods=8, pool="Category", markdown_only=True)
assert_type(advice, pl.DataFrame)
model: ds.Model = ds.load_model("shop.model")
assert_type(model.advise(stock, until="2026-08-23", min_step="10%"), pl.DataFrame)
assert_type(ds.learn(orders, elasticity=-2).catalogue, pl.DataFrame)
assert_type(ds.plan_table(stock, hazard=0.1, size_1=0.5), pl.DataFrame)
assert_type(ds.plan_table(stock, summary=True), tuple[pl.DataFrame, pl.DataFrame])
assert_type(ds.review([advice], orders, date_order="dmy"), pl.DataFrame)
assert_type(ds.backtest(orders, discounts=[10, 20]), pl.DataFrame)
problem = ds.Problem(stock=9, periods=4, demand=ds.Linear(9, 1), timing=ds.Timing.never())
assert_type(ds.solve(problem.replace(salvage=1)), ds.Plan)

ds.advise(orders, stock, periods=8, markdown_onyl=True)  # wrong
ds.learn(orders, every="weak")  # wrong
ds.plan_table(stock, hazzard=0.1)  # wrong
model.advise(stock, min_hold="two")  # wrong
advice.iloc  # wrong
problem.replace(stok=3)  # wrong
ds.advize  # wrong
"""


@pytest.mark.parametrize(
    "checker",
    [["mypy", "--strict"], ["pyright", "--pythonpath", sys.executable]],
    ids=lambda x: x[0],
)
def test_each_mistake_is_caught_and_nothing_else(checker, tmp_path):
    (tmp_path / "shop.py").write_text(PROGRAM)
    command = [sys.executable, "-m", *checker, "shop.py"]
    said = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    caught = set(map(int, re.findall(r"shop\.py:(\d+):.*error", said.stdout)))
    wrong = {place for place, x in enumerate(PROGRAM.splitlines(), 1) if x.endswith("# wrong")}
    assert caught == wrong, said.stdout + said.stderr
