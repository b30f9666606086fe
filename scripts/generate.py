"""Writes what follows from the declarations of the options and the fields: the typed keywords, and
the manual's tables of them. Run it after changing a declaration; a test fails until then.

    .venv/bin/python scripts/generate.py
"""

import re
import subprocess
import sys
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from demandshift_rs._base.options import Option, options_of
from demandshift_rs._exports.options import Reading
from demandshift_rs._learning.options import LEARNING, AdviceOptions
from demandshift_rs._model import fields
from demandshift_rs._model.goals import Goals

ROOT = Path(__file__).parent.parent
KEYWORDS = ROOT / "python" / "demandshift_rs" / "_model" / "keywords.py"
_TYPED_SCENARIOS = (1, 2, 3)
"""Any further scenario may be passed in a dictionary."""
_HEADER = '''\
"""The keywords of the public calls, so that an editor completes and checks them.

`scripts/generate.py` writes this file from their declarations. Do not edit it.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, Required, TypedDict

from numpy.typing import ArrayLike

from .._base.arguments import Argument, Errors, PerProduct
from .._base.options import AnyFrame, DateOrder, Day, Every, Names, Numbers, RowKind, Share
from .curves import Curve, Family
from .timing import Timing
'''
_EXECUTION = [
    Option("threads", "int | None", "The most threads to work on."),
    Option("errors", "Errors", 'With "flag", bad rows are passed over with a warning.'),
]
_ANY_FAMILY = replace(fields.COLUMNS["family"], annotation='Family | Literal["tabulated"] | None')
_UNKNOWN = Option(
    "unknown",
    'Literal["timing", "scenario", "both"] | None',
    "Plan for the least regret, with this part of the prior unknown.",
)
_OF_PROBLEM = {
    "periods": "int",
    "demand": "Curve",
    "scenarios": "Iterable[Curve]",
    "probabilities": "ArrayLike | None",
    "timing": "Timing | None",
    "joint": "ArrayLike | None",
}


def _docstring(text: str) -> str:
    lines = textwrap.wrap(f'"""{text}"""', 100, initial_indent="    ", subsequent_indent="    ")
    return "\n".join(lines) + "\n" if text else ""


def _typed(name: str, bases: Sequence[str], *groups: Iterable[Option]) -> str:
    keys = "".join(f"    {x.name}: {x.annotation}\n{_docstring(x.help)}" for g in groups for x in g)
    return f"class {name}({', '.join(bases or ['TypedDict'])}, total=False):\n{keys or '    ...'}\n"


def _arguments(declared: Sequence[fields.Field]) -> Iterator[Option]:
    """As a constructor takes them, with a value or an array of one for each product."""
    for field in declared:
        is_array = field.shape not in ("Name", "Gapped")
        is_optional = field.default is None and field.name != "stock"
        annotation = ("ArrayLike | None" if is_optional else "ArrayLike") if is_array else "Any"
        yield Option(field.name, annotation, field.help)


def _attributes(name: str, declared: Sequence[fields.Field]) -> str:
    lines = (f"    {x.name} = Argument[PerProduct]()\n{_docstring(x.help)}" for x in declared)
    return f"class {name}:\n{''.join(lines)}"


def _classes() -> Iterator[str]:
    columns, advice = fields.COLUMNS, options_of(AdviceOptions)
    scenarios = [
        replace(x, name=f"{x.name}_{k}", help=f"As {x.name}, for scenario {k}.")
        for k in _TYPED_SCENARIOS
        for x in (*fields.SHIFT, *fields.CURVE)
    ]
    # These have a wider type or another meaning in some calls.
    apart = ("stock", "periods", "family", "price", "sales")
    seasonal = [x for x in columns.values() if x.is_seasonal and x.name not in apart]
    stock, periods = columns["stock"], columns["periods"]
    version = [x for x in advice if x.name == "format"]
    point = [replace(columns[x], annotation="float | str | None") for x in ("price", "sales")]
    dates = [x for x in options_of(Reading) if x.name not in ("price", "sales")]
    budget, share = options_of(Goals)

    yield _typed("Terms", [], (x for x in columns.values() if not x.is_seasonal))
    yield _typed("Columns", ["Terms"], seasonal, scenarios)
    yield _typed("Execution", [], _EXECUTION)
    yield _typed("Limits", [], [budget, replace(share, annotation="Share | None")])
    yield _typed("Export", [], options_of(Reading))
    yield _typed("Learning", ["Export"], LEARNING)
    yield _typed("Ladders", [], (x for x in advice if not x.is_seasonal))
    yield _typed("Season", ["Ladders"], [periods], (x for x in advice if x.is_seasonal))
    yield _typed("Catalogue", ["Columns"], [stock, periods, _ANY_FAMILY], point)
    yield _typed("Reprice", ["Columns"], [stock, periods, _ANY_FAMILY, point[0]], dates)
    yield _typed("Learn", ["Columns", "Learning", "Execution"], [stock, periods])
    yield _typed("Advise", ["Columns", "Learning", "Season", "Limits", "Execution"])
    of_models = (x for x in LEARNING if x.name in ("family", "events"))
    yield _typed("ModelAdvise", ["Columns", "Season", "Limits", "Execution"], of_models)
    yield _typed("Backtest", ["Terms", "Learning", "Ladders", "Execution"])
    yield _typed("Review", ["Export", "Execution"])
    yield _typed("TradeOffs", ["Columns", "Learning", "Season"], [stock])
    yield _typed("Plan", ["Catalogue", "Limits", "Execution"], [_UNKNOWN], version)
    yield _typed("ClusterReprice", ["Reprice", "Limits", "Execution"], version)

    first, *rest = _arguments(fields.PROBLEM)
    yield _typed("_OptionalTerms", [], rest)
    yield _typed(
        "ProblemTerms", ["_OptionalTerms"], [replace(first, annotation="Required[ArrayLike]")]
    )
    own = (Option(name, annotation, "") for name, annotation in _OF_PROBLEM.items())
    yield _typed("ProblemChanges", ["_OptionalTerms"], [first], own)
    yield _typed("RulesArguments", [], _arguments(fields.RULES))
    yield _attributes("ProblemAttributes", fields.PROBLEM)
    yield _attributes("RulesAttributes", fields.RULES)


def _keywords() -> str:
    command = [sys.executable, "-m", "ruff", "format", "--stdin-filename", str(KEYWORDS)]
    code = "\n\n".join([_HEADER, *_classes()])
    return subprocess.run(command, input=code, capture_output=True, text=True, check=True).stdout


def _table(headers: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [headers, ["---"] * len(headers), *rows]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def _field_row(field: fields.Field) -> list[str]:
    allowed = "any name" if field.shape == "Name" else field.allowed
    if field.axis and "list" not in allowed:
        allowed = f"A list, each {allowed}"
    default = "" if field.default is None else f"{field.default:g}"
    if field.shape == "Flag":
        default = "true" if field.default else "false"
    return [f"`{field.name}`", field.help, allowed, default]


def _option_table(options: Iterable[Option]) -> str:
    def row(x: Option) -> list[str]:
        choices = (
            f" One of {', '.join(f'`{choice}`' for choice in x.choices)}." if x.choices else ""
        )
        return [f"`{x.name}`", f"`--{(x.flag or x.name).replace('_', '-')}`", x.help + choices]

    return _table(["In Python", "In the command", "Meaning"], map(row, options))


def _page(name: str, **tables: str) -> tuple[Path, str]:
    """With each table between the comments `<!-- its name -->` and `<!-- end -->`."""
    text = (path := ROOT / "docs" / name).read_text("utf-8")
    for mark, table in tables.items():
        start, end = re.search(rf"<!-- {mark} -->\n(.*?)<!-- end -->", text, re.DOTALL).span(1)
        text = f"{text[:start]}{table}\n{text[end:]}"
    return path, text


def generated() -> dict[Path, str]:
    of_fields = _table(["Column", "Meaning", "Allowed", "Default"], map(_field_row, fields.FIELDS))
    options = {
        "reading": _option_table(options_of(Reading)),
        "learning": _option_table(LEARNING),
        "advice": _option_table(options_of(AdviceOptions)),
        "limits": _option_table(options_of(Goals)),
    }
    pages = [_page("tables.md", fields=of_fields), _page("options.md", **options)]
    return {KEYWORDS: _keywords(), **dict(pages)}


if __name__ == "__main__":
    for path, text in generated().items():
        path.write_text(text, "utf-8")
