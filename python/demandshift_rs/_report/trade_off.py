"""What a budget or a sell-through target costs in revenue."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._model.trade_off import TradeOff
from .words import money, share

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


def curves(trade_off: TradeOff) -> list[dict[str, Any]]:
    """A curve for each of its levers."""
    revenue, chosen, found = trade_off.expected_revenue, trade_off.chosen, []
    for lever, (title, axis, column) in _LEVERS.items():
        along = getattr(trade_off, column)
        rows = np.flatnonzero((trade_off.lever == lever) & np.isfinite(along + revenue)).tolist()
        figures = {name: getattr(trade_off, name)[rows].tolist() for name in _FIGURES}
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
