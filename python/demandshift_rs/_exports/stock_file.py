"""A shop's stock file, as a table with one row for each product and our own headers."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from .._base.arguments import Floats
from .._tables.cells import Codes, Indices, Mask, coded, read_series
from .._tables.columns import catalogue_kind
from .._tables.names import or_titles, product_codes, titles
from .._tables.table import Table
from .audit import Audit
from .selection import TOTAL, Selection
from .stock_columns import OPTION, PRICES, SALE_DATES, StockColumns

UNCOUNTED = "whose stock is not counted"
_NO_UNITS = re.compile(r"(?i)\s*not stocked\s*")
_PARENTS = re.compile(r"(?i)\s*parent\s*")
"""WooCommerce's count for a variation that has none of its own."""


def _first_given(owners: Indices, given: Mask, count: int) -> Indices:
    """For each of so many `owners`, the first of its rows that is `given`; or else its first."""
    rows = np.flatnonzero(owners >= 0)
    first = np.zeros(count, np.intp)
    for some in (rows, rows[given[rows]]):
        first[owners[some[::-1]]] = some[::-1]
    return first


def inherited(table: Table, owners: Sequence[str], names: Sequence[str]) -> Table:
    """With the cells of the columns `names` on all the rows of each of the `owners`."""
    if not (owners and names):
        return table
    owner, filled = table.coded(owners[0]), {}
    for name in names:
        given = table.coded(name).codes >= 0
        first = np.append(_first_given(owner.codes, given, len(owner.names)), 0)[owner.codes]
        filled[name] = table.flat(name)[
            np.where(given | (owner.codes < 0), np.arange(table.size), first)
        ]
    return table.having(filled)


class StockFile(Selection):
    """`tidy` is that table, and `products`, `titles` and `prices` follow its rows."""

    def __init__(
        self,
        table: Table,
        columns: StockColumns,
        others: Collection[str] = (),
        labels: Collection[str] = (),
    ) -> None:
        """Like a catalogue's columns, the `others` must agree among a product's rows. A variant
        has the `labels` of its product."""
        labels = [x for x in labels if x in table.headers and x not in columns.owners]
        super().__init__(inherited(table, columns.owners, [*columns.inherited, *labels]))
        self._labels = labels
        self.columns, self.others, table = columns, others, self.table
        if not columns.counts and columns.layout.is_platform:
            raise table.missing("stock", f"; name the one that holds it with {OPTION}")
        units, unreadable = self._units()
        named = product_codes(table, columns.keys)
        if columns.layout.is_platform:
            named = or_titles(named, table, columns.names, ~np.isnan(units))
        self.named = named
        headers = named.where(lambda x: self.is_header(columns.keys[0], x))
        self.drop(headers & np.isnan(units), "that repeat the header")
        self.drop(named.where(TOTAL.fullmatch), "for totals")
        is_empty = np.isnan(units) & ~np.isin(np.arange(table.size), list(unreadable))
        self.drop((named.codes < 0) & is_empty, "that are no product, such as an image's", True)
        for rule in columns.rules:
            self.drop(self.under(rule), rule.reason, routine=True)
        if columns.layout.is_platform:
            self.drop(is_empty, UNCOUNTED, routine=True)
        self.doubts += self.doubt_passed_over(columns.watched).values()

        shared = [x for x in table.headers if catalogue_kind(x) or x in (*others, *columns.renamed)]
        taken = {*columns.uses(), *columns.passed_over, *columns.renamed.values()}
        shared = [x for x in shared if x not in taken or x in columns.renamed]
        owners, count = self._owners(shared)
        first = _first_given(owners, self.kept, count)
        self.products = Codes.of(Codes(named.codes[first], named.names).each().tolist())
        self.is_summed = count < int(self.kept.sum())
        self.titles = titles(table, columns.names).each()[first] if columns.names else None
        self.prices = {role: self._price(role, owners, count) for role in PRICES}
        self.sale_dates = {
            role: coded(table.flat(name)[first])
            for role in SALE_DATES
            for name in columns.prices[role]
        }

        changed: dict[str, Any] = {}
        for name in shared * self.is_summed:
            given = self._cells(name).codes >= 0
            changed[name] = table.series(name)[_first_given(owners, given, count)]
        is_sum = len(columns.counts + columns.reserved) > 1
        if columns.counts and (self.is_summed or is_sum or columns.layout.is_platform):
            changed[columns.counts[0]] = self._summed(units, unreadable, owners, count)
        if columns.layout.is_platform and len(columns.keys) == 1:
            changed[columns.keys[0]] = self.products.each()
        tidy = table if count == table.size else table.taking(first)
        self.tidy = self._with_our_headers(tidy.having(changed))

    def _units(self) -> tuple[Floats, dict[int, str]]:
        """Each row's, or NaN; and the cells that are no count."""
        table, columns, unreadable = self.table, self.columns, {}
        if not columns.counts:
            return np.zeros(table.size), {}
        units = np.full(table.size, np.nan)
        for name in (*columns.counts, *columns.reserved):
            cells = read_series(table.series(name), "number")
            values = cells.values * (-1 if name in columns.reserved else 1)
            for row, text in cells.unreadable.items():
                if _NO_UNITS.fullmatch(text):
                    values[row] = 0
                elif not (_PARENTS.fullmatch(text) and columns.layout.is_platform):
                    unreadable[row] = text
            units = np.where(np.isnan(units), values, units + np.nan_to_num(values))
        return units, unreadable

    def _cells(self, name: str) -> Codes:
        column = self.table.series(name)
        if not column.dtype.is_nested():
            return coded(column)
        return Codes.of(
            [None if x is None else str(np.ravel(x).tolist()) for x in column.to_list()]
        )

    def _owners(self, shared: list[str]) -> tuple[Indices, int]:
        """Each kept row's place in the tidy table, and its size. The rows of a product's locations
        share one, unless a location comes twice or they disagree on a `shared` column."""
        rows = np.flatnonzero(self.kept)
        products, size = self.named.codes[rows].astype(np.int64), len(self.named.names) + 1
        apart = np.ones(size, bool)
        if self.columns.locations and len(np.unique(products)) < len(rows):
            places = np.column_stack([self._cells(x).codes[rows] for x in self.columns.locations])
            distinct = np.unique(np.column_stack([products, places]), axis=0)[:, 0]
            apart = np.bincount(distinct % size, minlength=size) < np.bincount(
                products % size, minlength=size
            )
            for name in shared:
                cells = self._cells(name)
                pairs = np.column_stack([products, cells.codes[rows]])[cells.codes[rows] >= 0]
                # Deliveries to two locations are two, however alike.
                if self.columns.renamed.get(name, name) == "incoming":
                    if "arrives" not in (*shared, *self.columns.renamed.values()):
                        continue
                    pairs = pairs[
                        ~Codes(pairs[:, 1], cells.names).where(re.compile("[0.]*").fullmatch)
                    ]
                else:
                    pairs = np.unique(pairs, axis=0)
                apart |= np.bincount(pairs[:, 0] % size, minlength=size) > 1
            apart[-1] = True
        keys = np.where(apart[products], size + rows, products)
        _, first, places = np.unique(keys, return_index=True, return_inverse=True)
        owners = np.full(self.table.size, -1)
        owners[rows] = np.argsort(np.argsort(first))[places]
        return owners, len(first)

    def _summed(
        self, units: Floats, unreadable: dict[int, str], owners: Indices, count: int
    ) -> Any:
        """A count that cannot be read stays as it is, for the catalogue to name."""
        known = (owners >= 0) & ~np.isnan(units)
        total = np.bincount(owners[known], units[known], count).astype(float)
        total[np.bincount(owners[known], minlength=count) == 0] = np.nan
        if not (bad := {owners[row]: x for row, x in unreadable.items() if owners[row] >= 0}):
            return total
        return np.array([bad.get(i, x) for i, x in enumerate(total.tolist())], object)

    def _price(self, role: str, owners: Indices, count: int) -> Floats:
        """The lowest among a product's rows. What is no price, such as "variable", is a blank."""
        found = np.full(count, np.nan)
        each = [
            read_series(self.table.series(x), "number").values for x in self.columns.prices[role]
        ]
        if each:
            sound = (
                (np.ptp(each, axis=0) == 0) & (each[0] >= 0.01) & (each[0] < 1e14) & (owners >= 0)
            )
            np.fmin.at(found, owners[sound], each[0][sound])
        return found

    def _with_our_headers(self, table: Table) -> Table:
        columns, headers = self.columns, dict(table.headers)
        ours = {columns.keys[0]: "product"} | dict.fromkeys(columns.counts[:1], "stock")
        ours |= columns.renamed
        for name in [
            *ours,
            *columns.counts,
            *columns.passed_over,
            *(x for names in columns.prices.values() for x in names),
        ]:
            table.headers.pop(name, None)
        table.headers |= {x: headers[x] for x in self.others if x in ours and x in headers}
        table.headers |= {role: headers[name] for name, role in ours.items() if name in headers}
        if len(columns.keys) > 1:
            table.rename_products(self.products.each())
        return table

    def audit(self) -> Audit:
        columns = self.columns
        ours = [x for x in self.tidy.headers if catalogue_kind(x) or x in self.others]
        uses = {name: "a pool" if name in self._labels else name for name in ours} | columns.uses()
        return Audit.of(
            self, columns.layout.name, uses, columns.keys + columns.names + columns.counts
        )

    def tell(self, audit: Audit) -> None:
        table, columns, said = self.table, self.columns, []
        roles = {"product": columns.keys, "stock": columns.counts}
        roles |= {role: [name] for name, role in columns.renamed.items()}
        if columns.layout.is_platform:
            said.append(columns.layout.name)
        if taken := table.sources({role: x for role, x in roles.items() if x != [role]}):
            said.append(f"took {', '.join(taken)}")
        if self.is_summed:
            said.append("summed each product's locations")
        if usual := audit.counts(routine=True):
            said.append(f"passed over rows: {', '.join(usual)}")
        if said:
            table.note("; ".join(said))
        for doubt in self.doubts:
            table.warn(doubt)
        if unusual := audit.counts(routine=False):
            table.warn(f"rows left out: {', '.join(unusual)}")
