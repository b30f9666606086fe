import os
import shutil
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import demandshift_rs as ds
import pytest
from demandshift_rs import _core
from demandshift_rs._command import run
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

os.environ["MPLBACKEND"] = "Agg"

_COMMON: dict[str, Any] = {
    "deadline": None,
    "database": None,
    "suppress_health_check": [HealthCheck.too_slow],
}
settings.register_profile("quick", max_examples=100, derandomize=True, **_COMMON)
settings.register_profile("thorough", max_examples=5000, derandomize=False, **_COMMON)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))
if settings().derandomize:
    # Hypothesis also draws the literals of whichever local modules a worker has imported so far,
    # which would make a seeded test's examples depend on the tests that ran before it.
    providers.is_local_module_file = lambda path: False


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


@pytest.fixture(scope="session")
def spark() -> Iterator[Any]:
    """Spark in local mode, bound to loopback. Small batches split even the tests' partitions."""
    if not shutil.which("java"):
        pytest.skip("Spark needs Java")
    from pyspark.sql import SparkSession

    os.environ.update(SPARK_LOCAL_IP="127.0.0.1", PYSPARK_PYTHON=sys.executable)
    options: dict[str, Any] = {
        "spark.driver.host": "127.0.0.1",
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.ui.enabled": False,
        "spark.sql.shuffle.partitions": 3,
        "spark.sql.adaptive.enabled": False,
        "spark.sql.execution.arrow.maxRecordsPerBatch": 25,
    }
    with SparkSession.builder.master("local[2]").config(map=options).getOrCreate() as session:
        yield session


@dataclass
class Outcome:
    status: int
    out: str
    err: str


@pytest.fixture
def demandshift(tmp_path, monkeypatch, capfd):
    """Runs the command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments, status=0):
        outcome = Outcome(run(list(map(str, arguments))), *capfd.readouterr())
        assert outcome.status == status, outcome.err
        return outcome

    return call


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Each cluster engine is slow to start, so one worker runs all of its tests."""
    for item in items:
        for engine in ("spark", "dask"):
            if engine in item.name:
                item.add_marker(pytest.mark.xdist_group(engine))
