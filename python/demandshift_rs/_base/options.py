"""How an option is declared: once, beside the code that uses it.

The command builds its flag from the declaration. `scripts/generate.py` writes its typed keyword, so
that an editor completes it, and its row in the manual.
"""

from __future__ import annotations

import datetime
from collections.abc import MutableMapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal, Protocol, TypeAlias, TypeVar

from numpy.typing import ArrayLike


class AnyFrame(Protocol):
    """A pandas, Polars or Arrow frame; or on a cluster, one of Dask or Spark."""

    @property
    def columns(self) -> Any: ...


Frame = TypeVar("Frame", bound=AnyFrame)
Frames: TypeAlias = AnyFrame | Sequence[AnyFrame]
Every: TypeAlias = Literal["day", "week", "month"]
DateOrder: TypeAlias = Literal["dmy", "mdy", "ymd"]
RowKind: TypeAlias = Literal["lines", "totals", "periods"]
Names: TypeAlias = str | Sequence[str]
Day: TypeAlias = str | datetime.date
Share: TypeAlias = float | str
"""0.7, or "70%"."""
Number: TypeAlias = float | None
Numbers: TypeAlias = ArrayLike | Sequence[float | None] | None
"""A list, or its text."""


Spelling: TypeAlias = Literal[
    "text", "number", "whole", "flag", "share", "names", "percentages", "list", "gapped", "headers",
    "numbers_by_name", "table",
]  # fmt: skip
"""How an option is written on the command line, unless it is one of a few choices."""


@dataclass(frozen=True)
class Option:
    name: str
    annotation: str
    """Its type in Python."""
    help: str
    spelling: Spelling = "text"
    choices: tuple[str, ...] = ()
    flag: str | None = None
    """Its name on the command line, where that differs."""
    is_seasonal: bool = False
    """Whether it belongs to one season or one stock, and so means nothing in a backtest."""


def declared(help: str, spelling: Spelling = "text", **more: Any) -> Any:
    """A dataclass's field that is an option. Its default is None."""
    return field(default=None, metadata={"option": Option("", "", help, spelling, **more)})


def options_of(owner: Any) -> list[Option]:
    """Those that a dataclass has `declared`."""
    own = (x for x in fields(owner) if "option" in x.metadata)
    return [replace(x.metadata["option"], name=x.name, annotation=str(x.type)) for x in own]


def taken(owner: Any, given: MutableMapping[str, Any]) -> dict[str, Any]:
    """Removes the options of a dataclass from those that are `given`, and returns them."""
    return {x.name: given.pop(x.name) for x in options_of(owner) if x.name in given}


def option(name: str) -> str:
    """An option in a message, as both Python and the command spell it."""
    return f"{name}= (--{name.replace('_', '-')})"
