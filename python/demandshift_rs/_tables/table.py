"""A frame being read, and the faults found in its rows."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cached_property
from typing import Any

import narwhals as nw
import numpy as np
from numpy.typing import NDArray

from .._arguments import Errors
from .._errors import Fault, InvalidInputError, describe, refusal, refuse_listed, warn
from .._frames import series
from .cells import Cells, Indices, Mask, read_series, text_of
from .columns import Kind, canonical, nearest

ALLOWED: dict[Kind, str] = {
    "text": "text",
    "number": "a number",
    "list": "a list of numbers, separated by spaces or |",
    "flag": "true or false",
}


class Table:
    """Columns by their canonical names. Each row keeps the first fault found in it."""

    repeated: Collection[str] | None = None
    """For a part of a larger table: the product names that the whole repeats."""

    def __init__(self, frame: Any, name: str | None = None, rows: Indices | None = None) -> None:
        """`rows` are the numbers by which messages call the rows."""
        try:
            self.frame: nw.DataFrame[Any] = nw.from_native(frame, eager_only=True)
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

    def error(self, message: str) -> InvalidInputError:
        return InvalidInputError(f"{self.name}: {message}" if self.name else message)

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
        return text_of(self._flat(name))

    def _flat(self, name: str) -> nw.Series[Any]:
        series = self.series(name)
        if series.dtype.is_nested():
            raise self.error(f'the column "{series.name}" holds {series.dtype}; it must hold text')
        return series

    def warn_of_misspellings(
        self, known: Collection[str], meant: Callable[[str], str | None]
    ) -> None:
        for name, headers in self.headers.items():
            if name not in known and (other := meant(name)) and other not in self.headers:
                warn(
                    str(
                        self.error(
                            f'the column "{headers[0]}" is not used; did you mean "{other}"?'
                        )
                    )
                )

    def read(self, name: str, kind: Kind, where: Mask | None = None) -> Cells:
        """A column, or blanks if there is none. Bad cells in the rows `where` are faults."""
        if name not in self.headers:
            return Cells.blank(self.size)
        cells = read_series(self._flat(name) if kind == "text" else self.series(name), kind)
        for row, text in cells.unreadable.items():
            if where is None or where[row]:
                self.add_fault(row, name, text, ALLOWED[kind])
        return cells

    @cached_property
    def products(self) -> nw.Series[Any]:
        """The products' names, as text."""
        return self.text(self.product_column)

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
        for row in np.flatnonzero(again.to_numpy()).tolist():
            self.add_fault(row, "product", names[row], "in one row only")

    def add_fault(self, row: int, field: str, value: float | str | None, allowed: str) -> None:
        if self.valid[row]:
            self.valid[row] = False
            product = self.products[row]
            number = row + 1 if self.rows is None else int(self.rows[row])
            name = product if isinstance(product, str) and product.strip() else None
            self.faults[row] = Fault(name, field, value, allowed, number, self.name)

    def refuse(self, where: Mask, field: str, cells: Cells | None, allowed: str) -> None:
        """Marks the rows `where` as having a bad value in `cells`."""
        for row in np.flatnonzero(where & self.valid).tolist():
            value: Any = None
            if cells is not None and cells.given[row]:
                value = float(cells.values[row])
                value = cells.levels[int(value)] if cells.levels else value
            if isinstance(value, tuple):
                value = f"a list of {len(value)}"
            self.add_fault(row, field, value, allowed)

    def listed_faults(self) -> list[Fault]:
        return [self.faults[row] for row in sorted(self.faults)]

    def messages(self) -> NDArray[np.object_]:
        messages = np.full(self.size, None, object)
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


def report(faults: Sequence[Fault], errors: Errors, what: str = "invalid products") -> None:
    """Raise the faults, or warn that their rows were passed over."""
    if errors == "raise":
        refuse_listed(faults)
    elif faults:
        warn(f"{what} were passed over ({len(faults):,}):\n{describe(faults)}")
