"""Our own method, written for Numba as well as we know how: one product at a time, with `fastmath`.

It has the same first guess, the same change of scale in Newton's step and the same tolerance. It is
compiled for each family, and skips what the workload does not need: validation, traffic, salvage
and the fallback for hard products.
"""

from __future__ import annotations

from collections.abc import Callable
from math import exp, log
from typing import Any

import numpy as np
from numba import njit

from ..catalogues import Arrays

inline = njit(inline="always", fastmath=True, error_model="numpy")


@inline
def _omega(x: float) -> float:
    if x < -0.95:
        e = exp(x)
        w = e * (1 + e * (1.9 + e * 17 / 60)) / (1 + e * (2.9 + e * 101 / 60))
    else:
        soft = x + log(1 + exp(-x))
        w = soft - soft * log(1 + soft) / (2 + soft)
    for _ in range(1 if x < -0.95 else 2):
        residual = x - w - log(w)
        q = (w + 1) * (w + 1 + residual * 2 / 3)
        w += w * residual * (q - residual / 2) / ((w + 1) * (q - residual))
    return w


def compile_solver(family: str) -> Callable[[Arrays, int], tuple[Any, Any, Any]]:
    linear, loglinear, elasticity = (
        family == "linear",
        family == "loglinear",
        family == "elasticity",
    )

    @inline
    def prepare(alpha: float, beta: float) -> tuple[float, float, float]:
        """Three constants of a curve, so that the loops need no division by β."""
        return (
            (alpha / beta if linear else log(alpha) if loglinear or elasticity else alpha),
            beta,
            1 / beta,
        )

    @inline
    def price(a: float, c: float, rate: float, ln_rate: float) -> float:
        if linear:
            return a - rate * c
        if loglinear:
            return (a - ln_rate) * c
        if elasticity:
            return exp((a - ln_rate) * c)
        return (log(max(a - rate, 1e-17 * a)) - ln_rate) * c

    @inline
    def marginal(
        a: float, c: float, rate: float, ln_rate: float, recip: float
    ) -> tuple[float, float]:
        p = price(a, c, rate, ln_rate)
        if linear:
            return p - rate * c, -2 * c
        if loglinear:
            return p - c, -c * recip
        if elasticity:
            return p * (1 - c), -p * (1 - c) * c * recip
        odds = a / max(a - rate, 1e-17 * a)
        return p - odds * c, -odds * odds * c * recip

    @inline
    def best(a: float, b: float, c: float, m: float) -> tuple[float, float, float]:
        """The best rate at a shadow price, its derivative, and its price."""
        if linear:
            return (0.5 * b * (a - m), -0.5 * b, 0.5 * (a + m)) if m < a else (0.0, 0.0, a)
        if loglinear:
            rate = exp(a - 1 - b * m)
            return rate, -b * rate, m + c
        if elasticity:
            p = max(m, 1e-30) / (1 - c)
            rate = exp(a - b * log(p))
            return rate, -b * rate / max(m, 1e-30), p
        w = _omega(-1 - b * m)
        share = 1 / (1 + w)
        return a * w * share, -a * w * b * share**3, m + (1 + w) * c

    @njit(fastmath=True, error_model="numpy")
    def solve(
        stock: Any,
        alpha: Any,
        beta: Any,
        alphas: Any,
        betas: Any,
        chances: Any,
        hazard: Any,
        prices: Any,
        sales: Any,
        revenue: Any,
    ) -> None:
        periods, count = prices.shape[1], alphas.shape[1]
        sa, sc, ample, floor = np.empty(count), np.empty(count), np.empty(count), np.empty(count)
        recip_left, evens, logs = (
            1 / np.arange(periods, 0, -1),
            np.empty(periods),
            np.empty(periods),
        )
        for i in range(len(stock)):
            x, h, weights = stock[i], hazard[i], chances[i]
            a, b, c = prepare(alpha[i], beta[i])
            even, after = x / periods, 0.0
            ln_even = 0.0 if linear else log(even)
            for k in range(count):
                sa[k], sb, sc[k] = prepare(alphas[i, k], betas[i, k])
                ample[k], _, floor[k] = best(sa[k], sb, sc[k], 0.0)
                after += weights[k] * max(marginal(sa[k], sc[k], even, ln_even, 1.0)[0], 0.0)
            target = marginal(a, c, even, ln_even, 1.0)[0]
            last = target + (max(target, 0.0) - after) * min(0.5 * h * periods, 1.5)
            spare = x - periods * best(a, b, c, 0.0)[0]
            end = -last if last > 0 else -2 * target if elasticity else max(spare, 0.0)
            low, high = -1e300, -1e-300 if elasticity else 2 * x

            for _ in range(100):
                m, dm, y, dy = (-end, -1.0, 0.0, 0.0) if end < 0 else (0.0, 0.0, end, 1.0)
                for t in range(periods - 1, -1, -1):
                    rate, slope, prices[i, t] = best(a, b, c, m)
                    sales[i, t] = rate
                    y += rate
                    dy += slope * dm
                    e = max(y * recip_left[t], 1e-18 * even)
                    ln_e, recip = (0.0, 0.0) if linear else (log(e), 1 / e)
                    evens[t], logs[t] = e, ln_e
                    value, curvature = 0.0, 0.0
                    for k in range(count):
                        v, dv = marginal(sa[k], sc[k], e, ln_e, recip)
                        if v > 0:
                            value += weights[k] * v
                            curvature += weights[k] * dv
                    m = (1 - h) * m + h * value
                    dm = (1 - h) * dm + h * curvature * recip_left[t] * dy
                if abs(y - x) < 1e-11 * x:
                    break
                low, high = (end, high) if y < x else (low, end)
                step = (y - x) / dy
                if end < 0 and target > 0:
                    v, dv = marginal(a, c, evens[0], logs[0], 1 / evens[0])
                    step = (v - target) / (dv * dy / periods)
                trial = end - step
                if (trial < 0) != (end < 0):
                    trial = 0.0 if end < 0 else -1e-300
                if not low < trial < high:
                    trial = 0.5 * (low + high) if low > -1e300 else 4 * high - abs(target)
                end = trial

            total = 0.0
            for t in range(periods - 1, -1, -1):
                value = 0.0
                for k in range(count):
                    if evens[t] < ample[k]:
                        value += weights[k] * evens[t] * price(sa[k], sc[k], evens[t], logs[t])
                    else:
                        value += weights[k] * ample[k] * floor[k]
                total = h * value * (periods - t) + (1 - h) * (total + prices[i, t] * sales[i, t])
            revenue[i] = total

    def call(data: Arrays, periods: int) -> tuple[Any, Any, Any]:
        size = len(data["stock"])
        outputs = np.empty((size, periods)), np.empty((size, periods)), np.empty(size)
        solve(*data.values(), *outputs)
        return outputs

    return call
