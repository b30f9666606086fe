"""A shop's stock file, as a table with one row for each product and our own headers."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from .._base.arguments import Floats
from .._base.errors import InvalidInputError, refusal
from .._tables.cells import Codes, Indices, Mask, coded, read_series
from .._tables.columns import Kind, canonical, catalogue_kind
from .._tables.names import or_titles, product_codes, titles
from .._tables.table import Table
from .audit import TOTAL, Audit, Selection, meanings
from .layouts import Layout, Rule, matching, recognised
from .platforms import STOCK_FILES

Named: TypeAlias = Mapping[str, str | Sequence[str]]
"""For some of our columns, the header that the shop's file has in its place."""

PRICES = {
    "posted": "the posted price",
    "unsure": "the posted price, if it agrees with the history",
    "local": "the posted price, where all locations have the same",
    "sale": "the posted price, while it runs",
    "regular": "the full price",
    "cost": "the cost",
}
SALE_DATES = {"sale_from": "when the sale price starts", "sale_until": "when the sale price ends"}
_SEVERAL = ("product", "stock", "location")
OPTION = "stock_columns= (--stock-column)"


@dataclass(frozen=True)
class StockColumns:
    """By their canonical names."""

    layout: Layout
    keys: list[str]
    counts: list[str]
    """The stock is their sum."""
    reserved: list[str]
    """It is less these."""
    locations: list[str]
    """A product may have a row for each."""
    names: list[str]
    """The title and the variant, by which a product without a code is known."""
    owners: list[str]
    """`Layout` says what `owners` and `inherited` are."""
    inherited: list[str]
    rules: list[Rule]
    prices: dict[str, list[str]]
    """For each of `PRICES` and `SALE_DATES`."""
    renamed: dict[str, str]
    """Our name for each other column that the user has named."""
    watched: dict[str, str]
    passed_over: list[str]
    """Those that have a catalogue's header, in a format from before it had a meaning."""

    def uses(self) -> dict[str, str]:
        """What each column that is taken is for."""
        uses = {
            "which rows are products": [x for rule in self.rules for x in rule.cells],
            "which rows are one product's variants": self.owners,
            "the name of a product without a code": self.names,
            "the location": self.locations,
            **{(PRICES | SALE_DATES)[role]: names for role, names in self.prices.items()},
            "units that cannot be sold": self.reserved,
            "the stock": self.counts,
            "the product": self.keys,
        }
        return {x: use for use, names in uses.items() for x in names} | self.renamed

    def kinds(self, headers: Iterable[str], others: Mapping[str, Kind]) -> dict[str, Kind]:
        """Of the canonical `headers`. `others` has the kinds of those that a catalogue lacks."""
        numbers = [*self.counts, *self.reserved, *(x for r in PRICES for x in self.prices[r])]
        kinds: dict[str, Kind] = dict.fromkeys(
            [*self.uses(), *self.inherited, *self.watched], "text"
        )
        for name in set(headers).difference(self.passed_over, self.keys, self.renamed.values()):
            ours = self.renamed.get(name, name)
            if kind := catalogue_kind(ours) or others.get(ours):
                kinds[name] = kind
        return kinds | dict.fromkeys(numbers, "number")


def _checked(named: Named | None, shown: list[str], others: Iterable[str]) -> dict[str, list[str]]:
    if not isinstance(named := named or {}, Mapping):
        raise refusal("stock_columns", named, "a mapping, such as {'stock': 'Available'}")
    found = {}
    for key, given in named.items():
        role, names = canonical(key), [given] if isinstance(given, str) else given
        if not (catalogue_kind(role) or role in (*_SEVERAL, *others)):
            allowed = "a column of a stock table, such as product, stock, location or current_price"
            raise refusal(f"a name in {OPTION}", key, allowed)
        if (
            not isinstance(names, Sequence)
            or not names
            or (len(names) > 1 and role not in _SEVERAL)
        ):
            raise refusal(f"{role} in {OPTION}", given, "the name of a column")
        for name in (x for x in names if canonical(x) not in map(canonical, shown)):
            raise InvalidInputError(
                f'the column "{name}" is missing, which {OPTION} names for {role}\n'
                f"The columns are: {', '.join(shown[:30])}"
            )
        found[role] = list(map(canonical, names))
    return found


def choose_stock(
    headers: Iterable[object],
    keys: Sequence[str] = (),
    named: Named | None = None,
    others: Iterable[str] = (),
    unknown: Iterable[str] = (),
) -> StockColumns:
    """The file has the history's `keys`, or else a header of its own for the product. Beside a
    catalogue's columns, the user may have `named` the `others`. The `unknown` ones mean nothing."""
    shown, others = list(map(str, headers)), list(others)
    given, counts = _checked(named, shown, others), Counter(map(canonical, shown))
    layout = recognised(STOCK_FILES, counts)
    passed_over = [x for x in unknown if counts.pop(x, 0)]
    product = given.get("product") or (list(keys) if keys and set(keys) <= set(counts) else None)
    product = product or (
        ["product"] if "product" in counts else layout.find("product", counts)[:1]
    )
    used = {*product, *(name for names in given.values() for name in names)}
    free = [x for x, count in counts.items() if count == 1 and x not in used]

    stock = [x for x in layout.find("stock", [x for x in counts if x not in used]) if x[-1] != "?"]
    stock = stock if layout.adds_counts else stock[:1]
    stock = stock or [x for x in free if x.startswith("current_quantity")]
    for last in layout.own("before_counts", free)[: not stock]:
        stock = [
            x for x in free[free.index(last) + 1 :] if not catalogue_kind(x) and x not in others
        ]
    is_whole = "stock" not in given and not any("available" in x for x in stock)

    # Beside the rest of a curve, `price` is a point on it.
    is_point = "sales" in counts or "alpha" in counts
    priced = [x for x in free if not catalogue_kind(x) or (x == "price" and not is_point)]
    prices = {role: layout.find(role, priced) for role in PRICES | SALE_DATES}
    prices = {role: names if role == "local" else names[:1] for role, names in prices.items()}
    if prices["posted"] or prices["unsure"] == prices["regular"]:
        prices["unsure"] = []
    columns = StockColumns(
        layout=layout,
        keys=product or ["product"],
        counts=given.get("stock") or stock,
        reserved=layout.own("reserved", free) if is_whole else [],
        locations=given.get("location") or layout.find("location", free),
        names=layout.own("name", free),
        owners=layout.own("owner", free)[:1],
        inherited=matching(layout.inherited, free),
        rules=layout.resolved(layout.left_out, [x for x, count in counts.items() if count == 1]),
        prices=prices,
        renamed={x[0]: role for role, x in given.items() if role not in _SEVERAL},
        watched={},
        passed_over=passed_over,
    )
    known = {*columns.uses(), *others, *matching(layout.understood, free)}
    # A stock file's statuses, tax classes and discounts are no part of its counts or its prices.
    for name, meaning in meanings(x for x in free if x not in known).items():
        is_held = is_whole and any(word in name for word in ("reserved", "committed"))
        if not catalogue_kind(name) and (is_held or meaning == "a currency"):
            columns.watched[name] = meaning
    return columns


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
        self.warnings += self.warn_of_passed_over(columns.watched).values()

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
        for name in shared if self.is_summed else ():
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
        for warning in self.warnings:
            table.warn(warning)
        if unusual := audit.counts(routine=False):
            table.warn(f"rows left out: {', '.join(unusual)}")
