"""The filter against enumeration, and its behaviour on awkward sales."""

import demandshift_rs as ds
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from bench.catalogues import catalogue, problem_of

from ..helpers import traffic_of
from ..strategies import distributions, floats, moderate


def demand(mean, dispersion):
    return (
        stats.poisson(mean)
        if dispersion == 1
        else stats.nbinom(mean / (dispersion - 1), 1 / dispersion)
    )


def enumerated(problem, joint, prices, sales, sold_out, dispersion):
    """The chance of having changed to each scenario, summed over every time and scenario."""

    def ln_likelihood(tau, k):
        total = 0
        for t in np.flatnonzero(~np.isnan(sales)):
            curve = problem.scenarios[k] if t >= tau else problem.demand
            law = demand(traffic_of(problem)[t] * curve.sales(prices[t]), dispersion)
            total += law.logsf(sales[t] - 1) if sold_out[t] else law.logpmf(sales[t])
        return total

    logs = np.log(joint) + [
        [ln_likelihood(t, k) for k in range(joint.shape[1])] for t in range(len(joint))
    ]
    total = special.logsumexp([*logs.ravel(), np.log(1 - joint.sum()) + ln_likelihood(np.inf, 0)])
    return np.exp(logs[: len(prices)] - total).sum(axis=0)


@given(moderate(max_periods=5), st.data(), st.sampled_from([1, 1.5, 6]))
def test_the_filter_is_bayes_rule(case, data, dispersion):
    base = case[0]
    periods, count = base.periods, len(base.scenarios)
    joint = data.draw(distributions(periods * count + 1))[:-1].reshape(periods, count)
    today = ds.LogLinear(20, 0.1)
    scenarios = [today.shifted(*data.draw(floats(2, 0.7, 1.4))) for _ in range(count)]
    problem = ds.Problem(
        stock=1000,
        periods=periods,
        demand=today,
        scenarios=scenarios,
        joint=joint,
        traffic=base.traffic,
    )
    t = data.draw(st.integers(0, periods))
    prices = data.draw(floats(t, 5, 15))
    sales = demand(traffic_of(problem)[:t] * today.sales(prices), dispersion).ppf(
        data.draw(floats(t, 0.01, 0.99))
    )
    sales[data.draw(floats(t, 0, 1)) > 0.8] = np.nan
    sold_out = data.draw(floats(t, 0, 1)) > 0.7
    advice = ds.reprice(problem, prices, sales, sold_out=sold_out, dispersion=dispersion)
    expected = enumerated(problem, joint, prices, sales, sold_out, dispersion)
    np.testing.assert_allclose(advice.scenario_probabilities, expected, rtol=1e-9)
    assert advice.change_probability == pytest.approx(expected.sum(), rel=1e-9)
    assert advice.stock == 1000 - np.nansum(sales)


@pytest.fixture
def shop():
    today = ds.Linear(100, 5)
    return ds.Problem(
        stock=1000,
        periods=20,
        demand=today,
        scenarios=[today.shifted(0.5), today.shifted(1.6)],
        probabilities=[0.5, 0.5],
        timing=ds.Timing.hazard(0.05),
    )


def test_the_probabilities_are_calibrated(shop):
    rng, runs, t = np.random.default_rng(0), 40_000, 6
    shop = shop.replace(
        scenarios=[shop.demand.shifted(0.8), shop.demand.shifted(1.2)], timing=ds.Timing.hazard(0.1)
    )
    changed = rng.geometric(0.1, (runs, 1)) <= np.arange(1, t + 1)
    sales = rng.poisson(50 * np.where(changed, rng.choice([0.8, 1.2], (runs, 1)), 1))
    chances = ds.reprice(shop, [10] * t, sales).change_probability
    for low in np.arange(0, 1, 0.1):
        near = (chances >= low) & (chances < low + 0.1)
        assert abs(changed[near, -1].mean() - chances[near].mean()) < 2 / np.sqrt(near.sum())


def test_without_doubt_the_price_is_the_plans_or_equation_2(shop):
    late = shop.replace(timing=ds.Timing.window(10, 15))
    plan = ds.solve(late)
    assert ds.reprice(late, plan.prices[:4], plan.sales[:4]).price == pytest.approx(
        plan.prices[4], rel=1e-7
    )
    advice = ds.reprice(shop, [10] * 8, [80] * 8)
    assert advice.price == pytest.approx(shop.scenarios[1].price(360 / 12), rel=1e-6)


def test_a_missing_period_is_not_a_zero(shop):
    missing, zero = (ds.reprice(shop, [10, 10], [50, last]) for last in (np.nan, 12))
    first = ds.reprice(shop, [10], [50]).change_probability
    assert missing.change_probability == pytest.approx(first + 0.05 * (1 - first))
    assert zero.change_probability > 0.99


def test_selling_out_is_not_low_demand(shop):
    advice = ds.reprice(shop.replace(stock=70), [10, 10], [50, 20])
    assert (advice.status, advice.stock, advice.price) == ("sold_out", 0, 10)
    assert advice.change_probability < 0.06
    assert ds.reprice(shop, [10, 10], [50, 20]).change_probability > 0.99


@pytest.mark.parametrize(("price", "sales"), [(10, 600), (25, 3), (10, 0), (0, 0.5)])
def test_a_freak_period_is_flagged_and_forgotten(shop, price, sales, level):
    shop = shop.replace(stock=1500)
    advice = ds.reprice(shop, [10, price], [50, sales])
    assert (advice.status, advice.misfits) == ("misfit", 1)
    assert 10 <= advice.price <= 20
    assert (
        ds.reprice(shop, [10, price] + [10] * 6, [50, sales] + [50] * 6).change_probability < 0.01
    )


def test_a_sale_that_only_a_scenario_allows_does_not_lock_the_belief(shop):
    shop = shop.replace(scenarios=[shop.demand.shifted(1, 0.7)], probabilities=None)
    assert ds.reprice(shop, [21], [20]).change_probability > 0.99
    assert ds.reprice(shop, [21] + [10] * 14, [20] + [50] * 14).change_probability < 0.1


def test_a_finished_season_and_bad_sales(shop):
    assert ds.reprice(shop, [10] * 20, [40.5] * 20).status == "finished"
    with pytest.warns(ds.InputWarning, match="more was sold than the stock.* products: 1"):
        assert ds.reprice(shop, [10, 10], [[50, 50], [600, 600]]).status.tolist() == [
            "ok",
            "sold_out",
        ]
    flagged = ds.reprice(shop, [10, 10], [[50, 50], [np.inf, 5]], errors="flag")
    assert flagged.status.tolist() == ["ok", "invalid"]
    assert np.isnan(flagged.price[1])


def test_a_product_does_not_depend_on_threads_or_neighbours(level):
    data, rng = catalogue("logit", 3000, 12), np.random.default_rng(0)
    plan = ds.solve(problem_of("logit", data, 12))
    prices, sales = plan.prices[:, :5], plan.sales[:, :5] * rng.uniform(0.5, 1.2, (3000, 5))
    dispersion = rng.choice([1, 3], 3000)
    whole = ds.reprice(plan.problem, prices, sales, dispersion=dispersion, threads=1)
    for rows in (slice(None), slice(3, None, 11), 8):
        part = problem_of("logit", {name: values[rows] for name, values in data.items()}, 12)
        advice = ds.reprice(part, prices[rows], sales[rows], dispersion=dispersion[rows], threads=3)
        np.testing.assert_array_equal(advice.price, whole.price[rows])


def test_a_season_that_ends_on_closed_days(level):
    problem = ds.Problem(
        stock=30,
        periods=4,
        demand=ds.ConstantElasticity(100, 1.5),
        max_price=[9, 4, 9],
        scenarios=[ds.ConstantElasticity(50, 1.5)],
        timing=ds.Timing.hazard(0.5),
        traffic=[[0, 0, 0, 0], [0, 0, 0, 0], [0, 0, 0, 1]],
    )
    advice = ds.reprice(problem, [5] * 3, [0] * 3)
    assert advice.price[:2].tolist() == [5, 4]
    np.testing.assert_allclose(advice.change_probability, 0.875, rtol=1e-12)
