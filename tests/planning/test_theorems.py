"""The paper's results on the solver's raw output. Each check is also shown a wrong plan."""

from types import SimpleNamespace

import demandshift_rs as ds
import numpy as np
import pytest
from demandshift_rs import testing
from hypothesis import find, given, settings
from hypothesis import strategies as st

from ..helpers import is_sorted, traffic_left, traffic_of
from ..strategies import distributions, floats, pmf_of, with_pmf

SLACK = 1e-7
WAYS = st.sampled_from(["rising", "falling"])


def rates(plan):
    """Sales and the depletion rate per unit of traffic, in the periods that have any."""
    traffic, left = traffic_of(plan.problem), traffic_left(plan.problem)
    busy = traffic > 0
    return plan.sales[busy] / traffic[busy], plan.stock[busy] / left[busy]


def slack(problem):
    return SLACK * problem.stock / max(traffic_left(problem)[0], 0.1)


def reversed_plan(plan):
    sales = plan.sales[::-1]
    stock = plan.problem.stock - np.cumsum(sales) + sales
    return SimpleNamespace(problem=plan.problem, prices=plan.prices[::-1], sales=sales, stock=stock)


def zigzag(plan):
    sales = plan.sales[[0, 2, 1, *range(3, len(plan.sales))]]
    return SimpleNamespace(problem=plan.problem, sales=sales, stock=plan.stock)


def theorem_1(plan):
    (sales, even), room = rates(plan), slack(plan.problem)
    falls, rises = is_sorted(-sales, room), is_sorted(sales, room)
    if not len(sales) or abs(sales[0] - even[0]) <= room:
        return falls or rises
    return falls if sales[0] > even[0] else rises


def proposition_1(plan):
    sales, room, rho = rates(plan)[0], slack(plan.problem), plan.problem.rho
    return (rho < 0 or is_sorted(-sales, room)) and (rho > 0 or is_sorted(sales, room))


def lemma_3(plan):
    """Sales stay on one side of the depletion rate, which moves the same way as they do."""
    (sales, even), room = rates(plan), slack(plan.problem)
    sign = -1 if plan.problem.rho > 0 else 1
    return is_sorted(sign * even, 100 * room) and np.all(sign * (even - sales) >= -100 * room)


def holds_more(more, less):
    return np.all(more.stock >= less.stock - SLACK * max(more.problem.stock, less.problem.stock))


@given(testing.problems())
@settings(max_examples=600)
def test_theorem_1_proposition_1_and_lemma_3(problem):
    plan = ds.solve(problem)
    assert theorem_1(plan)
    assert proposition_1(plan)
    assert lemma_3(plan)
    assert plan.gap <= 1e-9
    testing.assert_monotone(problem, plan.prices)
    testing.assert_feasible(problem, plan.prices)
    assert abs(testing.revenue_loss(problem, plan.prices)) <= 1e-9


def test_wrong_plans_fail_them(problem):
    plan = ds.solve(problem)
    assert not theorem_1(zigzag(plan))
    assert not proposition_1(reversed_plan(plan))
    assert not lemma_3(reversed_plan(plan))
    with pytest.raises(AssertionError, match="should be falling"):
        testing.assert_monotone(problem, plan.prices[::-1])
    with pytest.raises(AssertionError, match="from a stock of 10"):
        testing.assert_feasible(problem, plan.prices - 0.01)
    with pytest.raises(AssertionError, match="not allowed"):
        testing.assert_feasible(problem.replace(max_price=9), plan.prices)
    with pytest.raises(AssertionError, match="to a demand of"):
        testing.assert_feasible(problem, plan.prices, sales=plan.sales[::-1])
    with pytest.raises(AssertionError, match="rules allow"):
        testing.assert_feasible(
            problem, [8] + [9] * 9, rules=ds.Rules(ladder=[9, 8], markdown_only=True)
        )
    assert testing.revenue_loss(problem, plan.prices[::-1]) > 0.1


@pytest.mark.parametrize(
    "corner",
    [
        lambda p: p.rho > 0,
        lambda p: p.rho < 0,
        lambda p: p.stock == 0,
        lambda p: p.periods == 1,
        lambda p: p.traffic is not None and 0 in p.traffic,
        lambda p: ds.solve(p).sales.sum() < 0.5 * p.stock,
        lambda p: p.stock > 0 and p.traffic is None and ds.solve(p).sales[0] == 0,
    ],
)
def test_the_strategy_reaches_the_corners(corner):
    assert corner(
        find(testing.problems(), corner, settings=settings(max_examples=2000, phases=["generate"]))
    )


@given(st.data(), st.sampled_from(["rising", "falling", "constant"]))
def test_the_strategy_builds_a_direction(data, direction):
    problem = data.draw(testing.problems(direction=direction))
    assert problem.price_direction in (direction, "constant")


@given(testing.problems(correlated=None), st.data())
def test_lemma_1_the_postchange_value_is_concave_and_smooth(problem, data):
    period = data.draw(st.integers(1, problem.periods))
    stocks = (problem.stock or 1) * np.linspace(0.05, 3, 60)
    values = problem.postchange_value(period, stocks)
    slopes = problem.postchange_shadow_price(period, stocks)
    assert between_slopes(stocks, values, slopes)
    # Where it has no kink, a short chord's slope is as near the derivative as that is to its next.
    nearby = problem.postchange_shadow_price(period, stocks * (1 + 1e-9))
    assert np.all(np.abs(nearby - slopes) <= 1e-5 * values / stocks)


def between_slopes(stocks, values, slopes):
    chords, noise = np.diff(values) / np.diff(stocks), 1e-10 * values[-1] / stocks[0]
    return np.all((chords <= slopes[:-1] + noise) & (chords >= slopes[1:] - noise))


def test_a_convex_value_fails_lemma_1():
    stocks = np.linspace(1, 2, 9)
    assert not between_slopes(stocks, stocks**2, 2 * stocks)


@st.composite
def ordered_futures(draw):
    """Theorem 2's premises: the later the change, the more likely it is to be the milder one."""
    direction = draw(WAYS)
    problem = draw(testing.problems(direction=direction, max_scenarios=1))
    factor = draw(st.floats(1, 5)) ** (1 if direction == "rising" else -1)
    mild = problem.scenarios[0]
    shares = np.sort(draw(floats(problem.periods, 0, 1)))
    masses = draw(distributions(problem.periods + 1))[:-1]
    joint = masses[:, None] * np.stack([shares, 1 - shares], axis=1)
    scenarios = [mild, mild.shifted(1 / factor, factor)]
    return problem.replace(
        scenarios=scenarios, probabilities=None, timing=None, joint=joint
    ), direction


def lemma_2(problem, direction, rate, ratio):
    """At a rate that moves against the trend, the expected marginal value keeps to that trend."""
    sign, left = 1 if direction == "rising" else -1, traffic_left(problem)
    worth = [
        problem.postchange_shadow_price(t + 1, rate * ratio ** (-sign * t) * left[t])
        for t in np.flatnonzero(left).tolist()
    ]
    return is_sorted(sign * np.array(worth), 1e-9 * max(worth, default=0))


@given(ordered_futures(), st.floats(0.01, 3), st.floats(1, 1.2))
@settings(max_examples=300)
def test_theorem_2_and_lemma_2(case, share, ratio):
    problem, direction = case
    # One period has no later future to be ordered against.
    assert problem.price_direction in (direction, "constant") or problem.periods == 1
    plan = ds.solve(problem)
    assert is_sorted(rates(plan)[0] * (-1 if direction == "rising" else 1), slack(problem))
    testing.assert_monotone(problem, plan.prices)
    assert lemma_2(problem, direction, share * slack(problem) / SLACK, ratio)


@given(testing.problems(correlated=True, max_periods=6, max_scenarios=2))
@settings(max_examples=300)
def test_a_predicted_direction_is_always_right(problem):
    testing.assert_monotone(problem, ds.solve(problem).prices)


def test_example_3_is_not_monotone_and_is_not_predicted(problem):
    scenarios = [ds.Linear(10, 0.5 + (10 - t) / 5) for t in range(10)]
    example = problem.replace(
        scenarios=scenarios, probabilities=None, timing=None, joint=np.eye(10) / 11
    )
    assert example.price_direction == "unknown"
    assert not theorem_1(ds.solve(example))
    assert not lemma_2(example, "falling", 1, 1)


@given(testing.problems(), st.data())
def test_proposition_2_a_later_change_moderates_the_plan(problem, data):
    hazards = data.draw(floats(problem.periods, 0, 0.9))
    lower = hazards * data.draw(floats(problem.periods, 0, 1))
    sooner, later = (
        ds.solve(problem.replace(timing=ds.Timing.pmf(pmf_of(h)))) for h in (hazards, lower)
    )
    assert holds_more(later, sooner) if problem.rho >= 0 else holds_more(sooner, later)


@given(with_pmf(max_scenarios=1), st.floats(1, 5), st.floats(0, 1), st.floats(0, 1))
def test_proposition_3_a_better_future_keeps_more_stock(case, factor, a, b):
    problem = case[0]
    scenarios = [problem.scenarios[0], problem.scenarios[0].shifted(factor, 1 / factor)]
    worse, better = (
        ds.solve(problem.replace(scenarios=scenarios, probabilities=[1 - p, p]))
        for p in sorted([a, b])
    )
    assert holds_more(better, worse)


def sells_more(more, less):
    return holds_more(more, less) and np.all(more.sales >= less.sales - SLACK * more.problem.stock)


@given(testing.problems(), st.floats(0, 1))
def test_proposition_4_more_stock_means_more_of_both(problem, share):
    assert sells_more(
        ds.solve(problem), ds.solve(problem.replace(stock=problem.stock * round(share, 6)))
    )


def test_wrong_plans_fail_propositions_2_to_4(problem):
    plan = ds.solve(problem)
    later = ds.solve(problem.replace(timing=ds.Timing.hazard(0.01)))
    worse = ds.solve(problem.replace(probabilities=[0.4, 0.6]))
    less = ds.solve(problem.replace(stock=9))
    for holds, other in ((holds_more, later), (holds_more, worse), (sells_more, less)):
        assert holds(plan, other)
        assert not holds(reversed_plan(plan), other)


def rest_of(problem, pmf, t, stock):
    return problem.replace(
        stock=stock,
        periods=problem.periods - t,
        timing=ds.Timing.pmf(pmf[t:] / pmf[t:].sum()),
        traffic=traffic_of(problem)[t:],
    )


def keeps_its_sign(plan, pmf):
    problem = plan.problem
    for t in np.flatnonzero(plan.stock > SLACK * problem.stock).tolist():
        rest = rest_of(problem, pmf, t, plan.stock[t])
        if rest.rho * np.sign(problem.rho) < -SLACK * plan.prices[t]:
            return False
    return True


def is_consistent(plan, pmf, t):
    again = ds.solve(rest_of(plan.problem, pmf, t, plan.stock[t]))
    return np.allclose(again.sales, plan.sales[t:], rtol=0, atol=SLACK * plan.problem.stock)


@given(with_pmf(), st.data())
def test_along_the_path_rho_keeps_its_sign_and_the_plan_stands(case, data):
    problem, pmf = case
    plan = ds.solve(problem)
    assert keeps_its_sign(plan, pmf)
    assert is_consistent(plan, pmf, data.draw(st.integers(0, problem.periods - 1)))


def test_wrong_plans_fail_along_the_path():
    pmf, curves = np.full(11, 1 / 11), [ds.LogLinear(alpha, 1) for alpha in (1, 2.5, 0.1)]
    problem = ds.Problem(
        stock=1.5,
        periods=10,
        demand=curves[0],
        scenarios=curves[1:],
        probabilities=[0.5, 0.5],
        timing=ds.Timing.pmf(pmf),
    )
    hasty = ds.solve(problem.replace(probabilities=[0, 1]))
    wrong = SimpleNamespace(
        problem=problem, prices=hasty.prices, sales=hasty.sales, stock=hasty.stock
    )
    assert not keeps_its_sign(wrong, pmf)
    assert not is_consistent(wrong, pmf, 3)


def test_theorem_1_needs_every_period_to_be_reachable():
    """After a certain change any prices are optimal, monotone or not."""
    problem = ds.Problem(
        stock=10,
        periods=4,
        demand=ds.Linear(10, 1),
        scenarios=[ds.Linear(5, 1)],
        timing=ds.Timing.at(1),
    )
    wild = [9.9, 5, 9, 6]
    assert ds.evaluate(problem, wild) == ds.solve(problem).expected_revenue
