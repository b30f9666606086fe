"""Simulation, and what it shows of the policies."""

import demandshift_rs as ds
import numpy as np
import pytest
from scipy import stats

from bench import policies
from bench.policies import error, scaled_loss, scaled_problem, shares

NAMES = ["fixed", "resolve", "appendix_b", "bayesian", "informed"]


@pytest.fixture(scope="module")
def workload():
    return policies.workload(100)


def test_the_bayesian_policy_earns_at_least_what_a_simple_filter_does(workload):
    problem, data = workload
    ours, simple = (
        shares(ds.simulate(problem, p, runs=60))
        for p in ("bayesian", policies.simple_filter(data, anticipating=True))
    )
    assert ours.mean() >= simple.mean()
    assert ours.mean() > 0.98


def test_it_beats_the_old_curve_when_its_model_is_wrong(workload):
    for name, world in policies.hard_worlds(workload[0]).items():
        ours, old = policies.against_the_old_curve(world, 30)
        assert ours.mean() >= old.mean(), name


@pytest.mark.xfail(strict=True, reason="two limits that docs/live.md states")
@pytest.mark.parametrize("case", [0, 1])
def test_it_beats_the_old_curve_when_its_model_is_far_wrong(workload, case):
    world = list(policies.losing_worlds(workload[0]).values())[case]
    ours, old = policies.against_the_old_curve(world, 30)
    assert ours.mean() >= old.mean()


@pytest.mark.parametrize("policy", NAMES)
def test_no_policy_beats_the_bound(policy):
    loss, noise = scaled_loss(policy, 200, 300)
    assert loss > -3 * noise


@pytest.mark.parametrize("policy", ["appendix_b", "bayesian"])
def test_the_loss_grows_no_faster_than_b1(policy):
    first, last = (
        scaled_loss(policy, n, 100)[0] / (np.sqrt(n) * np.log(n)) for n in (1_000, 100_000)
    )
    assert last <= first


def test_appendix_b_rarely_errs_at_scale():
    result = ds.simulate(scaled_problem(), "appendix_b", noise="bernoulli", scale=20_000, runs=300)
    assert result.false_alarm_rate <= 0.01
    assert result.detection_rate > 0.99
    assert result.detection_delay < 0.4
    jumpy = ds.AppendixB(test_every=50, test_length=2, threshold=1e-6)
    assert (
        ds.simulate(
            scaled_problem(), jumpy, noise="bernoulli", scale=1000, runs=300
        ).false_alarm_rate
        > 0.8
    )


def test_appendix_b_needs_a_separating_price(problem):
    for scenarios in [problem.demand, ds.Linear(5, 1)], [ds.Linear(5, 1)] * 2:
        with pytest.raises(ds.InvalidInputError, match="no test price tells them apart"):
            ds.simulate(problem.replace(scenarios=scenarios), "appendix_b")


@pytest.mark.parametrize(
    ("options", "law"),
    [
        ({}, stats.poisson(4)),
        ({"dispersion": 3}, stats.nbinom(2, 1 / 3)),
        ({"noise": "bernoulli"}, stats.binom(10, 0.4)),
    ],
)
def test_revenue_matches_the_closed_form(options, law):
    problem = ds.Problem(
        stock=5, periods=10, demand=ds.Linear(1, 0.1), timing=ds.Timing.never(), salvage=1
    )
    result = ds.simulate(problem, lambda season: 6, runs=20_000, **options)
    sold = law.sf(np.arange(5)).sum()
    assert abs(result.revenue - (6 * sold + 5 - sold)) < 4 * error(result.revenues)
    assert result.sell_through == pytest.approx(sold / 5, abs=0.01)
    assert result.revenue_high - result.revenue_low == pytest.approx(
        3.92 * error(result.revenues), rel=1e-3
    )


@pytest.mark.parametrize("policy", NAMES)
def test_the_seed_alone_fixes_the_result(problem, policy):
    problem = problem.replace(stock=[10, 30, 20])
    one, three, other = (
        ds.simulate(problem, policy, runs=900, seed=seed, threads=threads).revenues
        for seed, threads in ((1, 1), (1, 3), (2, 1))
    )
    np.testing.assert_array_equal(one, three)
    assert not np.array_equal(one, other)


def test_a_callable_that_reprices_is_the_bayesian_policy(problem, monkeypatch):
    monkeypatch.setenv("DEMANDSHIFT_VECTOR_LEVEL", "scalar")
    ours = ds.simulate(
        problem, lambda season: ds.reprice(problem, season.prices, season.sales).price, runs=200
    )
    np.testing.assert_allclose(
        ours.revenues, ds.simulate(problem, "bayesian", runs=200).revenues, rtol=1e-6
    )


def test_the_truth_sets_the_bound(problem):
    truth = problem.replace(probabilities=[1, 0])
    result = ds.simulate(problem, "bayesian", truth=truth)
    assert result.bound == ds.solve(truth).expected_revenue
    assert result.revenue < result.bound


def test_bernoulli_needs_a_chance(problem):
    with pytest.raises(ds.InvalidInputError, match="at most 1"):
        ds.simulate(problem.replace(stock=40), "resolve", noise="bernoulli")


def test_appendix_b_tests_even_in_a_short_season(problem):
    assert ds.simulate(problem.replace(stock=78, periods=26), "appendix_b").detection_rate > 0.5


def test_a_callable_must_keep_to_the_price_bounds(problem):
    with pytest.raises(ds.InvalidInputError, match=r"product 1: .* period 1 is 9; .* max_price"):
        ds.simulate(problem.replace(max_price=[9, 6]), lambda season: 9, runs=2)
