"""The layers hold, and what is declared once agrees wherever it shows."""

import ast
import re
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import demandshift_rs as ds
import pytest
from demandshift_rs import _core

from .helpers import python
from .shared import ROOT
from .shops import small_history, stock_of

CORE = ROOT / "rust" / "core" / "src"


def test_each_module_of_the_core_uses_only_those_before_it():
    root = (CORE / "lib.rs").read_text("utf-8")
    layers = re.findall(r"^(?:pub )?mod (\w+);", root, re.MULTILINE)
    homes = {layer: layer for layer in layers}
    for layer, names in re.findall(r"pub use (\w+)::(?:\w+::)*([^;]*);", root):
        homes |= dict.fromkeys(re.findall(r"\w+", names), layer)
    assert len(layers) == 7
    for path in CORE.glob("*/**/*.rs"):
        code = re.sub("//.*", "", path.read_text("utf-8"))
        used = re.findall(r"\w+", " ".join(re.findall(r"crate::(\w+|\{[^}]*\})", code)))
        own = layers.index(path.relative_to(CORE).parts[0])
        assert [name for name in used if layers.index(homes[name]) > own] == [], path


@pytest.mark.parametrize(
    "folder", sorted(x.parent for x in CORE.rglob("mod.rs")), ids=lambda x: x.name
)
def test_no_modules_of_a_folder_use_each_other_in_a_circle(folder):
    modules = {path.stem: path for path in folder.iterdir() if path.stem != "mod"}
    home, uses = "::".join(["crate", *folder.relative_to(CORE).parts]), {}
    for name, module in modules.items():
        named = []
        for path in [module] if module.is_file() else module.rglob("*.rs"):
            code = re.sub("//.*", "", path.read_text("utf-8").partition("#[cfg(test)]")[0])
            up = "super::" * (len(path.relative_to(folder).parts) - (path.stem == "mod"))
            named += re.findall(rf"(?:{home}::|(?<!::){up})(\w+|\{{[^}}]*\}})", code)
        uses[name] = set(re.findall(r"\w+", " ".join(named))) & modules.keys() - {name}
    assert set(TopologicalSorter(uses).static_order()) == modules.keys()


def test_importing_loads_only_the_papers_solver():
    loaded = python("import sys, demandshift_rs; print(*sys.modules)").split()
    packages = {x.split(".")[1] for x in loaded if x.startswith("demandshift_rs.")}
    folders = {x.name for x in Path(ds.__file__).parent.iterdir() if x.is_dir()}
    assert packages & folders == {"_base", "_model", "_planning", "_stored"}
    assert not {"narwhals", "babel", "polars", "pandas"}.intersection(loaded)


def test_the_stub_describes_the_engine(tmp_path):
    (tmp_path / "allowed").write_text("demandshift_rs._core.__all__")
    command = [sys.executable, "-m", "mypy.stubtest", "demandshift_rs._core", "--concise"]
    options = ["--mypy-config-file", ROOT / "pyproject.toml", "--allowlist", tmp_path / "allowed"]
    result = subprocess.run([*command, *options], capture_output=True, text=True)
    assert result.returncode == 0, result.stdout


def test_the_engines_results_have_the_names_that_the_stub_gives(monkeypatch, problem):
    stub = ast.parse(Path(ds.__file__).with_name("_core.pyi").read_text("utf-8")).body
    classes, seen = {x.name: x for x in stub if isinstance(x, ast.ClassDef)}, set()

    def keys(name):
        own = classes[name]
        inherited = (key for base in own.bases if base.id in classes for key in keys(base.id))
        return {*inherited, *(x.target.id for x in own.body)}

    def checked(function, result):
        def call(*arguments, **keywords):
            found = function(*arguments, **keywords)
            assert found.keys() | {"accounts"} == keys(result) | {"accounts"}
            seen.add(result)
            return found

        return call

    functions = [x for x in stub if isinstance(x, ast.FunctionDef)]
    named = {x.name: x.returns.id for x in functions if getattr(x.returns, "id", "") in classes}
    for name, result in named.items():
        monkeypatch.setattr(_core, name, checked(getattr(_core, name), result))
    plan, history = ds.solve(problem, total_sell_through=0.5), small_history()
    plan.summary(), plan.after_change(2, 0), ds.evaluate(problem, plan.prices)
    ds.minimax_regret(problem, unknown="timing"), ds.reprice(problem, [9], [1])
    ds.simulate(problem, "fixed", runs=2), ds.fit([4, 5, 6], [30, 20, 10], family="linear")
    ds.advise(history, stock_of(history, 9), periods=2)
    assert seen == set(named.values())
