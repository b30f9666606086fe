"""The one splitter: which part each product goes to, so that a part holds whole groups."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .. import _core
from .._base.parts import Parts, Split
from .cells import Codes, Indices
from .names import bare_code, product_codes
from .table import Table

PART_ROWS = 1_500_000
"""About the most rows of numbered periods that `reprice` and `fit` hold at once."""


def rows_by_part(numbers: Indices) -> dict[int, Indices]:
    """The rows that have each of the `numbers`, in order. A number of −1 is no part."""
    order = np.argsort(numbers.astype(np.int32), kind="stable")
    starts = np.flatnonzero(np.diff(numbers[order], prepend=-2))
    found = dict(zip(numbers[order[starts]].tolist(), np.split(order, starts)[1:], strict=True))
    found.pop(-1, None)
    return found


def spread(keys: Any, count: int) -> Indices:
    """Keys that count up, as order numbers do, are shared evenly among so many parts."""
    mixed = (keys * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(32)
    return np.asarray(mixed % np.uint64(count), np.intp)


def in_runs(products: Codes, groups: Codes, count: int) -> Indices:
    """Each row's part, so that the rows keep their order where the groups allow it. All the rows of
    a product or a group go with the first."""
    size = len(products.codes)
    numbers = np.arange(size) * count // max(size, 1)
    for column in (groups, products):
        first = np.full(len(column.names) + 1, count)
        np.minimum.at(first, column.codes, numbers)
        numbers = np.where(column.codes < 0, numbers, first[column.codes])
    return numbers


@dataclass(frozen=True)
class Splitter:
    count: int
    known: Mapping[str, int] = field(default_factory=dict)
    """The part of some products, by their bare codes. The others go by a hash."""

    @classmethod
    def of(
        cls, tables: Parts[Table], keys: Sequence[str], count: int, is_grouped: bool
    ) -> Splitter:
        """For the products of these `tables`. If they are `is_grouped`, they have a `group`."""
        if not (tables.is_ordered or is_grouped):
            return cls(count)

        def listed(table: Table) -> tuple[Codes, Codes]:
            products = product_codes(table, keys)
            if is_grouped:
                return products, table.coded("group")
            distinct = np.arange(len(products.names))
            return Codes(distinct, products.names), Codes(np.full(len(distinct), -1), [])

        products, groups = map(Codes.concatenated, zip(*tables.gather(listed), strict=True))
        numbers = np.zeros(len(products.names) + 1, np.intp)
        numbers[products.codes] = in_runs(products, groups, count)
        return cls(count, dict(zip(map(bare_code, products.names), numbers.tolist(), strict=False)))

    def numbers(self, products: Codes) -> Indices:
        """Each row's part. Codes that a spreadsheet may have confused go together."""
        names = list(map(bare_code, products.names))
        numbers = spread(_core.text_keys(names), self.count)
        if self.known:
            known = np.array([self.known.get(name, -1) for name in names], np.intp)
            numbers = np.where(known < 0, numbers, known)
        return np.append(numbers, 0).take(products.codes)

    def split(self, tables: Parts[Table], empty: Table, keys: Sequence[str]) -> Split[Table]:
        return split_tables(tables, empty, lambda table: self.numbers(product_codes(table, keys)))


def split_tables(
    tables: Parts[Table], empty: Table, numbers: Callable[[Table], Indices]
) -> Split[Table]:
    """By the part that `numbers` gives each row."""

    def cut(table: Table) -> dict[int, Table]:
        return {x: table.taking(rows) for x, rows in rows_by_part(numbers(table)).items()}

    return Split(tables, cut, lambda pieces: Table.rejoined(pieces) if pieces else empty.again())
