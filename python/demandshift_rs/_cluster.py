"""A frame of Dask or Spark, which the public functions take in the place of one in memory.

Each of the two supplies only an `Engine`. Between steps a part travels as a sealed parcel, so that
an engine's own types and names never touch it.
"""

from __future__ import annotations

import pickle
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias, TypeVar

import numpy as np
import pyarrow as pa

from ._base.errors import InvalidInputError, quietly
from ._base.parts import Parts, Split
from ._tables.columns import canonical
from ._tables.driver import Job, run_whole
from ._tables.sources import Opened, Source, Taker, Wanted
from ._tables.splitting import Splitter
from ._tables.table import Table

T = TypeVar("T")
U = TypeVar("U")
Work: TypeAlias = Callable[[pa.Table], pa.Table]

REPEATED = "#repeated"
"""A column that is true where the product has another row, in any partition."""
POSITION = "#position"
"""A column of numbers that grow with the rows' order."""
BUCKET = "bucket"
_PARCELS = pa.schema([(BUCKET, pa.int64()), ("input", pa.int64()), ("content", pa.binary())])
_BUCKETS_A_PARTITION = 4
"""An engine hashes buckets to partitions, which come out more even if there are several to each."""


class Engine(Protocol):
    def partitions(self, frame: Any) -> int: ...

    def mapped(self, frame: Any, work: Work, schema: pa.Schema) -> Any:
        """`work` on the rows of `frame`, in parts of any size."""

    def shuffled(self, frames: Sequence[Any], work: Work, schema: pa.Schema) -> Any:
        """`work` on the rows of all `frames`, in parts that hold whole buckets."""

    def collect(self, frame: Any) -> pa.Table: ...

    def frame_of(self, rows: pa.Table) -> Any: ...

    def kept(self, frame: Any) -> Any:
        """`frame`, worked out once and held by the workers until the verb returns."""

    def with_positions(self, frame: Any) -> Any:
        """With the column `POSITION`."""

    def with_repeats(self, frame: Any, product: Any, is_needed_now: bool) -> Any:
        """With the column `REPEATED`, by this `product` column."""


def _parcels(contents: Iterable[tuple[int, int, object]]) -> pa.Table:
    rows = [(bucket, k, pickle.dumps(x, pickle.HIGHEST_PROTOCOL)) for bucket, k, x in contents]
    return pa.table(list(zip(*rows, strict=True)) or [(), (), ()], schema=_PARCELS)


def _contents(parcels: pa.Table) -> list[Any]:
    return [pickle.loads(content.as_py()) for content in parcels["content"]]


@dataclass(frozen=True)
class _OnCluster(Parts[T]):
    """Its parts are what `unpack` makes of the batches of rows that `spread` runs work on."""

    engine: Engine
    spread: Callable[[Work, pa.Schema], Any]
    unpack: Callable[[pa.Table], list[T]]
    empty: pa.Table
    """A batch without rows, which gives a result's schema."""
    count: int
    is_ordered = False

    def _sealed(self, seal: Callable[[T], Iterable[tuple[int, int, object]]]) -> Any:
        unpack = self.unpack
        return self.spread(
            lambda rows: _parcels(x for part in unpack(rows) for x in seal(part)), _PARCELS
        )

    def map(self, work: Callable[[T], U]) -> _OnCluster[U]:
        unpack = self.unpack
        return _OnCluster(
            self.engine,
            self.spread,
            lambda rows: [*map(work, unpack(rows))],
            self.empty,
            self.count,
        )

    def gather(self, look: Callable[[T], U]) -> list[U]:
        found = _contents(self.engine.collect(self._sealed(lambda part: [(0, 0, look(part))])))
        # A frame without rows may have no batch.
        return found or list(map(look, self.unpack(self.empty)))

    def kept(self) -> _OnCluster[T]:
        engine, (unpack, empty) = self.engine, (self.unpack, self.empty)
        frame = engine.kept(self._sealed(lambda part: [(0, 0, part)]))

        def spread(work: Work, schema: pa.Schema) -> Any:
            return engine.mapped(frame, work, schema)

        with quietly():
            blank = _parcels((0, 0, part) for part in unpack(empty))
        return _OnCluster(engine, spread, _contents, blank, self.count)

    def shuffled(self, *inputs: Split[Any]) -> _OnCluster[tuple[Any, ...]]:
        engine, frames, joins = self.engine, [], [x.join for x in inputs]
        for position, split in enumerate(inputs):

            def seal(part: Any, cut: Any = split.cut, position: int = position) -> Any:
                return [(number, position, piece) for number, piece in cut(part).items()]

            if isinstance(split.parts, _OnCluster):
                frames.append(split.parts._sealed(seal))
            else:
                frames.append(
                    engine.frame_of(_parcels(x for part in split.parts for x in seal(part)))
                )

        def unpack(parcels: pa.Table) -> list[tuple[Any, ...]]:
            buckets, positions = (parcels[name].to_numpy() for name in (BUCKET, "input"))

            def part(bucket: int) -> tuple[Any, ...]:
                masks = ((buckets == bucket) & (positions == k) for k in range(len(joins)))
                pieces = (_contents(parcels.filter(mask)) for mask in masks)
                return tuple(join(each) for join, each in zip(joins, pieces, strict=True))

            return list(map(part, np.unique(buckets).tolist() or [0]))

        def spread(work: Work, schema: pa.Schema) -> Any:
            return engine.shuffled(frames, work, schema)

        return _OnCluster(engine, spread, unpack, _PARCELS.empty_table(), self.count)

    def frame(self, result: Callable[[T], pa.Table]) -> Any:
        """The engine's lazy frame of each part's `result`."""
        unpack = self.unpack

        def work(rows: pa.Table) -> pa.Table:
            return pa.concat_tables(map(result, unpack(rows)))

        with quietly():
            schema = work(self.empty).schema
        return self.spread(work, schema)


def _finished(result: pa.Table) -> pa.Table:
    """With the types that every part's result has, and the products' names as text."""
    names = Table(result).products.to_native()
    result = result.set_column(0, "product", names.cast(pa.string()))
    text = {pa.large_string(), pa.null()}
    return result.cast(
        pa.schema([(f.name, pa.string() if f.type in text else f.type) for f in result.schema])
    )


def _table(rows: pa.Table, name: str | None) -> Table:
    """With what the columns `POSITION` and `REPEATED` say."""
    positions = rows[POSITION].to_numpy() if POSITION in rows.column_names else None
    table = Table(
        rows.drop_columns([x for x in (POSITION, REPEATED) if x in rows.column_names]),
        name,
        positions,
    )
    table.has_row_numbers = False
    if REPEATED in rows.column_names:
        again = table.products[np.flatnonzero(rows[REPEATED].to_numpy())]
        table.repeated = again.drop_nulls().to_list()
    return table


def _no_rows(frame: Any) -> pa.Table:
    types = {REPEATED: pa.bool_(), POSITION: pa.int64()}
    columns = [pa.array([], types.get(name, pa.string())) for name in frame.columns]
    return pa.table(columns, names=list(map(str, frame.columns)))


class _Opened(Opened):
    def __init__(self, engine: Engine, frame: Any, name: str | None) -> None:
        self._engine, self._frame, self._name = engine, frame, name

    def _parts(self, frame: Any) -> _OnCluster[Table]:
        engine, name = self._engine, self._name

        def spread(work: Work, schema: pa.Schema) -> Any:
            return engine.mapped(frame, work, schema)

        count = _BUCKETS_A_PARTITION * engine.partitions(frame)
        return _OnCluster(engine, spread, lambda rows: [_table(rows, name)], _no_rows(frame), count)

    def empty(self) -> Table:
        return _table(_no_rows(self._frame), self._name)

    def whole(self) -> Table:
        return Table.rejoined(list(self.chunks(0)))

    def chunks(self, most_rows: int, rereads: bool = False) -> Parts[Table]:
        return self._parts(self._engine.with_positions(self._frame))

    def products(self, columns: Mapping[str, Any]) -> Parts[Table]:
        empty, is_one_group = self.empty(), columns.get("group") is not None
        product = next((x for x in self._frame.columns if canonical(x) == "product"), None)
        if product is None:
            raise InvalidInputError('the catalogue: the column "product" is missing')
        if not (is_one_group or "group" in empty.headers):
            is_limited = any(columns.get(x) is not None for x in ("budget", "total_sell_through"))
            return self._parts(self._engine.with_repeats(self._frame, product, is_limited))
        chunks = self.chunks(0)
        splitter = Splitter.of(
            chunks, ["product"], 1 if is_one_group else chunks.count, not is_one_group
        )
        return chunks.shuffled(splitter.split(chunks, empty, ["product"])).map(lambda part: part[0])

    def results(
        self, job: Job, parts: Parts[Any], names: Sequence[str], page: Taker | None = None
    ) -> list[Any]:
        assert isinstance(parts, _OnCluster)

        def frame(name: str) -> Any:
            return parts.frame(lambda part: _finished(run_whole(job, *part)[name]))

        return list(map(frame, names))


@dataclass(frozen=True)
class Cluster(Source):
    engine: Engine
    frame: Any

    def open(self, name: str | None, wanted: Wanted) -> Opened:
        return _Opened(self.engine, self.frame, name)


def without_report(options: Mapping[str, Any]) -> dict[str, Any]:
    if options.get("report") is not None:
        raise InvalidInputError(
            "a report cannot be written on Dask or Spark; bring the products to show to one "
            "machine, and give report= to the function of the same name in demandshift_rs"
        )
    if options.get("model") is not None:
        raise InvalidInputError(
            "a model cannot be updated on Dask or Spark; give the whole history"
        )
    return dict(options)
