"""The curves against their definitions, and tabulated demand."""

import demandshift_rs as ds
import numpy as np
import pytest
from demandshift_rs import testing
from hypothesis import given
from hypothesis import strategies as st

from ..shared import FAMILIES
from ..strategies import floats, moderate

PRICES = np.linspace(0.5, 9, 18)


@pytest.mark.parametrize(
    ("curve", "sales"),
    [
        (ds.Linear(20, 2), 20 - 2 * PRICES),
        (ds.LogLinear(20, 0.4), 20 * np.exp(-0.4 * PRICES)),
        (ds.ConstantElasticity(20, 1.7), 20 * PRICES**-1.7),
        (ds.Logit(20, 0.8, 4), 20 / (1 + np.exp(0.8 * (PRICES - 4)))),
    ],
)
def test_formulas(curve, sales):
    np.testing.assert_allclose(curve.sales(PRICES), sales, rtol=1e-13)
    np.testing.assert_allclose(curve.price(sales), PRICES, rtol=1e-12)
    np.testing.assert_allclose(curve.revenue(sales), PRICES * sales, rtol=1e-12)
    slope = (curve.revenue(sales + 1e-6) - curve.revenue(sales - 1e-6)) / 2e-6
    np.testing.assert_allclose(curve.marginal_revenue(sales), slope, atol=1e-6)
    np.testing.assert_allclose(curve.shifted(3, 0.5).sales(2 * PRICES), 3 * sales, rtol=1e-12)
    grid = np.linspace(0.01, 30, 300_000)
    for stock in (8, 100):
        best = np.max(grid * np.minimum(4 * curve.sales(grid), stock))
        assert curve.value(stock, 4) == pytest.approx(best, rel=1e-4)


@pytest.mark.parametrize("family", FAMILIES.values())
@pytest.mark.parametrize("elasticity", [-2.5, 1.2])
def test_through(family, elasticity):
    curve = family.through(20, 100, elasticity)
    assert curve.sales(20) == pytest.approx(100)
    assert np.log(curve.sales(20.0001) / 100) / np.log(20.0001 / 20) == pytest.approx(
        -abs(elasticity), rel=1e-4
    )


def test_table_1():
    x, periods, chances = 2.0, 10, np.array([0.4, 0.6])
    rate, alpha, beta = x / periods, np.array([1.0, 2.5, 0.7]), np.array([1.5, 1.2, 3.0])
    margins = {
        "linear": np.maximum(alpha - 2 * rate, 0) / beta,
        "loglinear": np.maximum(np.log(alpha / rate) - 1, 0) / beta,
        "elasticity": (1 - 1 / beta) * (alpha / rate) ** (1 / beta),
        "logit": max(np.log(periods / x - 1) - periods / (periods - x), 0) / beta,
    }
    for name, margin in margins.items():
        today, *others = map(FAMILIES[name], np.ones(3) if name == "logit" else alpha, beta)
        problem = ds.Problem(
            stock=x, periods=periods, demand=today, scenarios=others, probabilities=chances
        )
        assert problem.rho == pytest.approx(margin[0] - chances @ margin[1:], abs=1e-14)


def tabulated(curve, prices):
    return ds.Tabulated(prices, curve.sales(prices))


def test_a_tabulated_line_is_the_line(problem, level):
    lines = [
        tabulated(c, np.linspace(0, c.alpha / c.beta, 7))
        for c in (problem.demand, *problem.scenarios)
    ]
    exact = ds.solve(problem)
    for scenarios in (lines[1:], [lines[1], problem.scenarios[1]]):
        plan = ds.solve(problem.replace(demand=lines[0], scenarios=scenarios))
        np.testing.assert_allclose(plan.prices, exact.prices, rtol=1e-7)
        assert plan.gap <= 1e-9
    table = problem.replace(demand=lines[0], scenarios=lines[1:])
    assert ds.minimax_regret(table, unknown="timing").regret == pytest.approx(2.184554, abs=1e-6)


def test_a_fine_grid_stands_for_any_curve(problem):
    curve = ds.LogLinear(12, 0.3)
    smooth = problem.replace(demand=curve, scenarios=[curve.shifted(2), curve.shifted(0.5)])
    table = tabulated(curve, np.linspace(0, 40, 2000))
    plan = ds.solve(problem.replace(demand=table, scenarios=[table.shifted(2), table.shifted(0.5)]))
    assert plan.expected_revenue == pytest.approx(ds.solve(smooth).expected_revenue, rel=1e-5)
    assert plan.gap < 1e-5


@st.composite
def tables(draw):
    size = draw(st.integers(2, 7))
    prices = 1 + np.cumsum(draw(floats(size, 0.3, 6)))
    drops = draw(st.lists(st.sampled_from([0, 0.2, 1, 3, 12]), min_size=size, max_size=size))
    return ds.Tabulated(prices, np.cumsum(drops)[::-1])


@given(
    moderate(max_periods=2),
    tables(),
    tables(),
    st.sampled_from([{}, {"min_price": 5, "max_price": 11}]),
)
def test_any_table_reports_real_revenue_and_a_true_bound(case, today, after, bounds):
    problem = case[0].replace(demand=today, scenarios=[after, *case[0].scenarios[1:]], **bounds)
    plan = ds.solve(problem)
    testing.assert_feasible(problem, plan.prices, sales=plan.sales)
    assert ds.evaluate(problem, plan.prices, sales=plan.sales) == pytest.approx(
        plan.expected_revenue, rel=1e-9, abs=1e-12
    )
    grid = np.linspace(bounds.get("min_price", 1), bounds.get("max_price", 45), 150)
    paths = np.stack(np.meshgrid(*[grid] * problem.periods), axis=-1).reshape(-1, problem.periods)
    assert (
        ds.evaluate(problem, paths).max() <= plan.expected_revenue * (1 + plan.gap + 1e-9) + 1e-12
    )

    change = plan.after_change(1, 0)
    traffic = problem.periods if problem.traffic is None else problem.traffic.sum()
    sold = np.minimum(traffic * after.sales([change.price, *grid]), problem.stock)
    margins = sold * (np.append(change.price, grid) - problem.salvage)
    assert change.revenue - problem.salvage * problem.stock == pytest.approx(
        max(margins.max(), 0), abs=1e-8
    )


def test_the_gap_shows_what_a_convex_corner_costs():
    # Two units a period earn 15 at one price; alternating one at 10 and three at 7 would earn 15.5.
    demand = ds.Tabulated([7, 8, 10], [3, 1, 1])
    plan = ds.solve(ds.Problem(stock=4, periods=2, demand=demand, timing=ds.Timing.never()))
    assert plan.expected_revenue == pytest.approx(30)
    assert plan.gap == pytest.approx(1 / 30)
