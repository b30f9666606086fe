"""A frame being read, and the faults found in its rows."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import narwhals as nw
import numpy as np
from numpy.typing import NDArray

from .._base.arguments import Errors
from .._base.errors import (
    Fault,
    InvalidInputError,
    among_products,
    describe,
    note,
    refusal,
    refuse_listed,
    warn,
)
from .._base.frames import series
from .cells import Cells, Codes, Indices, Mask, coded, read_series, text_of, trimmed
from .columns import Kind, canonical, nearest
from .headers import usual

ALLOWED: dict[Kind, str] = {
    "text": "text",
    "number": "a number",
    "list": "a list of numbers, separated by spaces or |",
    "gapped": "a list of numbers or blanks, such as - - 7.99 -",
    "flag": "true or false",
    "control": "a number, or true or false",
}


def indexed_by_name(index: Any, columns: Collection[Any]) -> list[Any]:
    """The names for the levels of a pandas index that holds data; none if it only counts rows."""
    if index.nlevels == 1 and index.name is None:
        labels = index.dtype.kind in "OU" and not usual("product", map(canonical, columns))
        return ["product"] if labels else []
    is_taken = (x is None or canonical(x) in map(canonical, columns) for x in index.names)
    return [] if any(is_taken) else list(index.names)


def _plain(frame: nw.DataFrame[Any]) -> nw.DataFrame[Any]:
    """With a pandas index as a column, and Arrow's views and dictionaries as ordinary types."""
    native = frame.to_native()
    if frame.implementation.is_pandas_like():
        if names := indexed_by_name(native.index, native.columns):
            native = native.rename_axis(names).reset_index()
        views = [name for name, dtype in native.dtypes.items() if "string_view" in str(dtype)]
        for name in views:
            native = native.assign(**{name: native[name].array.__arrow_array__().to_pylist()})
    elif frame.implementation.is_pyarrow():
        import pyarrow as pa

        for position, field in enumerate(native.schema):
            column = native.column(position)
            if pa.types.is_dictionary(field.type):
                text = pa.types.is_string_view(kind := field.type.value_type)
                parts = [
                    x.dictionary.cast(pa.large_string() if text else kind).take(x.indices)
                    for x in column.chunks
                ]
                column = pa.chunked_array(parts, pa.large_string() if text else kind)
            elif pa.types.is_string_view(field.type):
                column = column.cast(pa.large_string())
            native = native.set_column(position, field.name, column)
    plain: nw.DataFrame[Any] = nw.from_native(native, eager_only=True)
    return plain


class Table:
    """Columns by their canonical names. Each row keeps the first fault found in it."""

    repeated: Collection[str] | None = None
    """For a part of a larger table: the product names that the whole repeats."""
    has_row_numbers = True
    """False where the user does not know its rows by their numbers."""
    origins: Codes | None = None
    """For several tables as one: the name of each row's."""
    remark: str | None = None
    """What may explain its faults."""
    renamed = False
    """Whether the products' names are no one column's."""

    def __init__(self, frame: Any, name: str | None = None, rows: Indices | None = None) -> None:
        """`rows` are the numbers by which messages call the rows."""
        try:
            self.frame: nw.DataFrame[Any] = _plain(nw.from_native(frame, eager_only=True))
        except TypeError:
            lazy = "; collect a lazy one first" if hasattr(frame, "collect") else ""
            allowed = f"a pandas, Polars or Arrow frame{lazy}"
            raise refusal(name or "the table", frame, allowed) from None
        except ValueError as error:
            raise InvalidInputError(f"{name or 'the table'}: {error}") from None
        self.name, self.size, self.rows = name, len(self.frame), rows
        self.headers: dict[str, list[Any]] = {}
        for header in self.frame.columns:
            self.headers.setdefault(canonical(header), []).append(header)
        self.product_column = "product"
        self.valid = np.ones(self.size, bool)
        self.faults: dict[int, Fault] = {}
        self.warnings: dict[str, Mask] = {}
        """Those that every verb reports beside its own, with the rows that each is about."""

    def again(self) -> Table:
        """The same rows, with no fault found yet."""
        return self.derived(self.frame)

    def derived(self, frame: nw.DataFrame[Any], taken: Indices | None = None) -> Table:
        """Another `frame`, whose rows stand for ours, or for those `taken`."""
        table = Table(frame.to_native(), self.name, self.rows)
        table.origins, table.has_row_numbers = self.origins, self.has_row_numbers
        if taken is not None:
            table.rows = self.numbers()[taken]
            table.origins = self.origins and Codes(self.origins.codes[taken], self.origins.names)
        return table

    def copy(self, rows: Indices | None = None) -> Table:
        """Of all its rows or some, with the headers, names, faults and warnings that it has now."""
        table = self.again() if rows is None else self.taking(rows)
        rows = np.arange(self.size) if rows is None else rows
        table.headers, table.valid = dict(self.headers), self.valid[rows]
        table.faults = {x: self.faults[rows[x]] for x in np.flatnonzero(~table.valid).tolist()}
        table.warnings = {warning: where[rows] for warning, where in self.warnings.items()}
        if self.renamed:
            table.rename_products(coded(self.products, strip=False).each()[rows])
        return table

    def taking(self, rows: Indices) -> Table:
        return self.derived(nw.maybe_reset_index(self.frame[rows]), rows)

    def having(self, columns: Mapping[str, nw.Series[Any] | NDArray[Any]]) -> Table:
        """With these `columns`, each in the place of any that has its canonical name."""
        frame, backend = nw.maybe_reset_index(self.frame), self.frame.implementation
        for name, values in columns.items():
            column = series(name, values, backend) if isinstance(values, np.ndarray) else values
            header = self.headers.get(name, [name])[0]
            frame = frame.with_columns(nw.maybe_reset_index(column).alias(header))
        return self.derived(frame)

    def numbers(self) -> Indices:
        return np.arange(1, self.size + 1) if self.rows is None else self.rows

    @classmethod
    def stacked(cls, tables: Sequence[Table]) -> Table:
        """One after another, with a blank where one lacks a column. Differing types become text."""
        if len(tables) == 1:
            return tables[0]
        if len({table.frame.implementation for table in tables}) > 1:
            raise InvalidInputError("the histories must all be frames of one library")
        headers = {name: x[0] for table in tables[::-1] for name, x in table.headers.items()}
        parts: list[dict[str, nw.Series[Any]]] = [{} for _ in tables]
        for name, header in headers.items():
            own = {
                i: x.series(name) for i, x in enumerate(tables) if len(x.headers.get(name, ())) == 1
            }
            own = {i: x for i, x in own.items() if x.null_count() < len(x)} or own
            types = {column.dtype for column in own.values()}
            for i, column in own.items():
                if len(types) > 1:
                    are_numbers = all(dtype.is_numeric() for dtype in types)
                    column = column.cast(nw.Float64) if are_numbers else text_of(column)
                parts[i][header] = column
        backend = tables[0].frame.implementation
        frames = [nw.from_dict(part, backend=backend) for part in parts if part]
        sizes = [table.size if part else 0 for table, part in zip(tables, parts, strict=True)]
        names = [str(table.name) for table in tables]
        whole = cls(
            nw.maybe_reset_index(nw.concat(frames, how="diagonal")).to_native(),
            " and ".join(names) if len(names) < 3 else f"{names[0]} and {len(names) - 1} more",
            np.concatenate([x.numbers()[:size] for x, size in zip(tables, sizes, strict=True)]),
        )
        whole.origins = Codes(np.repeat(np.arange(len(tables)), sizes), names)
        return whole

    @classmethod
    def rejoined(cls, pieces: Sequence[Table]) -> Table:
        """Pieces of one table, with their rows in that table's order."""
        whole = cls.stacked(pieces)
        whole.name, whole.origins = pieces[0].name, None
        whole.has_row_numbers = pieces[0].has_row_numbers
        numbers = whole.numbers()
        if (np.diff(numbers) < 0).any():
            return whole.taking(np.argsort(numbers, kind="stable"))
        return whole

    def place(self, row: int) -> tuple[int | None, str | None]:
        """The number by which a user knows a `row`, and the name of the table that it is in."""
        number = row + 1 if self.rows is None else int(self.rows[row])
        name = self.origins.names[self.origins.codes[row]] if self.origins else self.name
        return number if self.has_row_numbers else None, name

    def row_name(self, row: int) -> str:
        number, name = self.place(row)
        if number is None:
            return "a row"
        return f"row {number} of {name}" if self.origins else f"row {number}"

    def shown(self, name: str) -> str:
        """The header that has this canonical `name`."""
        return str(self.headers[name][0]) if name in self.headers else name

    def sources(self, roles: Mapping[str, Sequence[str]]) -> list[str]:
        """In words, the columns that each of the `roles` is taken from, where it has any."""
        shown = {role: " and ".join(repr(self.shown(x)) for x in roles[role]) for role in roles}
        return [f"{role} from {names}" for role, names in shown.items() if names]

    def _named(self, message: str) -> str:
        return f"{self.name}: {message}" if self.name else message

    def error(self, message: str) -> InvalidInputError:
        return InvalidInputError(self._named(message))

    def warn(self, message: str) -> None:
        warn(self._named(message))

    def note(self, message: str) -> None:
        note(self._named(message))

    @contextmanager
    def naming(self) -> Iterator[None]:
        """Puts the table's name before any error."""
        try:
            yield
        except InvalidInputError as error:
            raise self.error(str(error)) from None

    def missing(self, name: str, advice: str = "") -> InvalidInputError:
        near = nearest(name, self.headers)
        hint = f'; did you mean it by "{self.headers[near][0]}"?' if near else advice
        found = ", ".join(map(str, self.frame.columns[:30]))
        return self.error(f'the column "{name}" is missing{hint}\nThe columns are: {found}')

    def series(self, name: str) -> nw.Series[Any]:
        if name not in self.headers:
            raise self.missing(name)
        if len(self.headers[name]) > 1:
            raise self.error(f"the columns {self.headers[name]} all stand for {name}; keep one")
        return self.frame.get_column(self.headers[name][0])

    def text(self, name: str) -> nw.Series[Any]:
        return text_of(self.flat(name))

    def coded(self, name: str) -> Codes:
        return coded(self.flat(name))

    def flat(self, name: str) -> nw.Series[Any]:
        series = self.series(name)
        if series.dtype.is_nested():
            raise self.error(f'the column "{series.name}" holds {series.dtype}; it must hold text')
        return series

    def warn_of_misspellings(
        self, known: Collection[str], meant: Callable[[str], str | None]
    ) -> None:
        for name, headers in self.headers.items():
            if name not in known and (other := meant(name)) and other not in self.headers:
                self.warn(f'the column "{headers[0]}" is not used; did you mean "{other}"?')

    def read(self, name: str, kind: Kind, where: Mask | None = None) -> Cells:
        """A column, or blanks if there is none. Bad cells in the rows `where` are faults."""
        if name not in self.headers:
            return Cells.blank(self.size)
        cells = read_series(self.flat(name) if kind == "text" else self.series(name), kind)
        unread = cells.unreadable.items()
        self.add_faults(
            (row, name, x, ALLOWED[kind]) for row, x in unread if where is None or where[row]
        )
        return cells

    def flags(self, name: str | None, where: Mask) -> Mask:
        """Where a column is true, or empty without one. Bad cells in rows `where` are faults."""
        if not name:
            return np.zeros(0, bool)
        marks = self.read(name, "flag", where)
        odd = marks.given & (marks.values != 0) & (marks.values != 1)
        self.refuse(odd & where, name, marks, "true or false")
        return np.equal(marks.values, 1)

    @cached_property
    def products(self) -> nw.Series[Any]:
        """The products' names, as text."""
        return self.text(self.product_column)

    def rename_products(self, names: NDArray[np.object_]) -> None:
        self.products, self.renamed = series("product", names, self.frame.implementation), True

    def blank_products(self) -> Mask:
        keys, empty = self.series(self.product_column), self.products.str.strip_chars() == ""
        if keys.null_count():
            empty = empty.fill_null(True) | keys.is_null()
        return np.asarray(empty.to_numpy(), bool)

    def refuse_repeats(self) -> None:
        """Marks the rows whose product has another."""
        names = self.products
        if self.repeated is None and names.n_unique() < self.size:
            again = names.is_duplicated() & ~names.is_null()
        elif self.repeated:
            again = names.is_in(self.repeated).fill_null(False)
        else:
            return
        self.refuse_products(again.to_numpy(), "in one row only")

    def names(self, where: Mask) -> list[Any]:
        return self.products[np.flatnonzero(where)].to_list() if where.any() else []

    def rows_of(self, products: nw.Series[Any]) -> Indices:
        """The row of each of `products`, or −1. Spaces around a name count only where they must."""
        own, wanted = coded(self.products, strip=False), coded(products, strip=False)
        rows = np.zeros(len(own.names) + 1, np.intp)
        rows[own.codes] = np.arange(self.size)
        exact, loose = dict(zip(own.names, rows.tolist(), strict=False)), dict[str, int]()
        for name, row in exact.items():
            loose[trimmed(name)] = -1 if trimmed(name) in loose else row
        found = [exact.get(name, loose.get(trimmed(name), -1)) for name in wanted.names]
        return np.array([*found, -1], np.intp).take(wanted.codes)

    def add_faults(self, faults: Iterable[tuple[int, str, float | str | None, str]]) -> None:
        """Each is a row, a field, its value, and what is allowed."""
        fresh = [fault for fault in faults if self.valid[fault[0]]]
        products = self.products[[fault[0] for fault in fresh]].to_list() if fresh else []
        for (row, field, value, allowed), product in zip(fresh, products, strict=True):
            if self.valid[row]:
                self.valid[row] = False
                name = product if isinstance(product, str) and product.strip() else None
                self.faults[row] = Fault(name, field, value, allowed, *self.place(row))

    def refuse(self, where: Mask, field: str, cells: Cells | None, allowed: str) -> None:
        """Marks the rows `where` as having a bad value in `cells`."""

        def value(row: int) -> Any:
            if cells is None or not cells.given[row]:
                return None
            found = (
                cells.levels[int(cells.values[row])] if cells.levels else float(cells.values[row])
            )
            return f"a list of {len(found)}" if isinstance(found, tuple) else found

        rows = np.flatnonzero(where & self.valid).tolist()
        self.add_faults((row, field, value(row), allowed) for row in rows)

    def refuse_products(self, where: Mask, allowed: str) -> None:
        found = zip(np.flatnonzero(where).tolist(), self.names(where), strict=True)
        self.add_faults((row, "product", name, allowed) for row, name in found)

    def warn_of(self, where: Mask, warning: str) -> None:
        if where.any():
            warn(f"{warning}, {among_products(self.names(where))}")

    def listed_faults(self) -> list[Fault]:
        return [self.faults[row] for row in sorted(self.faults)]

    def report_rows(self, errors: Errors) -> None:
        """Raises the faults of rows that all else depends on, or warns that they are left out."""
        if errors == "raise":
            refuse_listed(self.listed_faults())
        elif faults := self.listed_faults():
            warn(f"invalid rows were passed over ({len(faults):,}):\n{describe(faults)}")

    def messages(self, warnings: Mapping[str, Mask]) -> NDArray[np.object_]:
        """Each row's fault, or else those of the `warnings` that apply to it."""
        messages = np.full(self.size, None, object)
        said = np.zeros(self.size, bool)
        for text, where in {**warnings, **self.warnings}.items():
            messages[where & said] += f". {text[0].upper()}{text[1:]}"
            messages[where & ~said] = text
            said |= where
        for row, fault in self.faults.items():
            messages[row] = fault._complaint()
        return messages

    def output(self, products: nw.Series[Any], columns: Mapping[str, NDArray[Any]]) -> Any:
        """A frame of this one's kind."""
        backend = self.frame.implementation
        if backend.is_pandas_like():
            products = nw.maybe_reset_index(products)
        data = (series(name, values, backend) for name, values in columns.items())
        return products.alias("product").to_frame().with_columns(data).to_native()
