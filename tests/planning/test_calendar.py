"""Frozen periods, planned prices, steps and change costs; and valuing a path under rules."""

import warnings

import demandshift_rs as ds
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ..strategies import moderate
from .exhaustive import RUNGS, calendars, exhaustive, obeys, rule_sets


@given(moderate(max_periods=5, max_scenarios=2), calendars(), st.sampled_from([None, 0.2]))
def test_agrees_with_exhaustive_search(case, rules, returned):
    problem = case[0].replace(cost=0, return_rate=returned, selling_cost=returned and 1.5)
    plan = ds.solve(problem, rules=rules)
    best = exhaustive([problem], case[1], rules)
    assert plan.expected_margin == pytest.approx(best, rel=1e-9, abs=1e-9)
    assert plan.gap <= 1e-9
    for t in range(problem.periods):
        assert obeys(rules, [*plan.prices[:t], *plan.after_change(t + 1, 0).prices])
    assert ds.evaluate(problem, plan.prices, rules=rules) == pytest.approx(plan.expected_revenue)
    assert ds.evaluate(problem, plan.prices, rules=rules, net=True) == pytest.approx(best, abs=1e-7)
    summary = plan.summary()
    assert (
        min(summary.cost_of_rules, summary.gain_over_fixed_price, summary.gain_over_reacting) >= 0
    )


@given(moderate(max_periods=14), calendars())
@settings(max_examples=40)
def test_a_tighter_rule_never_earns_more_and_a_slack_one_changes_nothing(case, rules):
    problem = case[0].replace(cost=0)
    strict = ds.solve(problem, rules=rules)
    for name, slack in {"frozen": [99], "min_step": 0.01, "max_step": 50, "change_cost": 0}.items():
        loose = ds.solve(problem, rules=rules.replace(**{name: None}))
        room = (loose.gap + 1e-11) * loose.expected_revenue
        assert loose.expected_margin + room >= strict.expected_margin
        if name != "min_step" or rules.max_step != 0:
            same = ds.solve(problem, rules=rules.replace(**{name: slack}))
            room += same.gap * same.expected_revenue
            assert same.expected_margin == pytest.approx(loose.expected_margin, abs=room)


@given(moderate(max_periods=4, max_scenarios=2), rule_sets() | calendars(), st.data())
def test_a_path_is_valued_under_the_rules_and_what_it_breaks_is_named(case, rules, data):
    problem, joint = case
    path = ds.solve(problem.replace(stock=problem.stock * 3), rules=rules).prices.copy()
    path[data.draw(st.integers(0, problem.periods - 1))] = data.draw(st.sampled_from(RUNGS))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        value = ds.evaluate(problem, path, rules=rules, net=True)
    assert obeys(rules, path) == (not caught) == (not rules.broken_by(problem, path))
    if not caught:
        assert value == pytest.approx(exhaustive([problem], joint, rules, path), rel=1e-9)


def test_each_broken_rule_is_named(problem):
    rules = ds.Rules(
        ladder=[10, 9.5, 8, 4],
        current_price=10,
        frozen=[2],
        planned_prices=[None] * 3 + [7],
        min_step=0.1,
        max_step=0.4,
        max_changes=2,
    )
    path = [10, 9.5, 9.5, 9.5, 4, 4, 4, 4, 4, 3]
    assert [(x.period, x.rule) for x in rules.broken_by(problem.replace(min_price=3.5), path)] == [
        (2, "frozen"),
        (2, "min_step"),
        (4, "planned_prices"),
        (5, "max_step"),
        (10, "max_changes"),
        (10, "min_price"),
    ]
    with pytest.warns(ds.InputWarning, match="period 2 is 9.5, which breaks frozen"):
        values = ds.evaluate(problem, [path, [10] * 3 + [7] + [10] * 6], rules=rules)
    assert values[1] <= ds.solve(problem, rules=rules).expected_revenue * (1 + 1e-12)


@pytest.mark.parametrize(
    ("numbers", "rules", "names"),
    [
        ({}, {"min_step": [0.1, 0.3], "max_step": 0.2}, "max_step is 0.2.*min_step"),
        ({}, {"frozen": [[1], [2]], "planned_prices": [None, 8]}, r"planned_prices\[1\].*frozen"),
        ({"full_price": [9, 7]}, {"planned_prices": [8]}, "planned_prices.*full_price"),
        (
            {"cost": [1, 6], "min_margin": 0.3},
            {"planned_prices": [8]},
            "planned_prices.*min_margin",
        ),
        ({"cost": [1, 6], "min_margin": 0.5, "full_price": 10}, {}, "full_price is 10.*min_margin"),
        ({"cost": [1, 6], "min_margin": 0.5}, {}, "ladder.*min_margin"),
    ],
)
def test_rules_that_contradict_each_other_are_both_named(problem, numbers, rules, names):
    with pytest.raises(ds.InvalidInputError, match=f"^product 1: {names}"):
        ds.solve(problem.replace(**numbers), rules=ds.Rules(ladder=[9, 7], **rules))


def test_reprice_and_simulate_keep_the_calendar(problem):
    rules = ds.Rules(
        ladder=RUNGS, current_price=16, frozen=[1, 4], planned_prices=[None, 6], max_step=0.3
    )
    problem = problem.replace(stock=60)
    posted = []
    for _ in range(6):
        posted.append(ds.reprice(problem, posted, [0] * len(posted), rules=rules).price)
    assert posted[:5] == [16, 6, 12, 12, 9.5]

    costly, problem = rules.replace(change_cost=1000, frozen=None), problem.replace(cost=0)
    path = [16, 6] + [16] * 8
    held = ds.simulate(problem, lambda x: path[x.period - 1], rules=costly, runs=20)
    for policy in ("fixed", "resolve", "bayesian", "informed"):
        played = ds.simulate(problem, policy, rules=costly, runs=20)
        np.testing.assert_allclose(played.revenues, held.revenues)
    moved = ds.simulate(problem, lambda x: [12, 6, *[12] * 8][x.period - 1], rules=costly, runs=20)
    assert moved.margin == pytest.approx(moved.revenue - 1000)


def test_reprice_says_when_the_rules_cannot_go_on_from_the_last_price(problem):
    problem = problem.replace(cost=3, min_margin=0.5)
    rules = ds.Rules(ladder=[9, 7, 5], markdown_only=True, current_price=9, frozen=[3])
    with pytest.warns(ds.InputWarning, match="min_margin.*last one that was allowed"):
        assert ds.reprice(problem, [7, 5], [1, 1], rules=rules).price == 7
    with warnings.catch_warnings(action="error"):
        assert ds.reprice(problem, [5, 7], [1, 1], rules=rules).price == 7


def test_a_price_outside_the_bounds_is_a_change_too(problem):
    problem = problem.replace(periods=4, timing=ds.Timing.never(), min_price=6)
    rules = ds.Rules(ladder=[9, 7], current_price=9, change_cost=2, frozen=[2])
    with pytest.warns(ds.InputWarning, match="period 2 is 5, which breaks frozen"):
        gross, net = (ds.evaluate(problem, [9, 5, 9, 9], rules=rules, net=x) for x in (False, True))
    assert gross - net == pytest.approx(4)
