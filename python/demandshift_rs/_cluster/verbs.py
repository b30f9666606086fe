"""The verbs on a cluster. Dask and Spark each supply only an `Engine`.

Work that needs all of a product's rows sends them to one *bucket*, chosen by the product's name as
one machine would read it. They travel as sealed parcels of Arrow data, so that an engine's own
types and names never touch them.
"""

from __future__ import annotations

import pickle
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol, TypeAlias
from warnings import catch_warnings

import numpy as np
import pyarrow as pa

from .._base.errors import InputWarning, InvalidInputError
from .._history.headers import Columns
from .._history.options import Reading
from .._history.rows import Rows, Survey, product_codes
from .._history.summing import Overview
from .._learning.advice import Advising
from .._learning.learning import Options, Shared
from .._learning.stock import Stock, Terms
from .._live.repricing import Repricer, is_plain, sales_columns
from .._planning.planning import Planning
from .._tables.columns import canonical
from .._tables.driver import Job, run_whole
from .._tables.headers import stock_columns
from .._tables.table import Table

Work: TypeAlias = Callable[[pa.Table], pa.Table]

REPEATED = "#repeated"
"""For planning, a column that is true where the product has another row, in any partition."""
BUCKET = "bucket"
_PARCELS = pa.schema([(BUCKET, pa.int64()), ("table", pa.int64()), ("content", pa.binary())])


class Engine(Protocol):
    def empty(self, frame: Any) -> pa.Table:
        """A table with the columns of `frame`, and no rows."""

    def partitions(self, frame: Any) -> int: ...

    def mapped(self, frame: Any, work: Work, schema: pa.Schema) -> Any:
        """`work` on the rows of `frame`, in parts of any size."""

    def shuffled(self, frames: Sequence[Any], work: Work, schema: pa.Schema) -> Any:
        """`work` on the rows of all `frames`, in parts that hold whole buckets."""

    def collect(self, frame: Any) -> pa.Table: ...


def product_column(columns: Sequence[Any], table: str) -> Any:
    for name in columns:
        if canonical(name) == "product":
            return name
    raise InvalidInputError(f'{table}: the column "product" is missing')


def no_rows(columns: Sequence[Any]) -> pa.Table:
    types = (pa.bool_() if name == REPEATED else pa.string() for name in columns)
    return pa.table([pa.array([], kind) for kind in types], names=list(map(str, columns)))


def _finished(result: pa.Table) -> pa.Table:
    """With the types that every part's result has, and the products' names as text."""
    names = Table(result).products.to_native()
    result = result.set_column(0, "product", names.cast(pa.string()))
    text = {pa.large_string(), pa.null()}
    return result.cast(
        pa.schema([(f.name, pa.string() if f.type in text else f.type) for f in result.schema])
    )


@contextmanager
def _quietly() -> Iterator[None]:
    with catch_warnings(action="ignore", category=InputWarning):
        yield


def _planned(rows: pa.Table, job: Planning, name: str) -> pa.Table:
    table = Table(rows.drop_columns(REPEATED))
    again = table.products[rows[REPEATED].to_numpy().nonzero()[0]]
    table.repeated = again.drop_nulls().to_list()
    return _finished(run_whole(job, table)[name])


def _refuse_report(options: dict[str, Any]) -> None:
    if options.pop("report", None) is not None:
        raise InvalidInputError(
            "a report cannot be written on Dask or Spark; bring the products to show to one "
            "machine, and give report= to the function of the same name in demandshift_rs"
        )


def plan(engine: Engine, marked: Any, summary: bool, options: dict[str, Any]) -> Any:
    """`marked` is a catalogue with the column `REPEATED`."""
    _refuse_report(options)
    unknown, threads = options.pop("unknown", None), options.pop("threads", None)
    errors = options.pop("errors", "raise")

    def result(name: str) -> Any:
        work = partial(
            _planned, job=Planning(options, name == "summary", unknown, threads, errors), name=name
        )
        return engine.mapped(marked, work, work(engine.empty(marked)).schema)

    return (result("prices"), result("summary")) if summary else result("prices")


@dataclass(frozen=True)
class _Input:
    """One of a verb's tables, without its rows."""

    name: str
    empty: pa.Table
    keys: list[str]

    def table(self, parts: Sequence[pa.Table]) -> Table:
        rows = [Table(part).frame.to_native() for part in parts if len(part)] or [self.empty]
        table = Table(pa.concat_tables(rows, promote_options="permissive"), self.name)
        table.has_row_numbers = False
        return table

    def parcels(self, rows: pa.Table, position: int, buckets: int) -> pa.Table:
        products = product_codes(Table(rows, self.name), self.keys)
        hashes = [zlib.crc32(name.encode(errors="replace")) for name in products.names]
        bucket = (np.array([*hashes, 0], np.int64) % buckets)[products.codes]
        order = np.argsort(bucket, kind="stable")
        used, starts = np.unique(bucket[order], return_index=True)
        contents = [pickle.dumps(rows.take(part)) for part in np.split(order, starts)[1:]]
        return pa.table([used, [position] * len(used), contents], schema=_PARCELS)

    def only(self, rows: pa.Table, names: frozenset[str]) -> pa.Table:
        products = product_codes(Table(rows, self.name), self.keys)
        return rows.filter(products.where(names.__contains__))


def _unpacked(parcels: pa.Table, inputs: Sequence[_Input], job: Job) -> pa.Table:
    parts: list[list[pa.Table]] = [[] for _ in inputs]
    for position, content in zip(parcels["table"], parcels["content"], strict=True):
        parts[position.as_py()].append(pickle.loads(content.as_py()))
    return _finished(run_whole(job, *map(_Input.table, inputs, parts))["advice"])


def _by_product(engine: Engine, frames: Sequence[Any], inputs: Sequence[_Input], job: Job) -> Any:
    """The advice of `job`, on tables that each hold all the rows of some products."""
    work, buckets = (
        partial(_unpacked, inputs=inputs, job=job),
        4 * max(map(engine.partitions, frames)),
    )
    with _quietly():
        schema = work(_PARCELS.empty_table()).schema
    parcels = [
        engine.mapped(frame, partial(source.parcels, position=position, buckets=buckets), _PARCELS)
        for position, (frame, source) in enumerate(zip(frames, inputs, strict=True))
    ]
    return engine.shuffled(parcels, work, schema)


def _sealed(rows: pa.Table, look: Callable[[pa.Table], object]) -> pa.Table:
    return pa.table([[0], [0], [pickle.dumps(look(rows))]], schema=_PARCELS)


def _gathered(engine: Engine, frame: Any, look: Callable[[pa.Table], Any]) -> list[Any]:
    """What `look` finds in each part, brought to this process."""
    parcels = engine.collect(engine.mapped(frame, partial(_sealed, look=look), _PARCELS))
    return [pickle.loads(content.as_py()) for content in parcels["content"]]


def _survey_of(rows: pa.Table, source: _Input, columns: Columns, controls: Sequence[str]) -> Survey:
    return Rows(source.table([rows]), columns, controls).survey()


def _surveyed(
    engine: Engine, frame: Any, source: _Input, columns: Columns, controls: Sequence[str] = ()
) -> Survey:
    survey = Survey()
    for part in _gathered(
        engine, frame, partial(_survey_of, source=source, columns=columns, controls=controls)
    ):
        survey.add(part)
    return survey


def _sampled(engine: Engine, frame: Any, source: _Input, survey: Survey) -> Table:
    return source.table(
        _gathered(engine, frame, partial(source.only, names=frozenset(survey.sample)))
    )


def reprice(engine: Engine, catalogue: Any, sales: Any, options: dict[str, Any]) -> Any:
    reading, empty = Reading.take(options, as_columns=("price", "sales")), engine.empty(sales)
    with Table(empty, "the sales table").naming():
        columns = sales_columns(empty.column_names, reading)
    inputs = [
        _Input("the catalogue", engine.empty(catalogue), ["product"]),
        _Input("the sales table", empty, columns.keys),
    ]
    overview = None
    if not is_plain(columns, reading):
        survey = _surveyed(engine, sales, inputs[1], columns)
        overview = Overview.of(
            survey, Rows(_sampled(engine, sales, inputs[1], survey), columns), reading
        )
    threads, errors = options.pop("threads", None), options.pop("errors", "raise")
    job = Repricer(reading, options, threads, errors, overview)
    return _by_product(engine, [catalogue, sales], inputs, job)


def advise(engine: Engine, history: Any, stock: Any, keywords: dict[str, Any]) -> Any:
    _refuse_report(keywords)
    terms = Terms(**{x: keywords.pop(x, None) for x in ("until", "discounts", "ending")})
    options, sold, counted = Options.of(keywords), engine.empty(history), engine.empty(stock)
    columns = options.read(Table(sold, "the history")).columns
    keys = stock_columns(list(Table(counted).headers), options.reading.keys())[0]
    inputs = [_Input("the history", sold, columns.keys), _Input("the stock table", counted, keys)]
    survey = _surveyed(engine, history, inputs[0], columns, options.controls)
    given = Stock(_sampled(engine, stock, inputs[1], survey), options).given()
    shared = Shared.learn(
        survey, options.read(_sampled(engine, history, inputs[0], survey)), options, given
    )
    return _by_product(engine, [history, stock], inputs, Advising(options, terms, shared))
