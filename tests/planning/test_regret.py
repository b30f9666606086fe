"""Minimax regret: section 5."""

import demandshift_rs as ds
import numpy as np
import pytest
from demandshift_rs import testing
from hypothesis import given, settings
from hypothesis import strategies as st

from bench.peers.conic import Model
from bench.random_problems import bounded_batch
from bench.stress import stress

from ..helpers import is_sorted, stock_path
from ..strategies import moderate
from .test_theorems import proposition_1, rates, reversed_plan, slack, zigzag

UNKNOWNS = ["timing", "scenario", "both"]


def test_example_4(problem):
    plan = ds.minimax_regret(problem, unknown="timing")
    assert plan.sales.round(2).tolist() == [
        0.45,
        0.45,
        0.45,
        0.59,
        0.93,
        1.12,
        1.29,
        1.44,
        1.58,
        1.7,
    ]
    assert plan.regret == pytest.approx(2.184554, abs=5e-7)
    assert plan.worst_case[:3].tolist() == [0, 0, 0]

    # Under the uniform prior, from the formulas alone: each of the 11 outcomes in turn.
    stock, left = 10 - np.cumsum(plan.sales) + plan.sales, np.arange(10, 0, -1)
    rate = np.minimum(stock / left, 5)
    after = np.append(left * rate * (10 - rate) * (0.3 / 2.5 + 0.7 / 0.5), 0)
    before = np.append(0, np.cumsum(plan.sales * (10 - plan.sales)))
    assert plan.expected_revenue == pytest.approx(np.mean(before + after), rel=1e-12)
    assert 1 - plan.expected_revenue / 117.0499645 == pytest.approx(0.0040, abs=5e-5)


@pytest.mark.parametrize("unknown", UNKNOWNS)
def test_a_sample_of_the_stress_test(unknown):
    assert stress(2_500, seed=2, unknown=unknown).failures == []


@pytest.mark.parametrize("unknown", UNKNOWNS)
def test_price_bounds_over_wide_ranges(unknown):
    for index in range(15):
        problem = bounded_batch(np.random.default_rng([4, index]), 40)
        assert ds.minimax_regret(problem, unknown=unknown).gap.max() <= 1e-7


@given(moderate(), st.sampled_from(UNKNOWNS))
@settings(max_examples=30)
def test_agrees_with_a_conic_solver(case, unknown):
    problem, joint = case
    plan = ds.minimax_regret(problem, unknown=unknown)
    expected = Model(problem).regret(unknown, joint.sum(axis=1))
    assert plan.regret == pytest.approx(expected, abs=1e-6 * plan.oracle_revenues.max())


def under_worst_case(plan):
    problem, worst = plan.problem, plan.worst_case
    if plan.unknown == "both":
        return problem.replace(joint=worst[:-1], probabilities=None, timing=None)
    return problem.replace(
        **{"timing": ds.Timing.pmf(worst)} if plan.unknown == "timing" else {"probabilities": worst}
    )


def is_best_reply(plan, prices):
    """The plan solves (6) under nature's prior, at a mean regret of its own."""
    bayesian, noise = under_worst_case(plan), 1e-7 * plan.oracle_revenues.max()
    best, earned = ds.solve(bayesian).expected_revenue, ds.evaluate(bayesian, prices)
    return (
        best - earned <= noise
        and abs(np.sum(plan.worst_case * plan.oracle_revenues) - best - plan.regret) <= noise
    )


@given(testing.problems(), st.sampled_from(UNKNOWNS))
@settings(max_examples=400)
def test_propositions_5_and_6(problem, unknown):
    plan = ds.minimax_regret(problem, unknown=unknown)
    assert plan.worst_case.min() >= 0
    assert plan.worst_case.sum() == pytest.approx(1)
    assert plan.regret == plan.regrets.max()
    assert is_best_reply(plan, plan.prices)
    testing.assert_feasible(problem, plan.prices)


@given(testing.problems())
@settings(max_examples=400)
def test_corollary_1(problem):
    assert proposition_1(ds.minimax_regret(problem, unknown="timing"))


def corollary_2(plan):
    sales, room = rates(plan)[0], slack(plan.problem)
    return is_sorted(sales, room) or is_sorted(-sales, room)


@given(testing.problems())
@settings(max_examples=400)
def test_corollary_2(problem):
    assert corollary_2(ds.minimax_regret(problem, unknown="scenario"))


def test_wrong_plans_fail_them(problem):
    for unknown in UNKNOWNS:
        assert not is_best_reply(
            ds.minimax_regret(problem, unknown=unknown), ds.solve(problem).prices
        )
    assert not proposition_1(reversed_plan(ds.minimax_regret(problem, unknown="timing")))
    assert not corollary_2(zigzag(ds.minimax_regret(problem, unknown="scenario")))


@given(moderate())
def test_each_regret_is_the_oracles_revenue_less_the_plans(case):
    problem = case[0]
    plan = ds.minimax_regret(problem, unknown="both")
    for (t, k), regret in np.ndenumerate(plan.regrets):
        timing = ds.Timing.at(t + 1) if t < problem.periods else ds.Timing.never()
        known = problem.replace(timing=timing, scenarios=[problem.scenarios[k]], probabilities=None)
        oracle = ds.solve(known).expected_revenue
        assert plan.oracle_revenues[t, k] == pytest.approx(oracle, rel=1e-9)
        assert regret == pytest.approx(oracle - ds.evaluate(known, plan.prices), abs=1e-9 * oracle)


@given(testing.problems(salvage=False, traffic=False), st.sampled_from(["timing", "both"]))
def test_no_stock_is_wasted(problem, unknown):
    """The last period sells what is left, or as much as is worth selling."""
    plan = ds.minimax_regret(problem, unknown=unknown)
    best = problem.demand.value(max(stock_path(plan)[-1], 0), 1)
    left = problem.stock - plan.sales.sum()
    assert left <= 1e-9 * problem.stock or plan.prices[-1] * plan.sales[-1] >= best * (1 - 1e-9)


def test_the_unknown_part_may_be_left_out(problem):
    for unknown, absent in (
        ("timing", ["timing"]),
        ("scenario", ["probabilities"]),
        ("both", ["timing", "probabilities"]),
    ):
        partial = problem.replace(**dict.fromkeys(absent))
        plan = ds.minimax_regret(partial, unknown=unknown)
        np.testing.assert_array_equal(
            plan.prices, ds.minimax_regret(problem, unknown=unknown).prices
        )
        assert plan.expected_revenue == pytest.approx(
            ds.evaluate(under_worst_case(plan), plan.prices)
        )
        assert plan.summary().gain_over_reacting is None
        with pytest.raises(ds.InvalidInputError, match="is missing"):
            ds.solve(partial)
