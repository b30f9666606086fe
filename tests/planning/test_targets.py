"""Costs, sell-through targets and budgets, against a conic solver that knows no reduction."""

import pickle
import warnings

import cvxpy as cp
import demandshift_rs as ds
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bench.catalogues import FAMILIES, catalogue, ladder_of, problem_of
from bench.peers.conic import Model, masses

from ..strategies import moderate


def flows(problem, joint):
    """One product's expected takings and units, and the constraints on them."""
    model = Model(problem.replace(salvage=0, max_price=problem.full_price))
    rates, takings = [], model.margin
    model.margin = lambda curve, rate: rates.append(rate) or takings(curve, rate)
    before, stock = model.path()
    taken = model.mean(joint, before, model.after(stock))
    after = [cp.multiply(model.left[:-1], rate) for rate in rates[1:]]
    sold = model.mean(joint, cp.multiply(model.traffic, rates[0]), after)
    return taken * model.money, sold * model.even, model.constraints


def conic(problem, joints, budget=None, total_sell_through=None):
    """The most that a catalogue earns, net of selling costs."""
    net = markdown = units = 0
    constraints, money = [], np.sum(problem.stock * problem.full_price)
    for product, joint in enumerate(joints):
        x = problem._only(product)
        takings, sold, own = flows(x, joint)
        kept = 1 - (x.return_rate or 0)
        net += kept * takings + x.salvage * (x.stock - kept * sold) - (x.selling_cost or 0) * sold
        markdown, units = markdown + x.full_price * sold - takings, units + sold
        constraints += [*own, sold / x.stock >= (x.sell_through or 0)]
    if budget is not None:
        constraints.append(markdown / money <= budget / money)
    constraints.append(units / np.sum(problem.stock) >= (total_sell_through or 0))
    program = cp.Problem(cp.Maximize(net / money), constraints)
    with warnings.catch_warnings(action="ignore"):
        program.solve(cp.CLARABEL, tol_gap_abs=1e-9, tol_gap_rel=1e-9, tol_feas=1e-9)
    return program.value * money


def clearance(family, count=4, periods=6, **numbers):
    """Products with more stock than it pays to sell, and their priors."""
    data = catalogue(family, count, periods)
    problem = problem_of(family, data, periods)
    full = 1.3 * ds.solve(problem).prices[:, 0]
    # Far below this, constant elasticity sells more than the conic solver can scale.
    floor = full / (6 if family == "elasticity" else 50)
    terms = {"full_price": full, "min_price": floor, "salvage": full / 4, "cost": 0}
    joints = [
        np.outer(masses(hazard, periods), chances)
        for hazard, chances in zip(data["hazard"], data["probabilities"], strict=True)
    ]
    return problem.replace(stock=2.5 * problem.stock, **terms | numbers), joints


def sold(plan):
    return np.sum(plan.expected_sell_through * plan.problem.stock) / np.sum(plan.problem.stock)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("limits", ["", "own", "total", "budget", "own total", "budget own"])
def test_agrees_with_a_conic_solver(family, limits):
    problem, joints = clearance(family, return_rate=[0, 0.1, 0.3, 0])
    problem = problem.replace(selling_cost=problem.full_price * [0.05, 0, 0.1, 0])
    free, goals = ds.solve(problem), {}
    most = ds.solve(problem.replace(max_price=problem.min_price, salvage=0, selling_cost=0))
    reach = most.expected_sell_through - free.expected_sell_through
    if "own" in limits:
        target = free.expected_sell_through + reach * [0.45, 0, 0.35, 0.1]
        problem = problem.replace(sell_through=target.clip(0, 1) * [1, 0, 1, 1])
    if "total" in limits:
        goals["total_sell_through"] = sold(free) + 0.5 * (sold(most) - sold(free))
    if "budget" in limits:
        # A product's own target needs its markdowns.
        shares = [1, 0.2, 1, 1] if "own" in limits else 0.5
        goals["budget"] = np.sum(shares * ds.solve(problem).expected_markdown)
    plan = ds.solve(problem, **goals)
    best = conic(problem, joints, **goals)
    assert plan.expected_margin.sum() == pytest.approx(best, rel=1e-6)
    assert plan.gap.max() < 1e-7
    assert plan.expected_markdown.sum() <= goals.get("budget", np.inf)
    assert sold(plan) >= goals.get("total_sell_through", 0) - 2e-9
    if "own" in limits:
        assert np.all(plan.expected_sell_through >= problem.sell_through - 2e-9)
    if limits:
        forgone = free.expected_margin.sum() - best
        assert forgone > 1e-4 * best
        assert plan.cost_of_targets.sum() == pytest.approx(forgone, abs=1e-6 * best)


def test_a_budget_and_a_total_target_bind_together():
    problem, joints = clearance("loglinear", 6)
    budget = 0.8 * ds.solve(problem).expected_markdown.sum()
    goals = {"budget": budget, "total_sell_through": sold(ds.solve(problem, budget=budget)) + 0.002}
    plan = ds.solve(problem, **goals)
    assert min(plan.budget_shadow_price[0], plan.sell_through_shadow_price[0]) > 0
    assert plan.expected_margin.sum() == pytest.approx(conic(problem, joints, **goals), rel=1e-6)
    with pytest.warns(ds.InputWarning, match="out of reach within the budget"):
        nearest = ds.solve(problem, budget=budget, total_sell_through=1)
    assert nearest.expected_markdown.sum() <= budget
    assert sold(nearest) > sold(plan)


def test_the_shadow_prices_are_what_one_more_unit_would_earn():
    problem, _ = clearance("logit")
    budget = ds.solve(problem).expected_markdown.sum() / 2
    less, plan, more = (ds.solve(problem, budget=budget * x) for x in (0.999, 1, 1.001))
    slope = (more.expected_revenue - less.expected_revenue).sum() / (0.002 * budget)
    assert plan.budget_shadow_price == pytest.approx(slope, rel=1e-3)
    share = sold(ds.solve(problem)) + 0.05
    less, plan, more = (ds.solve(problem, total_sell_through=share + x) for x in (-1e-4, 0, 1e-4))
    slope = (less.expected_revenue - more.expected_revenue).sum() / (2e-4 * problem.stock.sum())
    assert plan.sell_through_shadow_price == pytest.approx(slope, rel=1e-3)


@given(moderate(), st.floats(0, 1), st.floats(0, 1), st.sampled_from([None, 0.1]))
def test_every_outcome_adds_up_to_the_figures(case, target, share, returned):
    problem, joint = case
    problem = problem.replace(full_price=18, cost=3, return_rate=returned, sell_through=target)
    with warnings.catch_warnings(action="ignore", category=ds.InputWarning):
        plan = ds.solve(problem, budget=share * ds.solve(problem).expected_markdown)
    ends = [(1 - joint.sum(), plan.prices, plan.sales)]
    for (t, k), chance in np.ndenumerate(joint):
        after = plan.after_change(t + 1, k)
        paths = ([*getattr(plan, x)[:t], *getattr(after, x)] for x in ("prices", "sales"))
        ends.append((chance, *paths))
    takings = sum(chance * np.dot(prices, sales) for chance, prices, sales in ends)
    units, kept = sum(chance * np.sum(sales) for chance, _, sales in ends), 1 - (returned or 0)
    revenue = kept * takings + problem.salvage * (problem.stock - kept * units)
    assert plan.prices.min() >= 0
    assert plan.expected_revenue == pytest.approx(revenue, rel=1e-8)
    assert plan.expected_margin == pytest.approx(revenue - 3 * problem.stock, abs=1e-8 * revenue)
    assert plan.expected_markdown == pytest.approx(18 * units - takings, abs=1e-8 * revenue)
    assert plan.expected_sell_through == pytest.approx(units / problem.stock, rel=1e-8)
    shortfall = max(target - units / problem.stock, 0)
    assert plan.sell_through_shortfall == pytest.approx(shortfall, abs=2e-8)


@given(moderate(), st.booleans())
@settings(max_examples=50)
def test_a_tighter_limit_never_earns_more_and_a_slack_one_changes_nothing(case, on_ladder):
    problem = case[0].replace(full_price=20)
    rules = ds.Rules(ladder=[20, 14, 9, 5, 2], markdown_only=True) if on_ladder else None
    free = ds.solve(problem, rules=rules)
    share, spent = free.expected_sell_through, free.expected_markdown
    slack = ds.solve(
        problem.replace(sell_through=0.99 * share),
        rules=rules,
        budget=1.01 * spent,
        total_sell_through=0.99 * share,
    )
    np.testing.assert_array_equal(slack.prices, free.prices)
    assert slack.cost_of_targets == slack.budget_shadow_price == 0
    with warnings.catch_warnings(action="ignore", category=ds.InputWarning):
        targets = [problem.replace(sell_through=x) for x in np.linspace(share, 1, 4)]
        cleared = [ds.solve(x, rules=rules) for x in targets]
    budgeted = [ds.solve(problem, rules=rules, budget=x * spent) for x in (1, 0.7, 0.3, 0)]
    for plans in (cleared, budgeted):
        revenues = np.array([plan.expected_revenue for plan in plans])
        assert np.all(np.diff(revenues) <= 1e-7 * revenues[0])
    assert budgeted[-1].expected_markdown <= 1e-9 * free.expected_revenue


def test_a_target_out_of_reach_gives_the_nearest_plan_and_says_how_near():
    steady = {"periods": 4, "demand": ds.Linear(10, 1), "timing": ds.Timing.never()}
    problem = ds.Problem(stock=[40, 100], min_price=2, sell_through=0.7, **steady)
    with pytest.warns(ds.InputWarning, match="out of reach.*1 of the products: 1"):
        plan = ds.solve(problem)
    np.testing.assert_allclose(plan.prices, [[3] * 4, [2] * 4], rtol=1e-7)
    np.testing.assert_allclose(plan.sell_through_shortfall, [0, 0.38])
    np.testing.assert_allclose(plan.cost_of_targets, [100 - 84, 100 - 64], rtol=1e-6)
    assert plan.sell_through_shadow_price == pytest.approx([4, 6], rel=0.02)


def test_a_table_can_be_cleared_below_its_best_price():
    grid = np.linspace(0, 10, 11)
    shape = {"stock": 80, "periods": 10, "timing": ds.Timing.uniform(), "sell_through": 0.7}
    plans = [
        ds.solve(ds.Problem(demand=curve, scenarios=[curve.shifted(0.8)], **shape))
        for curve in (ds.Tabulated(grid, 10 - grid), ds.Linear(10, 1))
    ]
    np.testing.assert_allclose(plans[0].prices, plans[1].prices, rtol=1e-6)
    assert plans[0].prices.max() < 5


def test_on_ladders_the_gap_covers_what_a_budget_leaves_unspent():
    problem, _ = clearance("linear", 2, 3)
    problem = problem.replace(timing=ds.Timing.never())
    rungs = problem.full_price[:, None] * [1, 0.8, 0.6]
    paths = np.indices([3] * 3).reshape(3, -1).T
    figures = []
    for product in range(2):
        x, prices = problem._only(product), rungs[product][paths]
        demand = np.reshape(x.demand.sales(prices.ravel()), prices.shape)
        sales = np.diff(np.minimum(demand.cumsum(axis=1), x.stock), prepend=0)
        figures.append([ds.evaluate(x, prices), ((x.full_price - prices) * sales).sum(axis=1)])
    revenues, markdowns = (np.add.outer(a, b) for a, b in zip(*figures, strict=True))
    for budget in np.linspace(0, markdowns.flat[revenues.argmax()], 9):
        plan = ds.solve(problem, rules=ds.Rules(ladder=rungs), budget=budget)
        assert plan.expected_markdown.sum() <= budget + 1e-9
        best = revenues[markdowns <= budget + 1e-9].max()
        assert best <= np.sum(plan.expected_revenue * (1 + plan.gap)) * (1 + 1e-9)


def test_cost_gives_the_margin_and_min_margin_a_floor(problem):
    ample = problem.replace(stock=200, cost=4)
    plan = ds.solve(ample)
    np.testing.assert_array_equal(plan.prices, ds.solve(ample.replace(cost=None)).prices)
    assert plan.summary().expected_margin == pytest.approx(plan.expected_revenue - 800)
    floored = ds.solve(ample.replace(min_margin=0.5))
    assert floored.expected_revenue == ds.solve(ample.replace(min_price=8)).expected_revenue
    wary = ds.minimax_regret(ample, unknown="timing")
    assert wary.summary().expected_margin == wary.expected_revenue - 800


def test_a_plan_keeps_its_shadow_prices():
    problem, _ = clearance("loglinear", sell_through=0.5, selling_cost=0.1)
    rules = ds.Rules(ladder=ladder_of(problem, 5))
    for plan in (ds.solve(problem, rules=x, total_sell_through=0.9) for x in (None, rules)):
        copy = pickle.loads(pickle.dumps(plan))
        np.testing.assert_allclose(copy.stock[:, 1], problem.stock - plan.sales[:, 0])
        assert copy.summary().to_frame("polars").equals(plan.summary().to_frame("polars"))
        assert plan._only(2).after_change(3, 1).price == plan.after_change(3, 1).price[2]


def test_the_trade_off_is_made_of_best_plans():
    problem, _ = clearance("loglinear")
    budget = ds.solve(problem).expected_markdown.sum() / 2
    curves = ds.trade_off(problem, budget=budget, points=6)
    along = curves.lever == "budget"
    assert (along.sum(), curves.chosen.sum()) == (6, 2)
    assert curves.expected_markdown[~along] == pytest.approx(budget)
    assert np.all(np.diff(curves.expected_revenue[~along]) < 0)
    spent = curves.expected_markdown[along]
    assert (spent[0], spent[-1]) == pytest.approx((2 * budget, 0))
    assert np.all(np.diff(curves.shadow_price[along][:-1]) > 0)
    assert np.isnan(curves.shadow_price[along][-1])
    assert curves.expected_markdown[curves.chosen] == pytest.approx(budget)
    for markdown, revenue in zip(spent, curves.expected_revenue[along], strict=True):
        assert ds.solve(problem, budget=markdown).expected_revenue.sum() == pytest.approx(revenue)
    free = ds.trade_off(problem.replace(full_price=None))
    assert set(free.lever) == {"sell_through"}
    assert np.all(np.diff(free.expected_sell_through) > 0)
    assert np.all(np.diff(free.expected_revenue) < 0)


@pytest.mark.parametrize(
    ("numbers", "goals", "complaint"),
    [
        ({}, {"budget": 5}, "full_price is missing"),
        ({"full_price": 9}, {"budget": -1}, "budget is -1; it must be an amount"),
        ({}, {"total_sell_through": 80}, "total_sell_through is 80; it must be a share"),
        ({"sell_through": [0.5, 80]}, {}, "product 1: sell_through is 80; it must be a share"),
        ({"return_rate": [0, 1]}, {}, "product 1: return_rate is 1"),
        ({"min_margin": 0.2}, {}, "cost must be too"),
    ],
)
def test_bad_limits_are_refused(problem, numbers, goals, complaint):
    with pytest.raises(ds.InvalidInputError, match=complaint):
        ds.solve(problem.replace(**numbers), **goals)


def test_what_cannot_be_done_is_refused(problem):
    with pytest.raises(ds.InvalidInputError, match="budget is 1; it must be at least"):
        ds.solve(problem.replace(full_price=12), rules=ds.Rules(ladder=[8, 6]), budget=1)
    for name in ("selling_cost", "return_rate", "sell_through", "group"):
        with pytest.raises(ds.InvalidInputError, match=f"{name} is not supported with minimax"):
            ds.minimax_regret(problem.replace(**{name: 0.5}), unknown="timing")


@pytest.mark.parametrize("on_ladder", [False, True])
def test_reprice_holds_the_whole_season_to_the_limits(on_ladder):
    problem, _ = clearance("loglinear")
    problem = problem.replace(timing=ds.Timing.window(4, 6))
    rules = (
        ds.Rules(ladder=problem.full_price[:, None] * np.linspace(1, 0.2, 9)) if on_ladder else None
    )
    budget = ds.solve(problem, rules=rules).expected_markdown.sum() / 2
    plan = ds.solve(problem, rules=rules, budget=budget)
    past = plan.prices[:, :2], plan.sales[:, :2]
    advice = ds.reprice(problem, *past, rules=rules, budget=budget)
    assert 0.9 * budget < advice.expected_markdown.sum() <= budget
    assert advice.expected_revenue.sum() == pytest.approx(
        plan.expected_revenue.sum(), rel=0.02 if on_ladder else 1e-6
    )
    if not on_ladder:
        np.testing.assert_allclose(advice.price, plan.prices[:, 2], rtol=1e-3)
    assert np.all(advice.price >= ds.reprice(problem, *past, rules=rules).price)
    with pytest.warns(ds.InputWarning, match="the budget cannot be kept"):
        spent = ds.reprice(problem, *past, rules=rules, budget=1)
    np.testing.assert_allclose(spent.price, problem.full_price, rtol=1e-6)

    slow = ds.reprice(problem.replace(sell_through=0.8), past[0], past[1] / 2, rules=rules)
    # On the ladder, one product sells less than that even at the lowest rung throughout.
    most = 1
    if on_ladder:
        lowest = rules.replace(planned_prices=rules.ladder[:, -1:] * [np.nan, np.nan, 1, 1, 1, 1])
        most = ds.reprice(problem, past[0], past[1] / 2, rules=lowest).expected_sell_through
        assert np.count_nonzero(most < 0.8) == 1
    assert np.all(slow.expected_sell_through >= np.minimum(most, 0.8) - 2e-9)
    assert np.any(slow.price < ds.reprice(problem, past[0], past[1] / 2, rules=rules).price)


def test_at_scale_a_simulation_spends_what_the_plan_says():
    demand = ds.LogLinear.through(10, [1e6, 3e6], [2, 3])
    problem = ds.Problem(
        stock=[2e7, 5e7],
        periods=6,
        demand=demand,
        scenarios=[demand.shifted(0.6)],
        timing=ds.Timing.hazard(0.2),
        full_price=12,
        cost=2,
        selling_cost=0.5,
        return_rate=0.1,
        sell_through=[0.6, 0],
    )
    budget = 0.8 * ds.solve(problem).expected_markdown.sum()
    plan, played = (
        ds.solve(problem, budget=budget),
        ds.simulate(problem, "informed", budget=budget, runs=4000),
    )
    for name in ("revenue", "markdown", "margin", "sell_through"):
        assert getattr(played, name) == pytest.approx(getattr(plan, f"expected_{name}"), rel=0.02)
    # The bound is on the true mean, and that of 4,000 runs may pass it by chance.
    assert np.all(plan.expected_revenue <= played.bound)
    assert np.all(played.revenue_low < played.bound)


def test_like_periods_change_rung_one_at_a_time():
    steady = {
        "periods": 8,
        "demand": ds.LogLinear.through(60, 30, 2.5),
        "timing": ds.Timing.never(),
    }
    problem = ds.Problem(stock=1000, full_price=60, **steady)
    rules = ds.Rules(ladder=[60, 54, 48, 42], markdown_only=True)
    assert ds.solve(problem, rules=rules, budget=4000).prices.tolist() == [54] * 3 + [48] * 5
    both = ds.solve(problem.replace(sell_through=0.26), rules=rules, budget=1500)
    assert both.prices.tolist() == [60] * 2 + [54] * 6
    cleared = ds.solve(problem.replace(sell_through=0.26, salvage=40), rules=rules)
    assert cleared.prices.tolist() == [60] * 5 + [54] * 3


def test_a_budget_that_targets_contest_has_no_shadow_price():
    problem, _ = clearance("loglinear", sell_through=0.9)
    with pytest.warns(ds.InputWarning, match="out of reach"):
        assert ds.solve(problem, budget=1000).budget_shadow_price is None


def test_a_total_target_out_of_reach_leaves_a_curve_of_budgets_and_no_shadow_price():
    problem, _ = clearance("loglinear")
    limits = {"budget": ds.solve(problem).expected_markdown.sum() / 4, "total_sell_through": 0.99}
    with pytest.warns(ds.InputWarning, match="out of reach within the budget"):
        plan, curves = ds.solve(problem, **limits), ds.trade_off(problem, points=6, **limits)
    assert plan.budget_shadow_price is plan.sell_through_shadow_price is None
    along = curves.lever == "budget"
    assert along.sum() == 6
    assert np.all(np.diff(curves.expected_sell_through[along]) < 0)
    assert np.isnan(curves.shadow_price).all()


def test_targets_out_of_reach_still_get_the_budget_on_a_ladder():
    today = ds.LogLinear.through(60, [40, 20, 15], [-1.8, -2.4, -2.4])
    problem = ds.Problem(
        stock=[900, 400, 100],
        periods=6,
        demand=today,
        scenarios=[today.shifted(0.6)],
        timing=ds.Timing.hazard(0.1),
        full_price=60,
    )
    options = {"rules": ds.Rules(ladder=[60, 54, 48, 42, 36, 30]), "budget": 5000}
    plain = ds.solve(problem, **options)
    with pytest.warns(ds.InputWarning, match="out of reach"):
        plan = ds.solve(problem.replace(sell_through=0.95), **options)
    missed = [(0.95 - x.expected_sell_through).clip(0) @ problem.stock for x in (plan, plain)]
    assert missed[0] <= missed[1] + 1e-9


def test_gains_are_money_or_blank(problem):
    problem = problem.replace(stock=[10, 80], salvage=1)
    summary = ds.solve(problem.replace(return_rate=0.25, selling_cost=1.5)).summary()
    same = ds.solve(problem.replace(salvage=1 + 1.5 / 0.75)).summary()
    assert summary.gain_over_reacting == pytest.approx(0.75 * same.gain_over_reacting)
    assert summary.gain_over_fixed_price == pytest.approx(0.75 * same.gain_over_fixed_price)
    rules = ds.Rules(ladder=[9, 6, 3])
    free = ds.solve(problem, rules=rules).summary()
    held = ds.solve(problem.replace(sell_through=[0, 0.8]), rules=rules).summary()
    for name in ("gain_over_reacting", "gain_over_fixed_price", "cost_of_rules"):
        np.testing.assert_allclose(getattr(held, name), [getattr(free, name)[0], np.nan])


@pytest.mark.parametrize("rules", [None, ds.Rules(ladder=[6, 5, 4, 3, 2])])
def test_a_path_is_valued_under_its_target(problem, rules):
    problem = problem.replace(stock=80, sell_through=0.75, full_price=12)
    plan = ds.solve(problem, rules=rules)
    assert ds.evaluate(problem, plan.prices, rules=rules) == pytest.approx(plan.expected_revenue)
    with pytest.warns(ds.InputWarning, match="miss the sell_through target"):
        ds.evaluate(problem, [6] * 10, rules=rules)
    with pytest.warns(ds.InputWarning, match="breaks full_price"):
        ds.evaluate(problem.replace(sell_through=None), [13] * 10, rules=rules)


@pytest.mark.parametrize("blank", [np.nan, 0])
def test_returns_without_a_price_are_refunded_at_what_was_paid(problem, blank):
    problem = problem.replace(periods=3, timing=ds.Timing.never(), full_price=9)
    with pytest.warns(ds.InputWarning, match="net returns"):
        advice = ds.reprice(problem, [8, blank, 6], [3, -1, 3])
    assert (advice.expected_sell_through, advice.expected_markdown) == (0.5, 2 * 1 + 3 * 3)


def test_an_overspent_budget_has_no_shadow_price(problem):
    with pytest.warns(ds.InputWarning, match="cannot be kept"):
        assert (
            ds.reprice(problem.replace(full_price=9), [5], [4], budget=3).budget_shadow_price
            is None
        )


def test_a_policy_of_ones_own_takes_no_budget(problem):
    with pytest.raises(ds.InvalidInputError, match="cannot be held to a budget"):
        ds.simulate(problem.replace(full_price=9), lambda _: 5, budget=3)


def test_a_budget_started_on_a_sample_gives_the_same_plan(monkeypatch):
    problem, _ = clearance("loglinear", 600)
    budget = ds.solve(problem).expected_markdown.sum() / 2
    unaided = ds.solve(problem, budget=budget)
    monkeypatch.setattr("demandshift_rs._planning.solve._SAMPLED_FROM", 100)
    monkeypatch.setattr("demandshift_rs._planning.solve._SAMPLE_STRIDE", 7)
    aided = ds.solve(problem, budget=budget)
    assert budget * (1 - 1e-8) < aided.expected_markdown.sum() <= budget
    np.testing.assert_allclose(aided.prices, unaided.prices, rtol=1e-7)
