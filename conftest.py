"""Fixtures for the tests and for the examples in docstrings."""

from __future__ import annotations

import os
from typing import Any

import demandshift_rs as ds
import numpy as np
import pytest
from demandshift_rs import _core
from hypothesis import HealthCheck, settings

os.environ["MPLBACKEND"] = "Agg"

_COMMON: dict[str, Any] = {
    "deadline": None,
    "database": None,
    "suppress_health_check": [HealthCheck.too_slow],
}
settings.register_profile("quick", max_examples=150, derandomize=True, **_COMMON)
settings.register_profile("thorough", max_examples=5000, derandomize=False, **_COMMON)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))


@pytest.fixture(params=_core.available_levels())
def level(request: pytest.FixtureRequest, monkeypatch: pytest.MonkeyPatch) -> str:
    """Runs a test once for each instruction set that this CPU has."""
    monkeypatch.setenv("DEMANDSHIFT_VECTOR_LEVEL", request.param)
    assert ds.vector_level() == request.param
    return request.param


@pytest.fixture
def problem() -> ds.Problem:
    """The paper's Figure 1(a)."""
    return ds.Problem(
        stock=10,
        periods=10,
        demand=ds.Linear(10, 1),
        scenarios=[ds.Linear(10, 2.5), ds.Linear(10, 0.5)],
        probabilities=[0.3, 0.7],
        timing=ds.Timing.uniform(),
    )


@pytest.fixture(autouse=True)
def _docstring_names(doctest_namespace: dict[str, Any], request: pytest.FixtureRequest) -> None:
    if isinstance(request.node, pytest.DoctestItem):
        problem = request.getfixturevalue("problem")
        doctest_namespace.update(ds=ds, np=np, problem=problem, plan=ds.solve(problem))
