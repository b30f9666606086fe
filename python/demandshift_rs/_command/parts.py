"""Advice on a history too large to hold: it is split by product, and read a part at a time."""

from __future__ import annotations

import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from .._base.errors import note
from .._files.reading import Source
from .._history.survey import Survey
from .._learning.advice import Advising
from .._learning.stock import stock_file
from .._model.goals import together
from .._tables.cells import Indices
from .._tables.driver import pieces_of, with_goals
from .._tables.names import bare_code, product_codes
from .._tables.table import Table

WHOLE_ROWS = 6_000_000
"""A history of more rows is split, into parts of about half as many."""


@dataclass(frozen=True)
class Parts:
    """Each has whole groups of the stock table, and all their sales."""

    sales: list[Source]
    stock: Table
    places: Indices
    """The part of each row of the stock table."""
    keys: tuple[str, str]
    """The product's column in each."""

    @classmethod
    def of(cls, job: Advising, source: Source, stock: Table, scratch: Path) -> Parts | None:
        """None unless it is a large Parquet file, whose products are known by one column."""
        if not source.seekable or (size := source.size()) <= WHOLE_ROWS:
            return None
        options, (group, *_) = job.options, [*job.terms.labels, "group"]
        sold = options.choose(source.frame.collect_schema().names()).keys
        listed = stock_file(stock.taking(np.arange(0)), options, job.terms).columns
        is_keyed = len(sold) == len(listed.keys) == 1 and not listed.owners
        is_pooled = all(map(source.header, options.pool))
        is_labelled = {*job.terms.labels} <= {*stock.headers}
        if not (is_keyed and is_pooled and is_labelled) or "group" in options.columns:
            return None

        count, products = -(-2 * size // WHOLE_ROWS), product_codes(stock, listed.keys)
        places = np.arange(stock.size) * count // max(stock.size, 1)
        for column in (stock.coded(group) if group in stock.headers else products, products):
            first = np.full(len(column.names) + 1, count)
            np.minimum.at(first, column.codes, places)
            places = np.where(column.codes < 0, places, first[column.codes])
        known = dict(zip(map(bare_code, products.names), first.tolist(), strict=False))
        names = source.distinct(sold[0])
        part_of = [known.get(bare_code(x), i % count) for i, x in enumerate(names)]
        folder = Path(tempfile.mkdtemp(dir=scratch))
        sales = source.split(sold[0], pl.DataFrame([names, pl.Series(part_of)]), count, folder)
        note(f"{source.name} is read in {count} parts, so repeated or damaged rows are not mended")
        return cls(sales, stock, places, (sold[0], listed.keys[0]))

    @staticmethod
    def _apart(table: Table) -> Table:
        table.has_row_numbers = False
        return table

    def tables(self, advance: Callable[[int], None]) -> Iterator[tuple[Table, Table]]:
        for part, sales in enumerate(self.sales):
            yield self._apart(sales.whole()), self.stock.taking(np.flatnonzero(self.places == part))
            advance(1)

    def prepared(self, job: Advising, advance: Callable[[int], None]) -> Advising:
        """`job` with what the parts share, and with its goals met."""
        survey = Survey.of(job.options.read(sales).survey() for sales, _ in self.tables(advance))
        names, first = pl.Series(survey.sample, dtype=pl.String), self.sales[0]
        rows = pl.concat(x.rows_of(self.keys[0], names).frame.to_native() for x in self.sales)
        sample = set(map(bare_code, survey.sample))
        counted = product_codes(self.stock, [self.keys[1]]).where(lambda x: bare_code(x) in sample)
        sold = self._apart(Table(rows, first.name))
        job = job.for_parts(survey, sold, self.stock.taking(np.flatnonzero(counted)))
        if job.goals.open:
            pieces = pieces_of(job, self.tables(lambda _: None))
            job = with_goals(job, job.goals.met(together(pieces)))
        return job
