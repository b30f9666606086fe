"""Numbers as the page spells them, and frames as it reads them."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.arguments import Floats


@dataclass(frozen=True)
class Answer:
    """One of the three at the top of the page."""

    question: str
    headline: str
    lines: list[str] = field(default_factory=list)
    model_based: str | None = None
    """A gain that comes from the model, which the page labels so."""


def money(value: float) -> str:
    return f"{value:,.2f}" if math.isfinite(value) else "–"


def share(value: float, digits: int = 0, sign: str = "") -> str:
    return f"{value:{sign}z,.{digits}%}".replace("-", "−") if math.isfinite(value) else "–"


def counted(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}{'' if round(count) == 1 else 's'}"


def spelt(values: Floats, digits: int = 7) -> str:
    """A series, as text that the page splits only when it draws it. A blank is no number."""
    text = (f"%.{digits}g," * len(values) % tuple(values.tolist()))[:-1]
    return text.replace("-inf", "").replace("inf", "").replace("nan", "")


class Columns:
    """A frame of any kind. A column that it lacks is blank."""

    def __init__(self, frame: Any) -> None:
        import narwhals as nw

        self._frame = nw.from_native(frame, eager_only=True)
        self._float = nw.Float64()
        self.size = len(self._frame)

    def numbers(self, name: str) -> Floats:
        if name not in self._frame.columns or self._frame[name].null_count() == self.size:
            return np.full(self.size, np.nan)
        return np.asarray(self._frame[name].cast(self._float).to_numpy(), float)

    def equals(self, name: str, text: str) -> NDArray[np.bool_]:
        return np.asarray((self._frame[name] == text).to_numpy(), bool)

    def texts(self, name: str, rows: NDArray[np.intp] | None = None) -> list[str]:
        column = self._frame[name] if rows is None else self._frame[name][rows]
        cells = zip(column.to_list(), column.is_null().to_list(), strict=True)
        return ["" if blank else str(value) for value, blank in cells]


@dataclass(frozen=True)
class Section:
    """A small table with a title, for the page or the terminal."""

    title: str
    headers: list[str]
    rows: list[list[str]]
    figures: int = 0
    """So many of the last columns hold numbers."""
