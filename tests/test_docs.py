"""The examples in the docstrings, the README and the docs are run as they stand."""

import doctest
import importlib
import inspect
import pkgutil
import re
import shlex
import shutil
from enum import Enum
from functools import cached_property
from pathlib import Path

import demandshift_rs as ds
import numpy as np
import pytest
from demandshift_rs._base.frozen import DEFINED_IN

from . import surface
from .helpers import EXAMPLES, python
from .shared import ROOT
from .shops import small_history

MODULES = [
    ds.__name__,
    *(module.name for module in pkgutil.walk_packages(ds.__path__, "demandshift_rs.")),
]


def doctests():
    finder = doctest.DocTestFinder()
    for name in MODULES:
        yield from finder.find(importlib.import_module(name), globs={})
    for cls in DEFINED_IN:
        yield from finder.find(cls, f"ds.{cls.__name__}", module=False, globs={})


DOCTESTS = list({test.docstring: test for test in doctests() if test.examples}.values())
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def assert_passes(test, **names):
    report = []
    test.globs = names
    doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(test, out=report.append)
    assert not report, "".join(report)


@pytest.mark.parametrize("test", DOCTESTS, ids=lambda test: test.name)
def test_a_docstring(test, problem, request):
    spark = request.getfixturevalue("spark") if ".spark." in test.name else None
    names = {"problem": problem, "plan": ds.solve(problem), "history": small_history()}
    assert_passes(test, ds=ds, np=np, spark=spark, **names)


def test_every_public_name_has_an_example():
    for name, value in surface.exports():
        assert ">>>" in value.__doc__, name
        for member in surface.members(value) if isinstance(value, type) else ():
            held = inspect.getattr_static(value, member, None)
            if inspect.isfunction(held) or isinstance(
                held, property | cached_property | classmethod
            ):
                assert ">>>" in held.__doc__, f"{name}.{member}"


def test_every_parameter_is_in_its_docstring():
    def lacking(name, function, text):
        parameters = inspect.signature(function).parameters.keys() - {"self"}
        return [f"{name}({x})" for x in sorted(parameters) if not re.search(rf"\b{x}(:|`)", text)]

    found = []
    for name, value in surface.exports():
        if not isinstance(value, type):
            found += lacking(name, value, value.__doc__)
            continue
        # What the library alone builds has its fields described one by one.
        if inspect.isfunction(value.__init__) and not issubclass(
            value, Enum | Exception | ds.Fault | ds.Breach
        ):
            found += lacking(name, value.__init__, value.__doc__)
        for member in surface.members(value):
            if inspect.isfunction(held := getattr(value, member, None)) or inspect.ismethod(held):
                found += lacking(f"{name}.{member}", held, held.__doc__)
    assert not found, " ".join(found)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page(page, demandshift):
    """In a `console` block, the lines under a command must be among those that it prints. A `toml`
    block is the page's settings."""
    shutil.copytree(EXAMPLES, "examples")
    text = page.read_text("utf-8")
    for settings in re.findall(r"```toml\n(.*?)```", text, re.DOTALL)[:1]:
        Path("demandshift.toml").write_text(settings, "utf-8")
    for block in re.findall(r"```console\n(.*?)```", text, re.DOTALL):
        for entry in re.split(r"^\$ demandshift ", block.replace("\\\n", ""), flags=re.MULTILINE)[
            1:
        ]:
            line, *shown = entry.splitlines()
            outcome = demandshift(*shlex.split(line))
            assert set(shown) - {"..."} <= set((outcome.out + outcome.err).splitlines()), outcome
    sessions = "\n".join(re.findall(r"```pycon\n(.*?)```", text, re.DOTALL))
    assert_passes(doctest.DocTestParser().get_doctest(sessions, {}, page.name, str(page), 0))
    for target in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / target).exists(), target


def test_the_reference_and_the_model_page_name_what_exists():
    reference = (ROOT / "docs" / "reference.md").read_text("utf-8")
    assert [name for name, _ in surface.exports() if name.rpartition(".")[2] not in reference] == []
    tables = (ROOT / "docs" / "tables.md").read_text("utf-8")
    assert [
        line
        for line in surface.table_columns()
        if f"`{re.sub('_[0-9]$', '_k', line.split()[-1])}`" not in tables
    ] == []
    tests = "".join(path.read_text("utf-8") for path in (ROOT / "tests").rglob("test_*.py"))
    named = re.findall(r"`(test_\w+)`", (ROOT / "docs" / "model.md").read_text("utf-8"))
    assert named
    assert [name for name in named if f"def {name}(" not in tests] == []


def test_the_papers_figures(tmp_path):
    script = "import runpy, sys; sys.argv.pop(0); runpy.run_path(sys.argv[0], run_name='__main__')"
    printed = python(script, EXAMPLES / "paper.py", tmp_path)
    assert "0.45 0.45 0.45 0.59 0.93 1.12 1.29 1.44 1.58 1.70" in printed
    assert len(list(tmp_path.glob("*.png"))) == 4
