"""Markdowns on a ladder by a plain dynamic program in Numba, as one would first write it.

The stock lies on an even grid, with straight lines between its points. The policy that this gives
is then followed through every change, so that its revenue is what it really earns. It has no bound.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import njit

from ..catalogues import Arrays

compiled = njit(fastmath=True, error_model="numpy")


@njit(inline="always", fastmath=True, error_model="numpy")
def _worth(later: Any, price: float, demand: float, cells: float) -> float:
    sold = min(demand, cells)
    cell = min(int(cells - sold), len(later) - 2)
    return price * sold + later[cell] + (cells - sold - cell) * (later[cell + 1] - later[cell])


@compiled
def _values(
    prices: Any, demands: Any, hazard: float, chances: Any, periods: int, cells: int
) -> Any:
    """By regime, period, highest rung allowed and stock. Today's regime is the last."""
    values = np.zeros((len(demands), periods + 1, len(prices), cells + 1))
    for k in range(len(demands)):
        for t in range(periods - 1, -1, -1):
            best = np.zeros(cells + 1)
            for r in range(len(prices) - 1, -1, -1):
                later, now = values[k, t + 1, r], values[k, t, r]
                for i in range(cells + 1):
                    best[i] = now[i] = max(best[i], _worth(later, prices[r], demands[k, r], i))
                if k == len(chances):
                    now *= 1 - hazard
                    for j in range(k):
                        for i in range(cells + 1):
                            now[i] += hazard * chances[j] * values[j, t, r, i]
    return values


@compiled
def _choice(later: Any, prices: Any, demands: Any, rung: int, cells: float) -> int:
    best, most = rung, -1.0
    for r in range(rung, len(prices)):
        worth = _worth(later[r], prices[r], demands[r], cells)
        if worth > most:
            best, most = r, worth
    return best


@compiled
def _revenue(
    prices: Any, demands: Any, hazard: float, chances: Any, periods: int, cells: int
) -> float:
    values, today = _values(prices, demands, hazard, chances, periods, cells), len(chances)
    rung, stock, unchanged, total = 0, float(cells), 1.0, 0.0
    for t in range(periods):
        for k in range(today):
            r, left = rung, stock
            for later in range(t, periods):
                r = _choice(values[k, later + 1], prices, demands[k], r, left)
                sold = min(demands[k, r], left)
                left, total = (
                    left - sold,
                    total + unchanged * hazard * chances[k] * prices[r] * sold,
                )
        rung = _choice(values[today, t + 1], prices, demands[today], rung, stock)
        sold, unchanged = min(demands[today, rung], stock), unchanged * (1 - hazard)
        stock, total = stock - sold, total + unchanged * prices[rung] * sold
    return total


def markdowns(data: Arrays, ladders: Any, periods: int, cells: int) -> Any:
    """The expected revenue of each log-linear product. Each ladder has its dearest rung first."""
    revenues = []
    for i, prices in enumerate(ladders):
        alpha, beta = (np.append(data[f"scenario_{x}"][i], data[x][i]) for x in ("alpha", "beta"))
        unit = data["stock"][i] / cells
        demands = alpha[:, None] * np.exp(-beta[:, None] * prices) / unit
        chances = np.ascontiguousarray(data["probabilities"][i])
        revenues.append(
            unit * _revenue(prices, demands, data["hazard"][i], chances, periods, cells)
        )
    return np.array(revenues)
