"""Products that share a price."""

import warnings
from itertools import combinations_with_replacement

import demandshift_rs as ds
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bench.catalogues import styles

from ..strategies import floats, moderate
from .exhaustive import calendars, exhaustive, obeys, rule_sets


@st.composite
def groups(draw, max_periods=4):
    """Members that differ in all but their prior, and that prior."""
    (one, joint), count = draw(moderate(max_periods, max_scenarios=2)), draw(st.integers(2, 3))
    sizes, slopes = draw(floats(count, 0.3, 3)), draw(floats(count, 0.7, 1.4))
    own = draw(st.none() | floats(count * one.periods, 0.3, 3))
    problem = one.replace(
        stock=one.stock * draw(floats(count, 0.1, 2)),
        demand=one.demand.shifted(sizes, slopes),
        scenarios=[curve.shifted(sizes) for curve in one.scenarios],
        traffic=one.traffic if own is None else own.reshape(count, -1),
        return_rate=draw(st.none() | floats(count, 0, 0.3)),
        cost=0,
        group="style",
    )
    return problem, joint


def members(problem):
    return [problem._only(product) for product in range(problem.products)]


def repeated(problem, times):
    """With each member so many times over, which is too much to try every policy for."""

    def again(values):
        return None if values is None else np.repeat(values, times, axis=0)

    def curve(x):
        return type(x)(
            **{
                name: again(np.broadcast_to(value, problem.products))
                for name, value in x._arguments().items()
            }
        )

    return problem.replace(
        stock=again(problem.stock),
        demand=curve(problem.demand),
        scenarios=list(map(curve, problem.scenarios)),
        traffic=again(problem.traffic) if np.ndim(problem.traffic) > 1 else problem.traffic,
        return_rate=again(problem.return_rate),
    )


@given(groups(), rule_sets() | calendars())
def test_agrees_with_exhaustive_search(case, rules):
    problem, joint = case
    plan = ds.solve(problem, rules=rules)
    best = exhaustive(members(problem), joint, rules)
    assert plan.expected_margin.sum() == pytest.approx(best, rel=1e-9, abs=1e-9)
    assert plan.gap.max() <= 1e-9
    assert np.all(plan.prices == plan.prices[0])
    assert ds.evaluate(problem, plan.prices, rules=rules).sum() == pytest.approx(
        plan.expected_revenue.sum()
    )


@given(groups(max_periods=5), calendars())
@settings(max_examples=40)
def test_the_gap_of_a_large_group_is_true(case, rules):
    problem = case[0]
    best = 1000 * ds.solve(problem, rules=rules).expected_margin.sum()
    plan = ds.solve(repeated(problem, 1000), rules=rules)
    earned, revenue = plan.expected_margin.sum(), plan.expected_revenue.sum()
    assert earned - 1e-9 * revenue <= best <= earned + (plan.gap[0] + 1e-9) * revenue


@given(groups(max_periods=9), st.none() | calendars())
@settings(max_examples=30)
def test_every_outcome_has_one_allowed_price_and_they_add_up(case, rules):
    problem, joint = case[0].replace(return_rate=None), case[1]
    plan = ds.solve(problem, rules=rules)
    earned = np.column_stack([problem.stock * 0, np.cumsum(plan.prices * plan.sales, axis=1)])
    total = (1 - joint.sum()) * (
        earned[:, -1] + problem.salvage * (problem.stock - plan.sales.sum(axis=1))
    )
    for (t, k), chance in np.ndenumerate(joint):
        after = plan.after_change(t + 1, k)
        assert np.all(after.prices == after.prices[0])
        assert rules is None or obeys(rules, [*plan.prices[0, :t], *after.prices[0]])
        assert np.all(after.sales.sum(axis=1) <= plan.stock[:, t])
        total += chance * (earned[:, t] + after.revenue)
    np.testing.assert_allclose(plan.expected_revenue, total, rtol=1e-9)
    summary = plan.summary()
    assert summary.cost_of_rules.min() >= 0
    assert summary.gain_over_fixed_price.sum() >= -1e-9 * total.sum()


@given(moderate(max_periods=6), st.floats(0.1, 5))
def test_without_a_ladder_the_gap_covers_every_price(case, size):
    """Members in proportion would each choose the same prices, so sharing them costs nothing."""
    one = case[0]
    problem = one.replace(
        stock=one.stock * np.array([1, size]),
        demand=one.demand.shifted([1, size]),
        scenarios=[curve.shifted([1, size]) for curve in one.scenarios],
    )
    best, plan = ds.solve(problem).expected_revenue.sum(), ds.solve(problem.replace(group=1))
    earned = plan.expected_revenue.sum()
    assert 0.999 * best <= earned <= best * (1 + 1e-9)
    assert best <= earned * (1 + plan.gap[0] + 1e-9)


@pytest.mark.parametrize("periods", [27, 60])
def test_over_a_long_season_members_in_proportion_earn_nearly_what_they_would_alone(periods):
    today = ds.LogLinear.through(price=50, sales=np.linspace(5, 40, 12), elasticity=-2)
    alone = ds.Problem(
        stock=0.8 * periods * today.sales(50),
        periods=periods,
        demand=today,
        scenarios=[today.shifted(0.5), today.shifted(1.6, 0.9)],
        probabilities=[0.6, 0.4],
        timing=ds.Timing.hazard(2 / periods),
    )
    best, plan = ds.solve(alone).expected_revenue.sum(), ds.solve(alone.replace(group="style"))
    found = plan.expected_revenue.sum()
    assert 0.998 * best <= found <= best <= found * (1 + plan.gap[0])


def test_a_group_sells_now_although_its_best_fixed_price_would_sell_nothing():
    problem = ds.Problem(
        stock=[12, 12],
        periods=5,
        demand=ds.Linear(11.5, 1.3),
        scenarios=[ds.Linear(60, 2.35)],
        timing=ds.Timing.pmf([0.21, 0.26, 0.26, 0.005, 0.005, 0.26]),
    )
    best, plan = ds.solve(problem), ds.solve(problem.replace(group=1))
    np.testing.assert_allclose(plan.expected_revenue, best.expected_revenue, rtol=1e-3)


@given(groups(), st.none() | rule_sets())
@settings(max_examples=30)
def test_a_group_of_one_is_the_product_alone(case, rules):
    alone = case[0].replace(group=None)
    single = case[0].replace(group=["a", "b", None][: alone.products])
    for verb in (
        lambda x: ds.solve(x, rules=rules).prices,
        lambda x: ds.reprice(x, [9.5], [0.1], rules=rules).price,
        lambda x: ds.simulate(x, "bayesian", rules=rules, runs=5).revenues,
    ):
        np.testing.assert_array_equal(verb(single), verb(alone))


def test_the_workload_has_a_small_gap_in_any_order_and_on_any_threads():
    problem, rules = styles(6, 50)
    plan = ds.solve(problem, rules=rules, threads=1)
    assert np.median(plan.gap) < 0.01
    np.testing.assert_array_equal(ds.solve(problem, rules=rules, threads=2).prices, plan.prices)
    order = np.random.default_rng(0).permutation(300)
    problem, rules = styles(6, 50, order)
    np.testing.assert_array_equal(
        ds.solve(problem, rules=rules).expected_revenue, plan.expected_revenue[order]
    )


def test_a_size_that_runs_out_stops_selling_and_bounds_hold_for_all(problem):
    sizes = problem.replace(stock=[1, 80, 80], group=[1, 1, np.nan], min_price=[6, 0, 0])
    plan = ds.solve(sizes, rules=ds.Rules(ladder=[9, 7, 5], markdown_only=True))
    assert plan.sales[0].sum() == pytest.approx(1)
    assert plan.sales[0, -1] == 0
    assert plan.prices[:2].min() == 7
    assert plan.prices[2].min() == 5
    assert len(plan.plot(0).axes) == 2


def test_targets_and_budgets_move_the_one_price():
    problem, rules = styles(3, 5)
    problem = problem.replace(
        stock=2 * problem.stock, full_price=rules.ladder[:, 0], salvage=rules.ladder[:, -1]
    )
    free = ds.solve(problem, rules=rules)
    budgeted = ds.solve(problem, rules=rules, budget=free.expected_markdown.sum() / 2)
    assert budgeted.expected_markdown.sum() <= free.expected_markdown.sum() / 2
    target = np.minimum(free.expected_sell_through * 1.05, 0.5)
    cleared = ds.solve(problem.replace(sell_through=target), rules=rules)
    assert np.all(cleared.expected_sell_through >= target - 1e-9)
    assert cleared.cost_of_targets.sum() > 0
    for plan in (budgeted, cleared):
        assert np.all(plan.prices.reshape(3, 5, -1) == plan.prices[::5, None])


def test_members_pool_their_evidence(problem):
    sizes = problem.replace(stock=[30] * 4, group=[1, 1, 1, 2])
    advice = ds.reprice(sizes, [[6, 6]] * 4, [[4, 7], [4, 6], [4, 7], [4, 7]])
    assert len(set(advice.price[:3])) == len(set(advice.change_probability[:3])) == 1
    assert advice.change_probability[0] > advice.change_probability[3]
    # Three Poisson streams tell what one of three times the traffic does.
    whole = ds.reprice(problem.replace(stock=90, traffic=[3] * 10), [6, 6], [12, 20])
    np.testing.assert_allclose(
        advice.scenario_probabilities[0], whole.scenario_probabilities, atol=1e-4
    )
    assert advice.price[0] == pytest.approx(whole.price, rel=0.05)


@pytest.mark.parametrize("rules", [None, ds.Rules(ladder=[16, 12, 9.5, 7, 4], markdown_only=True)])
def test_at_scale_the_sellers_earn_what_the_plan_says(rules):
    demand = ds.LogLinear.through(10, [1e6, 2e6], 2)
    problem = ds.Problem(
        stock=[3e6, 14e6],
        periods=6,
        demand=demand,
        scenarios=[demand.shifted(0.4)],
        timing=ds.Timing.hazard(0.2),
        group=1,
    )
    summary = ds.solve(problem, rules=rules).summary()
    names = ("fixed", "resolve", "bayesian", "informed")
    played = {x: ds.simulate(problem, x, rules=rules, runs=1500) for x in names}
    earned, best = {x: played[x].revenue.sum() for x in names}, summary.expected_revenue.sum()
    assert earned["informed"] == pytest.approx(best, rel=0.015)
    assert earned["fixed"] == pytest.approx(best - summary.gain_over_fixed_price.sum(), rel=0.015)
    assert earned["informed"] >= earned["bayesian"] > earned["fixed"]
    assert played["bayesian"].detection_delay == pytest.approx(1)


def test_what_members_cannot_share_is_refused(problem):
    pair = problem.replace(stock=[10, 20, 30], group=["a", "a", "b"])
    faulty = {
        "timing.rate is 0.1; it must be the same for all of its group": pair.replace(
            timing=ds.Timing.hazard([0.1, 0.2, 0.3])
        ),
        "lowest max_price is 5; it must be at least 6.*min_price": pair.replace(
            min_price=[6, 0, 0], max_price=[9, 5, 9]
        ),
    }
    for complaint, each in faulty.items():
        with pytest.raises(ds.InvalidInputError, match=f"product 0: .*{complaint}"):
            ds.solve(each)
        assert ds.solve(each, errors="flag").status.tolist() == ["invalid", "invalid", "ok"]
    with pytest.raises(ds.InvalidInputError, match="product 1: min_hold is 2; it must be the same"):
        ds.solve(pair, rules=ds.Rules(ladder=[9, 8], min_hold=[1, 2, 1]))
    with pytest.raises(ds.InvalidInputError, match="Appendix B"):
        ds.simulate(pair, "appendix_b")
    with pytest.raises(ds.InvalidInputError, match=r"product 1.*breaks group"):
        ds.simulate(pair, lambda season: [[8], [7], [7]], runs=2)


TODAY = ds.LogLinear.through(60, 30, -1.8)
SIZES = ds.Problem(
    stock=[300, 200],
    periods=6,
    demand=TODAY,
    scenarios=[TODAY.shifted(0.6)],
    timing=ds.Timing.hazard(0.1),
    group="tee",
)


@pytest.mark.parametrize("rules", [None, ds.Rules(ladder=np.arange(20, 90, 3))])
def test_a_closed_period_takes_the_price_beside_it(rules):
    problem = SIZES.replace(traffic=[0, 1, 0, 1, 1, 0])
    plan = ds.solve(problem, rules=rules)
    assert plan.prices[0, [0, 2, 5]].tolist() == plan.prices[0, [1, 1, 4]].tolist()
    after = plan.after_change(3, 0).prices[0]
    assert (after[0], after[3]) == (plan.prices[0, 1], after[2])
    assert ds.reprice(problem, [50, 50], [0, 30], rules=rules).price.max() < 60


def test_with_no_traffic_left_a_group_keeps_its_last_price():
    advice = ds.reprice(SIZES.replace(traffic=[1, 1, 0, 0, 0, 0]), [55, 50], [30, 30])
    assert advice.price.tolist() == [50, 50]


@pytest.mark.parametrize(("odd", "stock", "floor"), [(20, 130, 30), (0, 130, 0), (5, 31, 0)])
def test_one_members_odd_price_is_not_the_groups(odd, stock, floor):
    problem = SIZES.replace(stock=[130, stock], min_price=floor)
    rules = ds.Rules(ladder=[60, 50, 40, 30], markdown_only=True, frozen=[3])
    with warnings.catch_warnings(action="ignore"):
        advice = ds.reprice(problem, [[60, 40], [60, odd]], [[30, 55], [30, 1]], rules=rules)
    assert advice.price.tolist() == [40, 40]


def test_unlike_members_each_get_their_turn():
    today = ds.LogLinear.through([7, 44], [10.7, 10.2], [-2.6, -1.8])
    problem = ds.Problem(
        stock=[53, 4], periods=3, demand=today, timing=ds.Timing.never(), max_price=60, group=1
    )
    two = ds.solve(problem, rules=ds.Rules(ladder=[60, 5]))
    assert two.prices[0].tolist() == [60, 5, 5]
    assert ds.solve(problem).expected_revenue.sum() >= two.expected_revenue.sum()


def test_no_falling_path_beats_a_group_of_very_unlike_members_by_much():
    rng, grid = np.random.default_rng(1), np.geomspace(3, 60, 50)
    paths = np.array(list(combinations_with_replacement(grid[::-1], 3)))
    for _ in range(60):
        price, sales, elasticity = rng.uniform([5, 1, 1.2], [50, 30, 3], (3, 3)).T
        today, stock = (
            ds.LogLinear.through(price, sales, elasticity),
            sales * 10 ** rng.uniform(-1.5, 1.5, 3),
        )
        problem = ds.Problem(
            stock=stock, periods=3, demand=today, timing=ds.Timing.never(), max_price=60, group=1
        )
        demand = today.alpha * np.exp(-today.beta * paths[..., None])
        sold = np.diff(np.minimum(demand.cumsum(axis=1), stock), axis=1, prepend=0)
        best = (paths * sold.sum(axis=2)).sum(axis=1).max()
        assert ds.solve(problem).expected_revenue.sum() > 0.98 * best


def test_names_of_groups_are_read_as_in_a_table():
    alone, together = (ds.solve(SIZES.replace(group=x)).prices for x in (None, "g"))
    for names, prices in ((["NA", "NA"], alone), (["-", "-"], alone), (["g ", "g"], together)):
        np.testing.assert_array_equal(ds.solve(SIZES.replace(group=names)).prices, prices)
