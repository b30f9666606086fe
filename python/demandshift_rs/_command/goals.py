"""The options that limit a whole catalogue, and the files of its trade-off."""

from __future__ import annotations

import io
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeAlias

from cyclopts import Parameter, Token

from .._base.arguments import as_share
from .._files.writing import Output
from .._model.goals import POINTS, Goals
from .._model.trade_off import TradeOff

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PICTURES = (".png", ".svg", ".pdf")
Drawn: TypeAlias = Annotated[tuple[str, ...], Parameter(allow_leading_hyphen=True)]


def share(_: Any, tokens: Sequence[Token]) -> float:
    """An option's 0.8, or its 80%."""
    try:
        return float(as_share(tokens[0].value))
    except ValueError:
        raise ValueError("it must be a share, such as 0.8 or 80%") from None


@Parameter(name="*", group="Over the whole catalogue")
@dataclass(frozen=True, kw_only=True)
class Limits:
    budget: float | None = None
    """The most that expected markdowns from the full prices may add up to."""
    total_sell_through: Annotated[float | None, Parameter(converter=share)] = None
    """The least share of all units that must be expected to sell, such as 0.8."""

    def goals(self, trade_off: Sequence[str] = (), report: str | None = None) -> Goals:
        goals = Goals(self.budget, self.total_sell_through)
        return replace(goals, points=POINTS) if trade_off else goals.reported(report)


def is_picture(path: str | None) -> bool:
    return Path(path or "").suffix.lower() in PICTURES


def save(figure: Figure, file: Output) -> None:
    figure.savefig(drawn := io.BytesIO(), format=Path(file.name).suffix[1:], dpi=130)
    file.write_bytes(drawn.getvalue())


def write_trade_off(files: Sequence[Output | None], curves: TradeOff) -> None:
    for file in filter(None, files):
        if is_picture(file.name):
            save(curves.plot(), file)
        else:
            file.write(curves.to_frame("polars"))
