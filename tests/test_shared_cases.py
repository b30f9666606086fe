"""Agreement with answers that were computed independently."""

import numpy as np
import pytest

import demandshift_rs as ds

from .shared import cases, problem_of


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
