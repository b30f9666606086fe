"""Which of its days an export covers: closures, its two ends, and stray dates."""

from __future__ import annotations

import numpy as np

from .._base.arguments import Floats
from .._tables.cells import Indices, Mask
from .clock import Clock

BUSY = 5
"""In a shop that usually sells fewer units in a day or a period, none is no surprise."""
FEW_DATES = 10
"""Among fewer, none can be called a slip."""
_CLOSURE = 9
"""Days without a sale are a closure if so many orders were due: a chance of 1 in 8,000."""
_CHANCE = 4.6
"""With fewer due, a chance of over 1 in 100, an export's empty first or last days are its own."""
_EDGE = 2
"""But only so many of them."""
_FAR = 60
"""The least gap, in days, between a slip and the other dates."""
_TRICKLE = 0.05
"""Beyond its end, an export has at most about this share of the usual rows."""
_LEAST_TAIL = 3
"""However small the shop, so many rows may lie beyond the end."""
_USUAL_WEEKS = 4
"""The weeks that show what is usual at the end of an export."""


def _orders_due(units: Floats, lag: int) -> float:
    """A usual day's orders. Units come several to an order, so the count is the squared mean over
    the variance, as in a compound Poisson law. Changes over a `lag` give that without a trend."""
    usual = float(np.median(units)) if len(units) else 0.0
    changes = np.abs(units[lag:] - units[:-lag])
    variance = float(np.median(changes)) ** 2 * 1.1 if len(changes) else 0.0
    return usual**2 / max(variance, usual, 1)


def shut(units: Floats, rows: Mask, several: bool, lag: int = 1) -> Mask:
    """Where nothing sold for longer than chance explains. A lone product's zero is only a zero."""
    empty: Mask = (units == 0) & (~rows | several)
    if not empty.any() or np.median(units) < BUSY:
        return np.zeros(len(units), bool)
    runs = np.cumsum(~empty)
    return empty & (np.bincount(runs, empty)[runs] * _orders_due(units, lag) >= _CLOSURE)


def _is_slip(days: Floats, units: Floats, far: Mask) -> bool:
    """Whether the `far` dates are one or two; or are few, and either light or fill holes in the
    rest when moved by whole years."""
    if far.sum() <= 2 or far.mean() > 0.1:
        return bool(far.sum() <= 2)
    rate, usual = (units[x].sum() / (np.ptp(days[x]) + 1) for x in (far, ~far))
    months = days.astype(np.intp).astype("M8[D]").astype("M8[M]")
    of_year = months.astype(np.intp) % 12 * 31 + days - months.astype("M8[D]").astype(np.intp)
    return bool(rate < usual / 3 or not np.isin(of_year[far], of_year[~far]).any())


def main_span(days: Floats, units: Floats) -> tuple[float, float]:
    """The first and the last of the distinct `days`, in order, that are no slips of the pen."""
    while len(days) >= FEW_DATES:
        gaps = np.diff(days)
        breaks = days[1:][gaps > max(_FAR, 10 * np.median(gaps))]
        ends = [days < x for x in breaks[:1]] + [days >= x for x in breaks[-1:]]
        if not (slips := [far for far in ends if _is_slip(days, units, far)]):
            break
        days, units = days[~slips[0]], units[~slips[0]]
    return days.min(initial=np.inf), days.max(initial=-np.inf)


def dates_before_today(steps: Indices, rows: Floats, cycle: int) -> int:
    """How many of an export's distinct dates it really covers.

    Pre-orders, a slip in the month, and the first orders of the morning on which it was made all
    lie beyond its end. So the end is the date after which the `rows` are likeliest to be a trickle,
    if that is plain. `steps` numbers the dates by their spacing, and trade repeats in a `cycle` of
    them.
    """
    tails = np.cumsum(rows[::-1])[::-1]
    most = max(_LEAST_TAIL, np.median(rows[-2 * _USUAL_WEEKS * cycle :]))
    if not len(ends := np.flatnonzero(tails[1:] <= most) + 1):
        return len(steps)
    last = steps[ends[0] - 1]
    cycles = min(_USUAL_WEEKS, (last + 1 - steps[0]) // cycle)
    if cycles < 2:
        return len(steps)
    window = np.arange(last + 1 - cycles * cycle, last + 1)
    counts = np.zeros((cycles, cycle))
    counts[np.isin(window, steps).reshape(counts.shape)] = rows[np.isin(steps, window)]
    usual = counts.mean(axis=0)
    # Rows come several to an order, so they vary more than a Poisson count does.
    dispersion = max(np.mean(np.diff(counts, axis=0) ** 2) / 2 / usual.mean(), 1)
    due = np.append(0, np.cumsum(np.resize(usual, steps[-1] - last)))
    due_after = due[-1] - due[steps[ends - 1] - last]
    evidence = ((1 - _TRICKLE) * due_after + np.log(_TRICKLE) * tails[ends]) / dispersion
    return int(ends[evidence.argmax()]) if evidence.max() > _CHANCE else len(steps)


def cover_of_days(clock: Clock, days: Indices, units: Floats, several: bool) -> tuple[Floats, int]:
    """Each period's share of trade, and the last day that is covered. In an export that is long and
    busy enough to tell, a day weighs what its weekday usually sells."""
    around = np.arange(days[0] - 31, days[-1] + 32)
    sold, rows = np.zeros(len(around)), np.isin(around, days)
    sold[rows] = units
    inside = (around >= days[0]) & (around <= days[-1])
    is_open = inside.astype(float)
    is_open[inside] = ~shut(sold[inside], rows[inside], several, lag=7)
    weights = np.ones(len(around))
    if np.median(sold[inside]) >= BUSY and inside.sum() >= 14:
        weights = np.array([np.median(sold[inside & (around % 7 == d)]) for d in range(7)])
        weights = np.maximum(weights, 1e-3)[around % 7]
        # An export made at noon has only part of its last day.
        usual = np.median(sold[np.isin(around, days[-1] - 7 * np.arange(1, 5)) & inside])
        if usual >= 10 * BUSY and units[-1] < 0.7 * usual:
            is_open[around == days[-1]] = units[-1] / usual
    periods, last = clock.periods(around), int(days[-1])
    if not rows[inside].all():
        longest = min(_EDGE, _CHANCE / max(_orders_due(sold[inside], 7), 1e-9))
        for period, side in zip(
            periods[inside][[0, -1]], (around < days[0], around > last), strict=True
        ):
            if 0 < (edge := side & (periods == period)).sum() <= longest:
                is_open[edge], last = 1, max(last, int(around[edge][-1]))
    ours = (periods >= 0) & (periods <= periods[inside][-1])
    cover: Floats = np.bincount(periods[ours], (weights * is_open)[ours]).astype(float)
    return cover / np.maximum(np.bincount(periods[ours], weights[ours]), 1e-9), last
