"""Sending rows to workers. Dask and Spark each supply only an `Engine`.

Work that needs all of a product's rows sends them to one *bucket*, chosen by the product's name as
one machine would read it, or by its group's. They travel as sealed parcels of Arrow data, so that
an engine's own types and names never touch them.
"""

from __future__ import annotations

import pickle
import zlib
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol, TypeAlias

import numpy as np
import pyarrow as pa

from .._base.errors import InvalidInputError, quietly
from .._model.accounts import Shadow
from .._model.goals import Piece, Totals, added
from .._tables.columns import canonical
from .._tables.driver import Job, L, Limited, pieces_of, run_whole, with_goals
from .._tables.names import bare_code, product_codes
from .._tables.table import Table

Work: TypeAlias = Callable[[pa.Table], pa.Table]
Tables: TypeAlias = Callable[[pa.Table], list[Table]]

REPEATED = "#repeated"
"""For planning, a column that is true where the product has another row, in any partition."""
BUCKET = "bucket"
_PARCELS = pa.schema([(BUCKET, pa.int64()), ("table", pa.int64()), ("content", pa.binary())])


class Engine(Protocol):
    def partitions(self, frame: Any) -> int: ...

    def mapped(self, frame: Any, work: Work, schema: pa.Schema) -> Any:
        """`work` on the rows of `frame`, in parts of any size."""

    def shuffled(self, frames: Sequence[Any], work: Work, schema: pa.Schema) -> Any:
        """`work` on the rows of all `frames`, in parts that hold whole buckets."""

    def collect(self, frame: Any) -> pa.Table: ...

    def kept(self, frame: Any) -> AbstractContextManager[Any]:
        """`frame`, worked out once and held by the workers."""


def product_column(columns: Sequence[Any], table: str) -> Any:
    for name in columns:
        if canonical(name) == "product":
            return name
    raise InvalidInputError(f'{table}: the column "product" is missing')


def no_rows(frame: Any) -> pa.Table:
    """An empty table with the columns of a `frame`."""
    types = (pa.bool_() if name == REPEATED else pa.string() for name in frame.columns)
    return pa.table([pa.array([], kind) for kind in types], names=list(map(str, frame.columns)))


def _finished(result: pa.Table) -> pa.Table:
    """With the types that every part's result has, and the products' names as text."""
    names = Table(result).products.to_native()
    result = result.set_column(0, "product", names.cast(pa.string()))
    text = {pa.large_string(), pa.null()}
    return result.cast(
        pa.schema([(f.name, pa.string() if f.type in text else f.type) for f in result.schema])
    )


@dataclass(frozen=True)
class Input:
    """One of a verb's tables, without its rows."""

    name: str
    empty: pa.Table
    keys: list[str]
    group: str = "group"
    """The column whose products share a price."""

    def table(self, parts: Sequence[pa.Table]) -> Table:
        rows = [Table(part).frame.to_native() for part in parts if len(part)] or [self.empty]
        table = Table(pa.concat_tables(rows, promote_options="permissive"), self.name)
        table.has_row_numbers = False
        return table

    def parcels(
        self, rows: pa.Table, position: int, buckets: int, groups: Mapping[str, str]
    ) -> pa.Table:
        products = product_codes(Table(rows, self.name), self.keys)
        names = (groups.get(x, x) for x in map(bare_code, products.names))
        hashes = [zlib.crc32(name.encode(errors="replace")) for name in names]
        bucket = (np.array([*hashes, 0], np.int64) % buckets)[products.codes]
        order = np.argsort(bucket, kind="stable")
        used, starts = np.unique(bucket[order], return_index=True)
        contents = [pickle.dumps(rows.take(part)) for part in np.split(order, starts)[1:]]
        return pa.table([used, [position] * len(used), contents], schema=_PARCELS)

    def groups(self, rows: pa.Table) -> dict[str, str]:
        """The group of each product that has one."""
        table = Table(rows, self.name)
        products, groups = product_codes(table, self.keys), table.coded(self.group)
        pairs = zip(products.each(), groups.each(), strict=True)
        return {bare_code(product): group for product, group in pairs if product and group}

    def only(self, rows: pa.Table, names: frozenset[str]) -> pa.Table:
        products = product_codes(Table(rows, self.name), self.keys)
        return rows.filter(products.where(lambda x: bare_code(x) in names))


def _unpacked(parcels: pa.Table, inputs: Sequence[Input]) -> list[Table]:
    parts: list[list[pa.Table]] = [[] for _ in inputs]
    for position, content in zip(parcels["table"], parcels["content"], strict=True):
        parts[position.as_py()].append(pickle.loads(content.as_py()))
    return [_marked(table) for table in map(Input.table, inputs, parts)]


def _marked(table: Table) -> Table:
    """With what a column `REPEATED` says."""
    if REPEATED in table.frame.columns:
        again = table.products[np.flatnonzero(table.frame[REPEATED].to_numpy())]
        table.repeated = again.drop_nulls().to_list()
    return table


def alone(rows: pa.Table) -> list[Table]:
    return [_marked(Table(rows))]


@dataclass(frozen=True)
class Parts:
    """A verb's tables, in parts that each hold all that some products need."""

    engine: Engine
    spread: Callable[[Work, pa.Schema], Any]
    """Runs work on each part."""
    tables: Tables
    empty: pa.Table

    def result(self, job: Job, name: str) -> Any:
        work = partial(_result, tables=self.tables, job=job, name=name)
        with quietly():
            schema = work(self.empty).schema
        return self.spread(work, schema)

    def met(self, job: L, spent: bool = False) -> L:
        """`job` with its goals met. The workers keep their pieces, and send back only totals."""
        if not job.goals.open:
            return job
        prepare = partial(_sealed, look=partial(_pieces, tables=self.tables, job=job))
        with self.engine.kept(self.spread(prepare, _PARCELS)) as pieces:

            def measure(shadow: Shadow) -> Totals:
                return added(gathered(self.engine, pieces, partial(_measured, shadow=shadow)))

            return with_goals(job, job.goals.met(measure, spent=spent))


def _result(rows: pa.Table, tables: Tables, job: Job, name: str) -> pa.Table:
    return _finished(run_whole(job, *tables(rows))[name])


def _pieces(rows: pa.Table, tables: Tables, job: Limited) -> list[Piece]:
    with quietly():
        return pieces_of(job, [tables(rows)])


def _measured(parcels: pa.Table, shadow: Shadow) -> Totals:
    return added(piece(shadow) for x in parcels["content"] for piece in pickle.loads(x.as_py()))


def by_product(
    engine: Engine,
    frames: Sequence[Any],
    inputs: Sequence[Input],
    columns: Mapping[str, Any],
    owner: int = 0,
) -> Parts:
    """Parts that hold whole products, and whole groups of the catalogue that is input `owner`."""
    buckets, groups = 4 * max(map(engine.partitions, frames)), dict[str, str]()
    if columns.get("group") is not None:
        buckets = 1
    elif inputs[owner].group in Table(inputs[owner].empty).headers:
        for found in gathered(engine, frames[owner], inputs[owner].groups):
            groups |= found
    parcels = []
    for position, (frame, source) in enumerate(zip(frames, inputs, strict=True)):
        pack = partial(source.parcels, position=position, buckets=buckets, groups=groups)
        parcels.append(engine.mapped(frame, pack, _PARCELS))
    tables = partial(_unpacked, inputs=inputs)
    return Parts(engine, partial(engine.shuffled, parcels), tables, _PARCELS.empty_table())


def _sealed(rows: pa.Table, look: Callable[[pa.Table], object]) -> pa.Table:
    return pa.table([[0], [0], [pickle.dumps(look(rows))]], schema=_PARCELS)


def gathered(engine: Engine, frame: Any, look: Callable[[pa.Table], Any]) -> list[Any]:
    """What `look` finds in each part, brought to this process."""
    parcels = engine.collect(engine.mapped(frame, partial(_sealed, look=look), _PARCELS))
    return [pickle.loads(content.as_py()) for content in parcels["content"]]
