"""What a budget or a sell-through target costs in revenue."""

from __future__ import annotations

from typing import Any

import numpy as np

from .words import Columns, money, share

_LEVERS = {
    "budget": ("Revenue against the markdown budget", "Expected markdown", "expected_markdown"),
    "sell_through": (
        "Revenue against the share of stock cleared",
        "Expected share cleared",
        "expected_sell_through",
    ),
}
_FIGURES = {
    "expected_markdown": ("Markdown", money),
    "expected_sell_through": ("Cleared", lambda value: share(value, 1)),
    "expected_revenue": ("Revenue", money),
    "expected_margin": ("Margin", money),
}


def curves(frame: Any) -> list[dict[str, Any]]:
    """A curve for each `lever` of a frame whose rows are in order along it."""
    table, found = Columns(frame), []
    revenue, chosen = table.numbers("expected_revenue"), table.numbers("chosen") == 1
    for lever, (title, axis, column) in _LEVERS.items():
        along = table.numbers(column)
        rows = np.flatnonzero(table.equals("lever", lever) & np.isfinite(along + revenue)).tolist()
        figures = {name: table.numbers(name)[rows].tolist() for name in _FIGURES}
        figures = {name: x for name, x in figures.items() if not np.isnan(x).all()}
        cells = zip(*(map(_FIGURES[name][1], x) for name, x in figures.items()), strict=True)
        points = [
            {"x": along[row], "y": revenue[row], "chosen": bool(chosen[row]), "cells": texts}
            for row, texts in zip(rows, cells, strict=True)
        ]
        if points:
            headers = [_FIGURES[name][0] for name in figures]
            found.append(
                {"lever": lever, "title": title, "axis": axis, "headers": headers, "points": points}
            )
    return found
