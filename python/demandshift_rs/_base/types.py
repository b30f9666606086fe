"""The types of the options that several calls share."""

from __future__ import annotations

import datetime
from collections.abc import Sequence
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
