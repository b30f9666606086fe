"""The main solver: independent answers, invariances, and the same result however it is run."""

import demandshift_rs as ds
import numpy as np
import pytest
from demandshift_rs import testing
from hypothesis import given, settings
from hypothesis import strategies as st

from bench.catalogues import FAMILIES, catalogue, problem_of
from bench.peers.conic import Model
from bench.random_problems import batch, bounded_batch
from bench.stress import stress

from ..strategies import moderate

ARRAYS = ("prices", "sales", "stock", "shadow_prices", "expected_revenue", "gap")


def test_figure_1(problem, level):
    for chances, rho, revenue in ([0.3, 0.7], -4.16, 117.0499645), ([0.7, 0.3], 0.96, 84.8482996):
        figure = problem.replace(probabilities=chances)
        assert figure.rho == pytest.approx(rho, abs=1e-12)
        assert ds.solve(figure).expected_revenue == pytest.approx(revenue, abs=5e-8)


def test_a_sample_of_the_stress_test(level):
    report = stress(2_000 if level == "scalar" else 12_000, seed=1)
    assert report.failures == []


@given(moderate())
@settings(max_examples=40)
def test_agrees_with_a_conic_solver(case):
    problem, joint = case
    assert ds.solve(problem).expected_revenue == pytest.approx(
        Model(problem).expected_revenue(joint), rel=1e-6
    )


@given(moderate(), st.floats(0, 12), st.floats(0, 12), st.sampled_from(["min", "max", "both"]))
@settings(max_examples=60)
def test_price_bounds_agree_with_a_conic_solver(case, floor, width, which):
    (problem, joint), floor = case, floor + 2
    bounds = {"min_price": floor, "max_price": floor + width}
    problem = problem.replace(**{k: v for k, v in bounds.items() if which in ("both", k[:3])})
    plan = ds.solve(problem)
    assert plan.expected_revenue == pytest.approx(
        Model(problem).expected_revenue(joint), rel=1e-6, abs=1e-5
    )
    assert plan.gap <= 1e-9
    testing.assert_feasible(problem, plan.prices, sales=plan.sales)
    assert ds.evaluate(problem, plan.prices, sales=plan.sales) == pytest.approx(
        plan.expected_revenue, rel=1e-9
    )
    assert (
        (problem.min_price or 0) <= plan.after_change(1, 0).price <= (problem.max_price or np.inf)
    )


def test_price_bounds_over_wide_ranges(level):
    for index in range(40):
        problem = bounded_batch(np.random.default_rng([3, index]), 200)
        plan, floor, ceiling = ds.solve(problem), problem.min_price, problem.max_price
        assert plan.gap.max() <= 1e-9
        assert np.all((plan.prices >= floor[:, None]) & (plan.prices <= ceiling[:, None]))
        assert np.all(plan.sales.sum(axis=1) <= problem.stock)


def test_a_ceiling_rations_and_the_summary_says_so(problem):
    plan = ds.solve(problem.replace(max_price=[8, 20]))
    assert plan.summary().rationed.tolist() == [True, False]
    assert plan.expected_revenue[1] == pytest.approx(ds.solve(problem).expected_revenue, rel=1e-12)


def test_a_gain_within_the_solvers_tolerance_is_zero(problem):
    steady = problem.replace(stock=np.linspace(1, 60, 50), timing=ds.Timing.never())
    summary = ds.solve(steady).summary()
    assert set(summary.gain_over_fixed_price) == set(summary.gain_over_reacting) == {0}
    assert not np.signbit(summary.gain_over_reacting).any()


def assert_same_plan(problem, other, money=1.0, units=1.0):
    plan, changed = ds.solve(problem), ds.solve(other)
    assert changed.expected_revenue == pytest.approx(
        plan.expected_revenue * money * units, rel=1e-9
    )
    np.testing.assert_allclose(changed.sales / units, plan.sales, rtol=0, atol=1e-7 * problem.stock)


@given(testing.problems(correlated=None), st.floats(1e-4, 1e4), st.floats(1e-4, 1e4))
def test_units_do_not_matter(problem, money, units):
    rescaled = problem.replace(
        stock=problem.stock * units,
        salvage=problem.salvage * money,
        demand=problem.demand.shifted(units, 1 / money),
        scenarios=[curve.shifted(units, 1 / money) for curve in problem.scenarios],
    )
    assert_same_plan(problem, rescaled, money, units)


@given(testing.problems(), st.floats(0, 1))
def test_scenarios_can_be_reordered_and_split(problem, share):
    curves, chances = problem.scenarios, problem.probabilities
    assert_same_plan(problem, problem.replace(scenarios=curves[::-1], probabilities=chances[::-1]))
    halves = [chances[0] * share, *chances[1:], chances[0] * (1 - share)]
    assert_same_plan(problem, problem.replace(scenarios=[*curves, curves[0]], probabilities=halves))


def test_a_different_problem_is_not_the_same_plan(problem):
    with pytest.raises(AssertionError):
        assert_same_plan(problem, problem.replace(probabilities=[0.7, 0.3]))


@given(moderate())
def test_revenue_is_the_mean_over_what_follows_each_change(case):
    problem, joint = case
    plan = ds.solve(problem)
    earned = np.append(0, np.cumsum(plan.prices * plan.sales))
    total = (1 - joint.sum()) * (earned[-1] + problem.salvage * (problem.stock - plan.sales.sum()))
    for (t, k), chance in np.ndenumerate(joint):
        after = plan.after_change(t + 1, k)
        left = plan.stock[t] - after.sales.sum()
        assert after.revenue == pytest.approx(
            after.price * after.sales.sum() + problem.salvage * left, abs=1e-8
        )
        total += chance * (earned[t] + after.revenue)
    assert plan.expected_revenue == pytest.approx(total, rel=1e-9)
    assert_same_plan(problem, problem.replace(probabilities=None, timing=None, joint=joint))


@given(moderate())
@settings(max_examples=50)
def test_the_summary_matches_exhaustive_baselines(case):
    problem, joint = case
    plan, prices = ds.solve(problem), np.geomspace(1, 200, 20_000)
    traffic = np.ones(problem.periods) if problem.traffic is None else problem.traffic
    before = np.append(0, np.cumsum(traffic))
    today = problem.demand.sales(prices)
    sold = (1 - joint.sum()) * np.minimum(today * before[-1], problem.stock)
    for (t, k), chance in np.ndenumerate(joint):
        demand = today * before[t] + problem.scenarios[k].sales(prices) * (before[-1] - before[t])
        sold += chance * np.minimum(demand, problem.stock)
    fixed = np.max(sold * (prices - problem.salvage)) + problem.salvage * problem.stock
    summary = plan.summary()
    assert (
        fixed * (1 - 1e-9) <= plan.expected_revenue - summary.gain_over_fixed_price <= fixed * 1.001
    )
    reacting = ds.evaluate(problem, ds.solve(problem.replace(timing=ds.Timing.never())).prices)
    assert summary.gain_over_reacting == pytest.approx(
        plan.expected_revenue - reacting, abs=1e-8 * reacting
    )


def test_the_best_fixed_price_is_on_the_higher_of_two_close_peaks(level):
    """They are at 26.11 and 29.94, and the first is lower by 0.0003."""
    problem = ds.Problem(
        stock=8,
        periods=4,
        demand=ds.ConstantElasticity(86.9932, 1.3),
        scenarios=[ds.ConstantElasticity(73.0213, 1.30078), ds.LogLinear(50.1586, 0.0945946)],
        probabilities=[0.769925, 0.230075],
        timing=ds.Timing.pmf([0.256532, 0.194774, 0.190024, 0.225653, 0.133017]),
        salvage=1,
    )
    plan = ds.solve(problem)
    fixed = plan.expected_revenue - plan.summary().gain_over_fixed_price
    assert fixed == pytest.approx(140.01382, abs=5e-5)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_product_does_not_depend_on_threads_or_neighbours(family, level):
    data = catalogue(family, 4_001)
    whole = ds.solve(problem_of(family, data), threads=1)
    for rows, threads in (slice(None), 3), (slice(None, None, -7), 2), (slice(5, 8), 1), (17, 1):
        part = ds.solve(problem_of(family, {k: v[rows] for k, v in data.items()}), threads=threads)
        for name in ARRAYS:
            np.testing.assert_array_equal(getattr(part, name), getattr(whole, name)[rows])


def test_hard_products_do_not_depend_on_their_neighbours(level):
    for index in range(25):
        problem = batch(np.random.default_rng([5, index]), 300)
        whole = ds.solve(problem)
        for product in range(0, problem.products, 5):
            np.testing.assert_array_equal(
                ds.solve(problem._only(product)).prices, whole.prices[product]
            )


@pytest.mark.parametrize(
    "form",
    [
        lambda a: a.tolist(),
        lambda a: a.astype(np.int32),
        lambda a: a.astype(np.float32),
        lambda a: a.astype(">f8"),
        lambda a: np.repeat(a, 2, axis=0)[::2],
        lambda a: a[::-1].copy()[::-1],
        lambda a: np.broadcast_to(a, a.shape),
        np.asfortranarray,
    ],
)
def test_any_kind_of_array_gives_the_same_answer(problem, form):
    def prices(form):
        stock, alpha = np.array([5.0, 10, 20]), np.array([9.0, 10, 12])
        traffic = np.arange(1.0, 31).reshape(3, 10)
        changed = problem.replace(
            stock=form(stock), demand=ds.Linear(form(alpha), 1), traffic=form(traffic)
        )
        return ds.solve(changed).prices

    np.testing.assert_array_equal(prices(form), prices(np.array))


def test_no_products(problem):
    plan = ds.solve(problem.replace(stock=[]))
    assert plan.prices.shape == (0, 10)
    assert len(plan.summary().to_frame("polars")) == 0


@pytest.mark.parametrize("family", FAMILIES.values())
def test_a_season_without_traffic_gives_nothing_away(problem, family):
    closed = problem.replace(demand=family(10, 2), traffic=[0] * 10)
    regret = (ds.minimax_regret(closed, unknown=x) for x in ("timing", "scenario", "both"))
    for plan in (ds.solve(closed), *regret):
        assert closed.demand.sales(plan.prices).max() < 1e-12


@pytest.mark.parametrize("timing", [ds.Timing.hazard(0.1), ds.Timing.never(), ds.Timing.at(4)])
@pytest.mark.parametrize("today", [ds.Linear(100, 5), ds.Tabulated([2, 12], [90, 40])])
def test_no_customer_is_turned_away_for_nothing(timing, today, level):
    problem = ds.Problem(
        stock=[20, 100],
        periods=5,
        demand=today,
        scenarios=[today.shifted(0.6)],
        timing=timing,
        max_price=12,
        traffic=[1, 0, 1, 1, 2],
    )
    plan = ds.solve(problem)
    np.testing.assert_allclose(plan.sales, [[20, 0, 0, 0, 0], [40, 0, 40, 20, 0]], atol=1e-8)
    np.testing.assert_allclose(plan.expected_revenue, [240, 1200], rtol=1e-10)


@pytest.mark.parametrize("stock", [1e-200, 1e200])
def test_the_extremes_of_stock(stock, level):
    curve = ds.ConstantElasticity(15, 1.5)
    plan = ds.solve(
        ds.Problem(
            stock=stock, periods=4, demand=curve, scenarios=[curve], timing=ds.Timing.hazard(0.2)
        )
    )
    np.testing.assert_allclose(plan.expected_revenue, stock * (60 / stock) ** (2 / 3), rtol=1e-9)
    assert plan.sales.sum() <= stock


def test_ceilings_at_which_demand_dwarfs_the_stock(level):
    for index in range(120, 150):
        rng = np.random.default_rng([9, index])
        problem = batch(rng, 60)
        typical = np.median(ds.solve(problem).prices, axis=1)
        ceiling = typical * np.exp(rng.normal(-0.5, 1, len(typical)))
        assert ds.solve(problem.replace(max_price=ceiling)).gap.max() <= 1e-9


def test_demand_that_underflows_at_the_floor_leaves_no_gap():
    curves = {"demand": ds.Linear(10, 0.001), "scenarios": [ds.LogLinear(1, 5)]}
    problem = ds.Problem(stock=5, periods=1, timing=ds.Timing.at(1), min_price=900, **curves)
    assert ds.solve(problem).gap == 0
