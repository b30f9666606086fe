"""Ladders and rules, against exhaustive search."""

import itertools
from contextlib import nullcontext

import demandshift_rs as ds
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from bench.catalogues import catalogue, ladder_of, problem_of
from bench.peers.mixed_integer import solve_markdowns

from ..helpers import traffic_of
from ..strategies import moderate
from .exhaustive import RUNGS, exhaustive, obeys, rule_sets


@given(moderate(max_periods=5, max_scenarios=2), rule_sets())
def test_agrees_with_exhaustive_search(case, rules):
    problem, joint = case
    plan = ds.solve(problem, rules=rules)
    assert plan.expected_revenue == pytest.approx(exhaustive([problem], joint, rules), rel=1e-9)
    assert plan.gap <= 1e-9


@given(moderate(max_periods=9, max_scenarios=2), rule_sets())
@settings(max_examples=60)
def test_every_path_obeys_the_rules_and_they_add_up_to_the_revenue(case, rules):
    problem, joint = case
    plan = ds.solve(problem, rules=rules)
    assert obeys(rules, plan.prices)
    demand = traffic_of(problem) * problem.demand.sales(plan.prices)
    np.testing.assert_allclose(plan.sales, np.minimum(demand, plan.stock), atol=1e-9)
    earned = np.append(0, np.cumsum(plan.prices * plan.sales))
    total = (1 - joint.sum()) * (earned[-1] + problem.salvage * (problem.stock - plan.sales.sum()))
    for (t, k), chance in np.ndenumerate(joint):
        after = plan.after_change(t + 1, k)
        assert obeys(rules, [*plan.prices[:t], *after.prices])
        left = plan.stock[t] - after.sales.sum()
        total += chance * (earned[t] + after.prices @ after.sales + problem.salvage * left)
    assert plan.expected_revenue == pytest.approx(total, rel=1e-9)
    summary = plan.summary()
    assert summary.cost_of_rules == pytest.approx(
        ds.solve(problem).expected_revenue - total, abs=1e-7
    )
    assert (
        min(summary.cost_of_rules, summary.gain_over_fixed_price, summary.gain_over_reacting)
        >= -1e-7
    )


@given(moderate(max_periods=20), rule_sets())
@settings(max_examples=60)
def test_loosening_a_rule_never_lowers_the_revenue(case, rules):
    strict = ds.solve(case[0], rules=rules).expected_revenue
    for change in (
        {"markdown_only": False},
        {"max_changes": None},
        {"min_hold": 1},
        {"held_for": None},
        {"ladder": RUNGS},
    ):
        loose = ds.solve(case[0], rules=rules.replace(**change))
        assert loose.expected_revenue * (1 + loose.gap + 1e-12) >= strict


def test_agrees_with_a_mixed_integer_program():
    problem = problem_of("loglinear", catalogue("loglinear", 1, 5), 5)._only(0)
    ladder, masses = ladder_of(problem, 5), np.full(6, 1 / 6)
    problem = problem.replace(timing=ds.Timing.pmf(masses))
    best = solve_markdowns(problem, np.outer(masses[:-1], problem.probabilities), ladder, 1e-9)[0]
    assert ds.solve(
        problem, rules=ds.Rules(ladder=ladder, markdown_only=True)
    ).expected_revenue == pytest.approx(best, rel=1e-6)


def test_the_workload_is_solved_to_a_thousandth():
    problem = problem_of("linear", catalogue("linear", 60, 13), 13)
    assert (
        ds.solve(
            problem, rules=ds.Rules(ladder=ladder_of(problem, 8), markdown_only=True)
        ).gap.max()
        <= 1e-3
    )


def test_rules_may_differ_by_product_and_respect_bounds(problem):
    rules = ds.Rules(
        ladder=[[9, 8, 7], [12, 6, 6]], max_changes=[0, 2], markdown_only=[True, False]
    )
    plan = ds.solve(problem.replace(min_price=[0, 7]), rules=rules)
    for product, path in enumerate(plan.prices):
        assert obeys(rules._only(product), path)
    assert set(plan.prices[1]) == {12}


def test_a_certain_change_and_no_stock(problem):
    rules = ds.Rules(ladder=RUNGS, max_changes=1)
    plan = ds.solve(problem.replace(timing=ds.Timing.at(3), stock=[10, 0]), rules=rules)
    assert plan.expected_revenue[1] == 0
    assert all(obeys(rules, path) for path in plan.prices)
    assert plan.gap.max() <= 1e-9


@pytest.mark.parametrize("history", list(itertools.product([16.0, 11.0, 7.0], repeat=2)))
def test_reprice_carries_the_counters_on(problem, history):
    rules = ds.Rules(ladder=RUNGS, markdown_only=True, max_changes=1, min_hold=2)
    price = ds.reprice(problem, history, [0, 0], rules=rules).price
    assert (
        price == history[1]
        if history[0] != history[1]
        else price in {history[1], *(p for p in RUNGS if p < history[1])}
    )


def test_reprice_follows_the_plan_when_nothing_can_have_changed(problem):
    late, rules = (
        problem.replace(timing=ds.Timing.window(6, 9)),
        ds.Rules(ladder=RUNGS, max_changes=2),
    )
    plan = ds.solve(late, rules=rules)
    assert [
        ds.reprice(late, plan.prices[:t], plan.sales[:t], rules=rules).price for t in range(5)
    ] == plan.prices[:5].tolist()


def test_simulation_obeys_the_rules(problem):
    rules = ds.Rules(ladder=RUNGS, max_changes=0, current_price=8.5)
    held = ds.simulate(problem, lambda season: 8.5, runs=50, rules=rules).revenues
    for policy in ("fixed", "resolve", "bayesian", "informed"):
        np.testing.assert_allclose(
            ds.simulate(problem, policy, runs=50, rules=rules).revenues, held
        )
    with pytest.raises(ds.InvalidInputError, match="rules allow"):
        ds.simulate(problem, lambda season: 7, runs=50, rules=rules)
    with pytest.raises(ds.InvalidInputError, match="would break the rules"):
        ds.simulate(problem, "appendix_b", rules=rules)


def test_at_scale_the_informed_seller_earns_what_the_plan_says():
    demand = ds.LogLinear.through(10, 1e6, 2)
    problem = ds.Problem(
        stock=6e6,
        periods=6,
        demand=demand,
        scenarios=[demand.shifted(0.5)],
        timing=ds.Timing.hazard(0.2),
    )
    rules = ds.Rules(ladder=RUNGS, markdown_only=True)
    result = ds.simulate(problem, "informed", rules=rules, runs=20_000)
    assert result.revenue == pytest.approx(
        ds.solve(problem, rules=rules).expected_revenue, rel=5e-3
    )


def test_price_ladder():
    np.testing.assert_array_equal(
        ds.price_ladder([20, 2.5], [0, 0.1, 0.5], ending=0.99),
        [[20, 17.99, 9.99], [2.5, 1.99, 0.99]],
    )
    np.testing.assert_array_equal(ds.price_ladder(19.99, [0.25]), [19.99, 14.99])


@pytest.mark.parametrize(
    ("bounds", "rules", "stray"),
    [
        ({"max_price": 8}, {}, 12),
        ({"min_price": 6}, {"markdown_only": True}, 1),
        ({}, {"markdown_only": True}, 0),
        ({}, {"markdown_only": True, "current_price": 7}, 8),
    ],
)
def test_a_price_that_could_never_be_advised_is_not_kept(problem, bounds, rules, stray):
    rules = ds.Rules(ladder=[8, 7, 6], min_hold=3, **rules)
    with pytest.warns(ds.InputWarning, match="last one that was") if stray else nullcontext():
        assert ds.reprice(problem.replace(**bounds), [7, stray], [2, 2], rules=rules).price == 7


def test_rounding_in_a_recorded_price_is_no_change(problem):
    problem = problem.replace(stock=60, scenarios=[ds.Linear(8, 1)], probabilities=None)
    rules = ds.Rules(ladder=[7.99, 5.99, 4.99], current_price=7.99, max_changes=1)
    for prices in ([7.99] * 2, np.float32([7.99] * 2), [7.99, np.nextafter(7.99, 9)]):
        assert ds.reprice(problem, prices, [2, 2], rules=rules).price == 4.99


def test_a_ladder_cannot_beat_the_bound_of_a_table_that_is_not_concave(problem):
    table = ds.Tabulated([4, 5, 5.1, 10], [10, 9, 1.2, 1])
    problem = problem.replace(stock=20, demand=table, scenarios=[table.shifted(0.9)] * 2)
    rules = ds.Rules(ladder=[5, 10])
    plan = ds.solve(problem, rules=rules)
    assert plan.expected_revenue > ds.solve(problem).expected_revenue
    assert plan.cost_of_rules >= 0
    assert ds.simulate(problem, "bayesian", rules=rules, runs=200).share_of_bound < 1


def test_a_float32_rung_on_a_bound_is_allowed(problem):
    bounded = problem.replace(stock=80, min_price=7.99)
    plan = ds.solve(bounded, rules=ds.Rules(ladder=np.float32([9.99, 7.99])))
    assert plan.prices[0] == np.float32(7.99)


@given(st.integers(200, 10**6), st.integers(1, 49), st.sampled_from([0, 0.5, 0.95, 0.99]))
@example(2499, 50, 0.99)
def test_an_ending_never_shrinks_a_discount(cents, percent, ending):
    _, rung = ds.price_ladder(cents / 100, [percent / 100], ending=ending)
    assert 0 <= cents * (100 - percent) - round(10_000 * rung) < 10_000
    assert rung % 1 == pytest.approx(ending)
