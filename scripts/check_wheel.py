"""Installs the wheel in a folder as a user would, and runs the main job with no Rust on the path.

python scripts/check_wheel.py dist

It tries the Python that runs it. The oldest Python gets the oldest dependencies that are declared,
and any other the newest.
"""

from __future__ import annotations

import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]

BASE = """
import demandshift_rs as ds, importlib
problem = ds.Problem(
    stock=[10] * 50, periods=10, demand=ds.Linear(10, 1), timing=ds.Timing.uniform(),
    scenarios=[ds.Linear(10, 2.5), ds.Linear(10, 0.5)], probabilities=[0.3, 0.7],
)
plan = ds.solve(problem)
assert abs(plan.summary().expected_revenue - 117.0499645).max() < 1e-7
assert abs(ds.minimax_regret(problem, unknown="timing").regret - 2.184554).max() < 1e-6
assert ds.solve(problem, rules=ds.Rules(ladder=[9])).prices.tolist() == [[9] * 10] * 50
assert ds.reprice(problem, [9.8, 9.7], [0, 5]).change_probability.min() > 0.99
assert ds.simulate(problem, "bayesian", runs=9).revenues.shape == (50, 9)
assert ds.fit([4, 5, 6], [30, 20, 10], family="linear", categories={"g": [1] * 3}).status == "ok"

needs = {"plot": lambda: plan.plot(0), "cli": plan.to_frame}
for extra in ("plot", "cli", "testing", "dask", "spark"):
    try:
        needs[extra]() if extra in needs else importlib.import_module(f"demandshift_rs.{extra}")
    except ModuleNotFoundError as error:
        assert f'pip install ".[{extra}]"' in str(error), error
    else:
        raise AssertionError(f"{extra} is installed")
"""


def pins(extra: str | None = None) -> list[str]:
    """The oldest versions that are declared. They have no wheels for later Pythons."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    if project["requires-python"] != f">={sysconfig.get_python_version()}":
        return []
    declared = project["optional-dependencies"][extra] if extra else project["dependencies"]
    return [re.sub(">=([^,;]*)", r"==\1", line) for line in declared if ">=" in line]


def check(wheel: Path, folder: Path) -> None:
    venv.create(folder / "env")
    programs = folder / "env" / ("Scripts" if os.name == "nt" else "bin")
    env = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    env["PATH"] = str(programs)

    def run(*command: object, status: int = 0) -> str:
        program = shutil.which(str(command[0]), path=programs) or command[0]
        arguments = [str(part) for part in (program, *command[1:])]
        result = subprocess.run(arguments, cwd=folder, env=env, capture_output=True, text=True)
        assert result.returncode == status, result.stdout + result.stderr
        return result.stderr

    def install(*requirements: object) -> None:
        python = shutil.which("python", path=programs)
        options = "--quiet", "--no-compile", "--only-binary", ":all:"
        run(sys.executable, "-m", "pip", "--python", python, "install", *options, *requirements)

    install(wheel, *pins())
    run("python", "-W", "error", "-c", BASE)
    assert 'pip install ".[cli]"' in run("demandshift", "--help", status=1)

    if sysconfig.get_config_var("Py_GIL_DISABLED"):
        run("python", "-c", "import sys, demandshift_rs; assert not sys._is_gil_enabled()")
        return  # The command needs Polars, which has no wheel for this Python.

    install(f"{wheel}[cli]", *pins(), *pins("cli"))
    catalogue = ROOT / "examples" / "catalogue.csv"
    said = run(
        "demandshift", "plan", catalogue, "-o", "prices.parquet", "--summary", "summary.xlsx"
    )
    assert "Planned 5 products; total expected revenue 326,144.76" in said, said
    (folder / "sales.csv").write_text("product,period,price,sales\nDown parka,1,189,40\n")
    assert "5 ok" in run("demandshift", "reprice", catalogue, "sales.csv")
    orders, stock = (ROOT / "examples" / name for name in ("orders.csv", "on-hand.csv"))
    assert "8 ok" in run("demandshift", "advise", orders, "--stock", stock, "--periods", 8)
    orders, stock = (ROOT / "examples" / f"season-{name}.csv" for name in ("orders", "stock"))
    season = "--stock", stock, "--periods", 10, "--discounts", "20,40", "--markdown-only"
    run("demandshift", "advise", orders, *season, "--save-model", "shop.model")
    assert "111 ok" in run("demandshift", "advise", "--model", "shop.model", *season)
    orders = ROOT / "examples" / "orders.csv"
    run("demandshift", "backtest", orders)
    run("demandshift", "fit", orders, "--family", "linear")
    run("demandshift", "simulate", catalogue, "--runs", 5)


if __name__ == "__main__":
    (found,) = Path(sys.argv[1]).resolve().glob("demandshift_rs-*.whl")
    with tempfile.TemporaryDirectory() as scratch:
        check(found, Path(scratch))
    print(f"{found.name} installs and runs on Python {sys.version.split()[0]}")
