"""The public surface, a line for each thing that the manual shows, and so a program may rely on.

After adding to it, record the additions:

    python -m tests.surface
"""

import enum
import importlib
import inspect
import re
from pathlib import Path

import demandshift_rs as ds
import polars as pl
from demandshift_rs._command import build_app
from demandshift_rs._model import keywords
from demandshift_rs._tables import columns

from bench.report import DOCS

from .helpers import EXAMPLES
from .shops import small_history, stock_of

RECORD = Path(__file__).with_name("surface.txt")
MODULES = ["demandshift_rs", *(f"demandshift_rs.{name}" for name in ("testing", "dask", "spark"))]


def exports():
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            yield f"{module.__name__}.{name}".replace("demandshift_rs", "ds"), getattr(module, name)


def members(cls):
    own = [base for base in cls.__mro__ if base.__module__.startswith("demandshift_rs")]
    names = {name for base in own for name in (*vars(base), *inspect.get_annotations(base))}
    return sorted(name for name in names if not name.startswith("_"))


def typed_keywords(annotation):
    """Those of a call's own. The columns that it takes as keywords are recorded as columns."""
    typed = getattr(keywords, annotation.rstrip("]").rpartition(".")[2], None)
    names = typed.__annotations__.keys() if typed else set()
    is_of_arrays = typed in (keywords.ProblemTerms, keywords.RulesArguments)
    return names if is_of_arrays else names - keywords.Columns.__annotations__.keys()


def arguments(name, function):
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.kind == parameter.VAR_KEYWORD:
            # A cluster's verbs and `replace` take what the plain calls do.
            if not re.search("dask|spark|replace", name):
                yield from (f"{name}({key})" for key in typed_keywords(parameter.annotation))
        elif parameter.kind == parameter.KEYWORD_ONLY:
            yield f"{name}({parameter.name})"
            if parameter.default not in (None, parameter.empty):
                yield f"{name}({parameter.name}={parameter.default!r})"
        elif parameter.name != "self":
            default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
            yield f"{name}({position}: {parameter.name}{default})"


def python_names():
    for name, value in exports():
        yield name
        if isinstance(value, enum.EnumType):
            yield from (f"{name}.{label.name} = {label}" for label in value)
        elif isinstance(value, type):
            if inspect.isfunction(value.__init__):
                yield from arguments(name, value)
            for member in members(value):
                yield f"{name}.{member}"
                if inspect.isfunction(method := getattr(value, member, None)) or inspect.ismethod(
                    method
                ):
                    yield from arguments(f"{name}.{member}", method)
        else:
            yield from arguments(name, value)


def options():
    app = build_app()
    for verb in (name for name in app if not name.startswith("-")):
        for argument in app[verb].assemble_argument_collection(
            default_parameter=app.default_parameter
        ):
            if not argument.children:
                yield from (f"demandshift {verb} {name}" for name in argument.names)


def table_columns():
    catalogue = pl.read_csv(EXAMPLES / "catalogue.csv")
    sales = pl.DataFrame({"product": "Down parka", "period": 1, "price": 189, "sales": 40})
    prices, summary = ds.plan_table(catalogue, summary=True)
    steady = ds.Problem(stock=1, periods=1, demand=ds.Linear(1, 1), timing=ds.Timing.never())
    history = small_history()
    stock = stock_of(history, 9).with_columns(group=pl.col("product"))
    trial = ds.advise(history.filter(pl.col("period") < 30), stock, periods=2, holdout=0.99)
    tables = {
        "review": ds.review(trial, history).columns,
        "catalogue": [*columns.CATALOGUE, *(f"{name}_k" for name in columns.SCENARIO)],
        "sales": columns.SALES,
        "prices": prices.columns,
        "summary": summary.columns,
        "advice": ds.reprice_table(catalogue, sales).columns,
        "simulation": ds.simulate(steady, "fixed", runs=2).to_frame("polars").columns,
        "advised": trial.columns,
        "learnt": ds.learn(history).catalogue.columns,
        "forecast": ds.learn(history).forecast(history).columns,
        "backtest": ds.backtest(history, horizon=2, origins=1).columns,
        "curves": ds.fit_table(sales, family="linear").columns,
    }
    yield from (f"{kind} column {name}" for kind, names in tables.items() for name in names)


def current():
    """The API's page shows every docstring, and the other pages some options and columns."""
    pages = [DOCS.parent / "README.md", *DOCS.glob("*.md")]
    shown = " ".join(path.read_text("utf-8") for path in pages if path.name != "architecture.md")
    words = set(re.findall(r"\w+", re.sub(r"(?<=\w)-", "_", shown)))
    flags = {x for x in options() if x.split()[-1].lstrip("-").replace("-", "_") in words}
    return {*python_names(), *flags, *table_columns()}


def recorded():
    return set(RECORD.read_text().splitlines())


if __name__ == "__main__":
    RECORD.write_text("".join(f"{line}\n" for line in sorted(recorded() | current())))
