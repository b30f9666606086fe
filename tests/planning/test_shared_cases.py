"""Agreement with answers that were computed independently."""

import demandshift_rs as ds
import numpy as np
import pytest

from ..shared import cases, problem_of


@pytest.mark.parametrize("case", cases("expected_revenue"))
def test_expected_revenue(case, level):
    problem, expected = problem_of(case), case["expected"]
    plan = ds.solve(problem)
    assert plan.expected_revenue == pytest.approx(expected["revenue"], rel=1e-9, abs=0)
    np.testing.assert_allclose(
        plan.sales[: len(expected["sales"])],
        expected["sales"],
        rtol=0,
        atol=1e-7 * case["stock"] / case["periods"],
    )
    assert plan.gap <= 1e-9
    assert ds.evaluate(problem, plan.prices) == pytest.approx(expected["revenue"], rel=1e-9, abs=0)
    if expected.get("rho") is not None:
        assert problem.rho == pytest.approx(expected["rho"], rel=1e-9, abs=1e-13 * plan.prices[0])


@pytest.mark.parametrize("case", cases("minimax_regret"))
def test_minimax_regret(case):
    plan, expected = ds.minimax_regret(problem_of(case), unknown=case["unknown"]), case["expected"]
    assert plan.regret == pytest.approx(expected["regret"], rel=0, abs=1e-7 * expected["scale"])
    assert plan.oracle_revenues.max() == pytest.approx(expected["scale"], rel=1e-7)
    assert plan.gap <= 1e-9


@pytest.mark.parametrize("case", cases("ladder"))
def test_ladder(case):
    plan = ds.solve(problem_of(case), rules=ds.Rules(**case["rules"]))
    assert plan.expected_revenue == pytest.approx(case["expected"]["revenue"], rel=1e-9, abs=0)
    assert plan.gap <= 1e-9
