"""From an export's tables to `Rows`, with what one part cannot decide alone."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from .._base.arguments import Floats
from .._base.parts import Parts, Whole
from .._tables.cells import Indices, Mask, text_of
from .._tables.names import product_codes
from .._tables.splitting import Splitter, split_tables, spread
from .._tables.table import Table
from .headers import Columns
from .rows import Rows, keys_of

_PACK = re.compile(r"(?<![0-9.,])([1-9][0-9]{0,3})(?![0-9.,]|\s*(?:[cm]?[lm]|k?g|oz|lb)\b)", re.I)
_IN_PROPORTION = 0.2
"""A column counts a line's pieces if at least this share of the lines have one piece for each unit.
Many an export has the stock on hand under such a name."""


def changed(rows: Parts[Rows], change: Callable[[Rows], object]) -> Parts[Rows]:
    """The parts, after a `change` to each in place."""

    def work(part: Rows) -> Rows:
        change(part)
        return part

    return rows.map(work)


def _is_blank(table: Table, name: str | None) -> Mask:
    if name is None:
        return np.zeros(table.size, bool)
    column = table.flat(name)
    if not column.dtype.is_temporal():
        return np.asarray((text_of(column).fill_null("").str.strip_chars() == "").to_numpy(), bool)
    return np.asarray(column.is_null().to_numpy(), bool)


def _together(chunks: Parts[Table], empty: Table, columns: Columns) -> Parts[Table]:
    """Parts that hold whole orders, or without order numbers whole products."""
    by_product = Splitter(count := chunks.count)

    def own_numbers(table: Table) -> Indices:
        """−1 for a line that has neither an order nor a date, and so belongs to the one above."""
        keys = np.zeros(table.size, np.uint64)
        for name in [columns.order] if columns.order else [columns.parent, columns.line]:
            if name and (columns.order or columns.parent):
                keys = np.where(keys == 0, keys_of(table.flat(name)), keys)
        numbers = spread(keys, count)
        if (keys == 0).any():
            products = by_product.numbers(product_codes(table, columns.keys))
            numbers = np.where(keys == 0, products, numbers)
            if columns.order:
                numbers[(keys == 0) & _is_blank(table, columns.time)] = -1
        return numbers

    def last_of(table: Table) -> list[tuple[int, int]]:
        """The number of the last row that has a part of its own, and that part."""
        is_own = ~(_is_blank(table, columns.order) & _is_blank(table, columns.time))
        last = table.taking(np.flatnonzero(is_own)[-1:])
        return list(zip(last.numbers().tolist(), own_numbers(last).tolist(), strict=True))

    # A chunk may begin in the middle of an order.
    found = chunks.gather(last_of) if columns.order else []
    ends = np.array(sorted([(-1, 0), *(end for each in found for end in each)]))

    def numbers(table: Table) -> Indices:
        own = own_numbers(table)
        if (own < 0).any():
            before = ends[np.searchsorted(ends[:, 0], table.numbers()[0]) - 1, 1]
            above = np.maximum.accumulate(np.where(own < 0, -1, np.arange(len(own))))
            own = np.append(own, before)[above]
        return own

    return chunks.shuffled(split_tables(chunks, empty, numbers)).map(lambda part: part[0])


def _dated(rows: Parts[Rows]) -> Parts[Rows]:
    """Some exports fill in only an order's first line. But if most of the blank lines repeat the
    product above, they are subtotals."""
    same = np.concatenate(rows.gather(Rows.repeat_the_product_above))
    fills_down = len(same) > 0 and bool(same.mean() <= 0.5)
    return changed(rows, lambda part: part.date_orders(fills_down))


def _named(rows: Parts[Rows]) -> Parts[Rows]:
    """A line without a code has the one code that its title has elsewhere."""
    if not any(rows.gather(lambda part: (part.kept & (part.products.codes < 0)).any())):
        return rows
    codes: dict[str, str | None] = {}
    for title, code in set().union(*rows.gather(Rows.codes_of_titles)):
        codes[title] = None if title in codes else code
    return changed(rows, lambda part: part.name_by_titles(codes))


def _in_a_pack(unit: str) -> float:
    found = _PACK.search(unit)
    return float(found[1]) if found else 12 if re.match("(?i)do?z", unit) else 1


def _stated_packs(rows: Rows) -> Floats:
    """The units in what each line counts, by its own cells."""
    columns = rows.columns
    if columns.pieces:
        with np.errstate(all="ignore"):
            return np.abs(rows.optional(columns.pieces) / rows.sales)
    if columns.pack:
        return rows.optional(columns.pack)
    units = rows.table.coded(columns.unit or "")
    return np.array([*map(_in_a_pack, units.names), 1], float).take(units.codes)


@dataclass(frozen=True)
class _Packing:
    """What one part shows of its packs."""

    sizes: set[tuple[str, float]]
    """Each product with each size of pack that it is sold in."""
    units: set[tuple[str, str]]
    """Each product with each unit of measure that it is sold in."""
    singles: int
    lines: int

    @classmethod
    def of(cls, rows: Rows) -> _Packing:
        packs, columns = _stated_packs(rows)[rows.kept], rows.columns
        products, sizes, units = rows.products.taking(rows.kept), set(), set()
        if not columns.pieces:
            pairs = np.unique((products.codes + 1j * packs)[~np.isnan(packs)]).tolist()
            sizes = {(products.names[int(x.real)], x.imag) for x in pairs}
            if not columns.pack:
                measures = rows.table.coded(columns.unit or "").taking(rows.kept)
                pairs = np.unique((products.codes + 1j * measures.codes)[measures.codes >= 0])
                units = {(products.names[int(x.real)], measures.names[int(x.imag)]) for x in pairs}
        return cls(sizes, units, int((packs == 1).sum()), len(packs))


def _with_several(pairs: set[tuple[str, float]] | set[tuple[str, str]]) -> set[str]:
    return {name for name, count in Counter(name for name, _ in pairs).items() if count > 1}


def _in_units(
    rows: Parts[Rows], columns: Columns, empty: Table, warnings: list[str]
) -> Parts[Rows]:
    """Lines may count boxes or dozens, where the stock counts single units. A product that is
    always sold in the same pack is stocked in it too, unless a column of pieces says otherwise."""
    source = columns.pieces or columns.pack or columns.unit
    found = rows.gather(_Packing.of) if source else []
    singles, lines = sum(x.singles for x in found), sum(x.lines for x in found)
    if not source or (columns.pieces and not columns.unit and singles < _IN_PROPORTION * lines):
        return changed(rows, lambda part: part.count_units(1))
    varied = _with_several(set().union(*(x.sizes for x in found)))
    units = set().union(*(x.units for x in found))
    if unknown := _with_several(units) - varied:
        used = sorted({unit for name, unit in units if name in unknown})
        warnings.append(
            f'a product has several units of measure in "{empty.shown(source)}" '
            f"({', '.join(used[:5])}), and each is counted as one piece"
        )

    def packs(part: Rows) -> Floats:
        sizes = _stated_packs(part)
        counts = True if columns.pieces else part.products.where(varied.__contains__)
        return np.where(counts & (sizes > 0) & (sizes < 1e6), sizes, 1)

    if count := sum(rows.gather(lambda part: np.count_nonzero((packs(part) != 1) & part.kept))):
        warnings.append(
            f'{count:,} lines have another unit of measure, by "{empty.shown(source)}"; they are '
            "counted in single units, and their price is taken to be a pack's"
        )
    return changed(rows, lambda part: part.count_units(packs(part)))


def parsed(
    chunks: Parts[Table],
    empty: Table,
    columns: Columns,
    controls: Sequence[str],
    warnings: list[str],
) -> Parts[Rows]:
    """With each line's product, date, units and price. What is guessed is added to `warnings`."""
    tables = chunks if isinstance(chunks, Whole) else _together(chunks, empty, columns)
    rows = tables.map(lambda table: Rows(table, columns))
    is_titled = columns.names and len(columns.keys) == 1
    if columns.order or is_titled:
        rows = rows.kept()
    if columns.order:
        rows = _dated(rows)
    if is_titled:
        rows = _named(rows)
    rows = changed(rows, lambda part: part.read_numbers(controls))
    return _in_units(rows, columns, empty, warnings).kept()


def parsed_whole(table: Table, columns: Columns, controls: Sequence[str] = ()) -> Rows:
    (rows,) = parsed(Whole(table), table, columns, controls, [])
    return rows
