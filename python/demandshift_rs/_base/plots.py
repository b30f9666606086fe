"""What the pictures share."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from .errors import import_extra

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def panels(**options: Any) -> tuple[Figure, Any]:
    pyplot = import_extra("matplotlib.pyplot", "plot")
    figure, axes = pyplot.subplots(1, 2, figsize=(10, 4.2), layout="constrained", **options)
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes
