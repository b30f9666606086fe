"""The shared cases and data, which lie outside the project and may be absent."""

import json
from pathlib import Path

import demandshift_rs as ds
import pytest

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"
FAMILIES = {
    "linear": ds.Linear,
    "loglinear": ds.LogLinear,
    "elasticity": ds.ConstantElasticity,
    "logit": ds.Logit,
}

needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="../shared is absent")


def cases(name):
    path = SHARED / "cases" / f"{name}.jsonl"
    if not path.exists():
        return [pytest.param(None, marks=needs_shared)]
    rows = map(json.loads, path.read_text().splitlines())
    return [pytest.param(row, id=row["name"]) for row in rows]


def problem_of(case):
    def curve(family, alpha, beta):
        return FAMILIES[family](alpha, beta)

    return ds.Problem(
        stock=case["stock"],
        periods=case["periods"],
        demand=curve(*case["demand"]),
        scenarios=[curve(*scenario) for scenario in case["scenarios"]],
        probabilities=case.get("probabilities"),
        timing=ds.Timing.pmf(case["timing"]) if "timing" in case else None,
        joint=case.get("joint"),
        traffic=case.get("traffic"),
        salvage=case.get("salvage", 0),
    )
