"""Bad input gets an error that names the product, the field, the value and what is allowed."""

import demandshift_rs as ds
import numpy as np
import pytest

from ..helpers import python

NAN = float("nan")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"stock": [10, NAN]}, "product 1: stock is nan; it must be a finite number, 0 or more"),
        ({"stock": [-3, 10]}, "product 0: stock is -3; it must be a finite number, 0 or more"),
        ({"stock": -3}, "^stock is -3"),
        ({"stock": [0, 1e305]}, "product 1: stock is .*; it must be 0, or between 1e-200 and"),
        ({"stock": [0, 1e-318]}, "product 1: stock is .*; it must be 0, or between 1e-200 and"),
        ({"stock": "ten"}, "stock is 'ten'; it must be a real number"),
        ({"stock": None}, "stock is None"),
        ({"stock": 1j}, "stock is 1j"),
        ({"stock": [[1, 2]]}, r"stock has shape \(1, 2\)"),
        ({"stock": np.ma.masked_array([1.0, 2.0], [0, 1])}, "product 1: stock is nan"),
        ({"periods": 0}, "periods is 0; it must be a whole number from 1 to 100000"),
        ({"periods": 2.5}, "periods is 2.5"),
        ({"periods": True}, "periods is True"),
        ({"probabilities": [0.3, 0.6]}, "sum of probabilities is 0.9; it must be 1"),
        ({"probabilities": [[0.3, 0.7], [1.3, -0.3]]}, r"product 1: probabilities\[\d\] is"),
        ({"probabilities": [1.0]}, "probabilities has 1 .* 2"),
        ({"probabilities": None}, "probabilities"),
        ({"timing": None}, "timing"),
        ({"timing": 0.1}, "timing is 0.1; it must be a Timing"),
        ({"timing": ds.Timing.hazard([0.1, 1.5])}, "product 1: timing.rate is 1.5"),
        ({"timing": ds.Timing.window(4, 2)}, "timing.last is 2"),
        (
            {"timing": ds.Timing.at(12)},
            "timing.period is 12; it must be a whole number from 1 to 10",
        ),
        ({"timing": ds.Timing.pmf([0.5, 0.5])}, "11"),
        ({"joint": np.zeros((10, 2))}, "joint stands in for probabilities and timing"),
        ({"joint": np.zeros((2, 10)), "timing": None, "probabilities": None}, r"\(10, 2\)"),
        ({"joint": np.ones((10, 2)), "timing": None, "probabilities": None}, "sum of joint is 20"),
        ({"traffic": [1, 2]}, "traffic has 2 .* 10"),
        ({"traffic": [1] * 9 + [-1]}, r"traffic\[9\] is -1"),
        ({"max_price": [9, None]}, "product 1: max_price is nan; .* inf for no limit"),
        ({"salvage": -1}, "salvage is -1"),
        ({"min_price": 5, "max_price": [6, 4]}, "product 1: m.._price is"),
        ({"stock": [1, 2, 3], "demand": ds.Linear([1, 2], 1)}, "3.*2|2.*3"),
        ({"demand": (10, 1)}, "demand is .* it must be a Curve"),
        ({"scenarios": [ds.Linear(1, 1), None]}, r"scenarios\[1\] is None"),
        ({"demand": ds.ConstantElasticity(9, [2, 1])}, "product 1: demand.beta is 1; .* above 1"),
        ({"scenarios": [ds.Linear(1, 1), ds.Logit([1, 0], 1)]}, r"1: scenarios\[1\].alpha is 0"),
    ],
)
def test_the_message(problem, changes, message):
    with pytest.raises(ds.InvalidInputError, match=message):
        ds.solve(problem.replace(**changes))


def test_the_error_is_a_value_error_that_lists_every_fault(problem):
    with pytest.raises(ValueError, match="30 values are not allowed") as caught:
        ds.solve(problem.replace(stock=-np.arange(31)))
    assert [fault.product for fault in caught.value.faults] == list(range(1, 31))
    assert str(caught.value).endswith("... and 10 more")


def test_flagged_products_leave_the_others_as_they_were(problem):
    plan = ds.solve(problem.replace(stock=[10, NAN, 10]), errors="flag")
    assert plan.status.tolist() == ["ok", "invalid", "ok"]
    for path in (plan.prices, plan.sales, plan.stock, plan.shadow_prices):
        assert np.isnan(path).all(axis=1).tolist() == [False, True, False]
    np.testing.assert_array_equal(plan.prices[2], ds.solve(problem).prices)


def test_a_flagged_plan_can_be_evaluated(problem):
    plan = ds.solve(problem.replace(stock=[10, NAN, 20]), errors="flag")
    values = ds.evaluate(plan.problem, plan.prices, errors="flag")
    np.testing.assert_allclose(values, plan.expected_revenue, rtol=1e-12)


@pytest.mark.parametrize("rules", [None, ds.Rules(ladder=[9, 12])])
@pytest.mark.parametrize("policy", ["bayesian", "informed", lambda season: 9 + 0 * season.stock])
def test_flagged_products_leave_the_others_runs_as_they_were(problem, policy, rules):
    def run(stock, dispersion, **options):
        catalogue = problem.replace(stock=[10, stock, 20, 30])
        spread = [1, 1, dispersion, 2]
        return ds.simulate(catalogue, policy, runs=9, dispersion=spread, rules=rules, **options)

    with pytest.raises(ds.InvalidInputError, match="2 values are not allowed"):
        run(NAN, -1)
    flagged, whole = run(NAN, -1, errors="flag"), run(10, 1)
    assert flagged.status.tolist() == ["ok", "invalid", "invalid", "ok"]
    assert [(f.product, f.field) for f in flagged.faults] == [(1, "stock"), (2, "dispersion")]
    np.testing.assert_array_equal(flagged.revenues[::3], whole.revenues[::3])
    assert np.isnan(flagged.to_frame("pandas").iloc[1:3, 3:]).all(axis=None)


@pytest.mark.parametrize("products", [0, 3])
def test_a_fault_spreads_to_every_product_of_the_truth(problem, products):
    truth = problem.replace(demand=ds.Linear(np.full(products, 9), 1))
    believed = problem.replace(demand=ds.Linear([NAN], 1))
    result = ds.simulate(believed, "bayesian", truth=truth, runs=2, errors="flag")
    assert result.status.tolist() == ["invalid"] * products
    assert [fault.product for fault in result.faults] == list(range(products))


def test_a_run_that_overflows_is_a_fault(problem):
    believed = problem.replace(demand=ds.Linear(27, [1, 1e-307]), periods=2, stock=16)
    truth = believed.replace(demand=ds.ConstantElasticity(40, 1.5))
    with pytest.raises(ds.InvalidInputError, match=r"product 1: revenue .* floating point"):
        ds.simulate(believed, "bayesian", truth=truth, runs=9)
    result = ds.simulate(believed, "bayesian", truth=truth, runs=9, errors="flag")
    assert result.status.tolist() == ["ok", "invalid"]
    assert [fault.product for fault in result.faults] == [1]


def test_probabilities_off_by_rounding_are_normalised(problem):
    three = problem.replace(
        scenarios=[*problem.scenarios, ds.Linear(5, 1)], probabilities=[1 / 3] * 3
    )
    rounded = ds.solve(three.replace(probabilities=[0.333] * 3))
    np.testing.assert_allclose(rounded.prices, ds.solve(three).prices, rtol=1e-12)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda p: ds.solve(None), "problem is None"),
        (lambda p: ds.solve(p, threads=0), "threads is 0"),
        (lambda p: ds.solve(p, errors="ignore"), "one of 'raise', 'flag'"),
        (lambda p: ds.solve(p, rules=[1]), "it must be a Rules"),
        (lambda p: ds.solve(p).after_change(11, 0), "period is 11"),
        (lambda p: ds.solve(p).after_change(1, 2), "scenario is 2"),
        (lambda p: ds.solve(p).plot("a"), "product is 'a'"),
        (lambda p: ds.evaluate(p, [9] * 9), "prices has 9"),
        (lambda p: ds.evaluate(p, [9] * 9 + [NAN]), r"prices\[9\] is nan"),
        (lambda p: ds.minimax_regret(p, unknown="when"), "unknown is 'when'"),
    ],
)
def test_bad_arguments(problem, call, message):
    with pytest.raises(ds.InvalidInputError, match=message):
        call(problem)


@pytest.mark.parametrize("variable", ["DEMANDSHIFT_THREADS", "DEMANDSHIFT_VECTOR_LEVEL"])
def test_a_bad_environment_variable(problem, monkeypatch, variable):
    monkeypatch.setenv(variable, "many")
    with pytest.raises(ds.InvalidInputError, match='"many"'):
        ds.solve(problem)


def test_work_past_the_limits_is_refused_before_it_takes_memory():
    peak = python("""
        import numpy as np, pytest, demandshift_rs as ds
        curve = ds.Linear(10, 1)
        def build(stock=1, periods=1, scenarios=1):
            return ds.Problem(
                stock=stock, periods=periods, demand=curve, scenarios=[curve] * scenarios,
                probabilities=[1 / scenarios] * scenarios, timing=ds.Timing.uniform(),
            )
        for call in (
            lambda: build(periods=10**9),
            lambda: build(scenarios=1001),
            lambda: build(stock=np.broadcast_to(1.0, 10**12)),
            lambda: ds.solve(build(np.ones(10**6), 10**5)),
            lambda: build(1, 10**5, 1000),
            lambda: ds.solve(build(1, 10**5), rules=ds.Rules(ladder=[1, 2])),
            lambda: ds.simulate(build(np.ones(10**4)), "fixed", runs=10**8),
        ):
            with pytest.raises(ds.InvalidInputError, match="limit|from 1 to|at most"):
                call()
        print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
    """)
    assert int(peak) < 300_000
