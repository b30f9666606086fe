"""What must be known of a whole export before any product in it can be read."""

from __future__ import annotations

import hashlib
import heapq
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from .._base.arguments import Floats
from .._tables.cells import places_among
from .statuses import is_fee

SAMPLE = 10_000
"""What products share is learnt from at most this many, chosen by a hash of their names."""


def name_hash(name: str) -> int:
    return int.from_bytes(hashlib.blake2b(name.encode(errors="replace"), digest_size=7).digest())


def first_by_hash(names: Iterable[str]) -> list[str]:
    first = heapq.nsmallest(SAMPLE + 100, names, key=name_hash)
    return [name for name in first if not is_fee(name)][:SAMPLE]


@dataclass(frozen=True)
class Orders:
    """What a line needs to know of others, which may be in another part of the export."""

    cancelled: frozenset[str] = frozenset()
    percent: bool = True
    """Whether a discount in per cent is written 15, and not 0.15."""
    discounts: Mapping[str, float] = field(default_factory=dict)
    """The share that comes off each line of an order."""


@dataclass
class Survey:
    """The surveys of an export's parts add up to that of the whole."""

    units: Counter[str] = field(default_factory=Counter)
    """For each date as it is spelt, the units sold, each row's rounded up."""
    traded: set[str] = field(default_factory=set)
    """The dates with a row that is no return."""
    timed: bool = False
    """Whether any date has a time of day other than midnight."""
    cancelled: set[str] = field(default_factory=set)
    """The orders with a cancelled line."""
    sample: list[str] = field(default_factory=list)
    percentages: set[bool] = field(default_factory=set)
    """Whether each discount in per cent is above 1. Those of 0 and 1 say nothing."""
    sums: list[tuple[list[str], Floats]] = field(default_factory=list)
    """Orders, with a row for each of: the lines' value before and after their own discounts, the
    order's discount, and its subtotal."""

    @classmethod
    def of(cls, parts: Iterable[Survey]) -> Survey:
        whole = cls()
        for part in parts:
            whole.units.update(part.units)
            whole.traded |= part.traded
            whole.timed |= part.timed
            whole.cancelled |= part.cancelled
            whole.sample = first_by_hash({*whole.sample, *part.sample})
            whole.percentages |= part.percentages
            whole.sums += part.sums
        return whole

    def _discounts(self) -> dict[str, float]:
        """An order's discount may include its lines' own, or be off the shipping. What is left for
        the lines is at most what brings them down to the subtotal."""
        orders = sorted({x[i] for x, sums in self.sums for i in np.flatnonzero(sums[2]).tolist()})
        totals = np.zeros((4, len(orders) + 1))
        for names, sums in self.sums:
            np.add.at(totals.T, places_among(names, orders), sums.T)
        gross, net, off, subtotal = totals[:, :-1]
        left = np.where(subtotal > 0, np.minimum(off, net - subtotal), off - (gross - net))
        shares = (left / np.maximum(net, 1e-9)).clip(0, 1)
        return dict(zip(orders, shares.tolist(), strict=True))

    @cached_property
    def orders(self) -> Orders:
        return Orders(frozenset(self.cancelled), self.percentages != {False}, self._discounts())
