"""The layers hold, and what is declared once agrees wherever it shows."""

import inspect
import re
import subprocess
import sys

import demandshift_rs as ds
import pytest
from demandshift_rs import _core
from demandshift_rs._model import fields

from .shared import ROOT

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


def test_the_stub_describes_the_engine(tmp_path):
    (tmp_path / "allowed").write_text("demandshift_rs._core.__all__")
    command = [sys.executable, "-m", "mypy.stubtest", "demandshift_rs._core", "--concise"]
    options = ["--mypy-config-file", ROOT / "pyproject.toml", "--allowlist", tmp_path / "allowed"]
    result = subprocess.run([*command, *options], capture_output=True, text=True)
    assert result.returncode == 0, result.stdout


@pytest.mark.parametrize(
    ("owner", "declared"), [(ds.Problem, fields.PROBLEM), (ds.Rules, fields.RULES)]
)
def test_a_field_has_the_engines_default(owner, declared):
    engine, parameters = _core.declared_fields(), inspect.signature(owner).parameters
    assert engine.keys() == {field.name for field in fields.FIELDS}
    for field in declared:
        default = parameters[field.name].default
        assert engine[field.name]["default"] == (
            None if default is inspect.Parameter.empty else default
        )
        assert f"{field.name}:" in owner.__doc__
