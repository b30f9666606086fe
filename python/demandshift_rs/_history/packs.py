"""Lines that count boxes or dozens, where the stock counts single units."""

from __future__ import annotations

import re

import numpy as np

from .._base.arguments import Floats
from .._tables.cells import Codes, Mask
from .._tables.selection import Selection
from .headers import Columns

_PACK = re.compile(r"(?<![0-9.,])([1-9][0-9]{0,3})(?![0-9.,]|\s*(?:[cm]?[lm]|k?g|oz|lb)\b)", re.I)


def _in_a_pack(unit: str) -> float:
    found = _PACK.search(unit)
    return float(found[1]) if found else 12 if re.match("(?i)do?z", unit) else 1


def _varies(rows: Selection, products: Codes, values: Floats) -> Mask:
    """The rows of the products that have several `values`."""
    least, most = np.full((2, len(products.names) + 1), np.nan)
    np.fmin.at(least, products.codes[rows.kept], values[rows.kept])
    np.fmax.at(most, products.codes[rows.kept], values[rows.kept])
    varies: Mask = (least < most)[products.codes]
    return varies


def pack_sizes(rows: Selection, columns: Columns, products: Codes, sales: Floats) -> Floats | float:
    """The units in what each line counts. A product that is always sold in the same pack is
    stocked in it too, unless a column says otherwise."""
    if columns.pieces:
        packs = np.abs(rows.optional(columns.pieces) / sales)
        # Many an export has the stock on hand under such a name, and that is in no proportion.
        if (packs[rows.kept] == 1).mean() < 0.2 and not columns.unit:
            return 1
    elif columns.pack:
        packs = np.where(_varies(rows, products, sizes := rows.optional(columns.pack)), sizes, 1)
    elif columns.unit:
        units = rows.table.coded(columns.unit)
        mixed = _varies(rows, products, units.cells().values) & rows.kept
        sizes = np.array([*map(_in_a_pack, units.names), 1], float)[units.codes]
        packs = np.where(_varies(rows, products, sizes), sizes, 1)
        if (unknown := mixed & ~_varies(rows, products, sizes)).any():
            used = [units.names[x] for x in np.unique(units.codes[unknown]) if x >= 0]
            rows.doubts.append(
                f'a product has several units of measure in "{rows.table.shown(columns.unit)}" '
                f"({', '.join(used[:5])}), and each is counted as one piece"
            )
    else:
        return 1
    packs = np.where((packs > 0) & (packs < 1e6), packs, 1)
    if count := np.count_nonzero((packs != 1) & rows.kept):
        source = rows.table.shown(columns.pieces or columns.pack or columns.unit or "")
        rows.doubts.append(
            f'{count:,} lines have another unit of measure, by "{source}"; they are counted '
            "in single units, and their price is taken to be a pack's"
        )
    return packs
