"""Advise, plan and reprice on Spark DataFrames, through `mapInArrow`. Needs the ``spark`` extra.

The results are lazy, and equal to the single-process ones but for the order of the rows. With
a budget, a total sell-through or groups, the passes that those need are made at once.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial, reduce
from typing import Any
from typing import Unpack as _Unpack

from ._base.errors import import_extra
from ._model import keywords as _keywords

_functions = import_extra("pyspark.sql.functions", "spark")
_types = import_extra("pyspark.sql.pandas.types", "spark")
_pa = import_extra("pyarrow", "spark")

from . import _cluster, _learning, _live, _planning  # noqa: E402

__all__ = ["advise", "plan_table", "reprice_table"]

_KEY = "key"


def _partition(
    batches: Iterable[Any], work: _cluster.Work, names: list[str], whole: bool
) -> Iterator[Any]:
    for group in [list(batches)] if whole else ([batch] for batch in batches):
        if group:
            yield from work(_pa.Table.from_batches(group).rename_columns(names)).to_batches()


def _numbered(frame: Any) -> Any:
    """Spark takes a dot in a column's name for a path, so columns go by position."""
    return frame.toDF(*(f"c{position}" for position in range(len(frame.columns))))


class _Spark:
    def __init__(self, session: Any) -> None:
        self._session, self.persisted = session, list[Any]()

    def partitions(self, frame: Any) -> int:
        setting = frame.sparkSession.conf.get("spark.sql.shuffle.partitions")
        return int(setting.replace("auto", "200"))

    def mapped(self, frame: Any, work: _cluster.Work, schema: Any, whole: bool = False) -> Any:
        each = partial(_partition, work=work, names=frame.columns, whole=whole)
        return _numbered(frame).mapInArrow(each, _types.from_arrow_schema(schema))

    def shuffled(self, frames: Sequence[Any], work: _cluster.Work, schema: Any) -> Any:
        stacked = reduce(lambda first, second: first.union(second), frames)
        return self.mapped(stacked.repartition(_cluster.BUCKET), work, schema, whole=True)

    def collect(self, frame: Any) -> Any:
        return frame.toArrow()

    def frame_of(self, rows: Any) -> Any:
        return self._session.createDataFrame(rows)

    def kept(self, frame: Any) -> Any:
        self.persisted.append(frame.persist())
        return frame

    def with_positions(self, frame: Any) -> Any:
        rows = _numbered(frame).withColumn(_KEY, _functions.monotonically_increasing_id())
        return rows.toDF(*frame.columns, _cluster.POSITION)

    def with_repeats(self, frame: Any, product: Any, is_needed_now: bool) -> Any:
        rows, repeated = _numbered(frame), _cluster.REPEATED
        rows = rows.withColumn(_KEY, rows[frame.columns.index(product)].cast("string"))
        repeats = rows.groupBy(_KEY).agg((_functions.count("*") > 1).alias(repeated))
        rows = rows.join(_functions.broadcast(repeats.where(repeats[repeated])), _KEY, "left")
        rows = rows.drop(_KEY).withColumn(repeated, rows[repeated].isNotNull())
        return rows.toDF(*frame.columns, repeated)


@contextmanager
def _sources(*frames: Any) -> Iterator[list[_cluster.Cluster]]:
    engine = _Spark(frames[0].sparkSession)
    try:
        yield [_cluster.Cluster(engine, frame) for frame in frames]
    finally:
        for frame in engine.persisted:
            frame.unpersist()


def plan_table(catalogue: Any, *, summary: bool = False, **options: _Unpack[_keywords.Plan]) -> Any:
    """`demandshift_rs.plan_table` on each batch of rows of a `catalogue`.

    It takes the same `summary` and other `options`.

    >>> from demandshift_rs.spark import plan_table
    >>> catalogue = spark.createDataFrame([("a", 10), ("b", 20)], ["product", "stock"])
    >>> curve = {"family": "linear", "alpha": 10, "beta": 1}
    >>> plan_table(catalogue, periods=4, hazard=0.2, size_1=0.5, **curve).count()
    8
    """
    with _sources(catalogue) as (source,):
        return _planning.plan_table(source, summary=summary, **_cluster.without_report(options))


def reprice_table(catalogue: Any, sales: Any, **options: _Unpack[_keywords.ClusterReprice]) -> Any:
    """`demandshift_rs.reprice_table`, after a shuffle that brings each product's rows together.

    It takes the same `catalogue`, `sales` and `options`.

    >>> from demandshift_rs.spark import reprice_table
    >>> catalogue = spark.createDataFrame([("a", 10), ("b", 20)], ["product", "stock"])
    >>> sales = spark.createDataFrame([("a", 1, 7.0, 2)], ["product", "period", "price", "sales"])
    >>> curve = {"family": "linear", "alpha": 10, "beta": 1}
    >>> reprice_table(catalogue, sales, periods=4, hazard=0.2, size_1=0.5, **curve).count()
    2
    """
    with _sources(catalogue, sales) as (listed, sold):
        return _live.reprice_table(listed, sold, **options)


def advise(history: Any, stock: Any, **options: _Unpack[_keywords.Advise]) -> Any:
    """`demandshift_rs.advise`, with the same `history`, `stock` and `options`, and the same prices.

    The history is read, and what products share is learnt, at once. The pricing is lazy.

    >>> from demandshift_rs.spark import advise
    >>> sold = spark.createDataFrame(history.to_arrow())
    >>> stock = spark.createDataFrame([("mug", 900)], ["product", "stock"])
    >>> advise(sold, stock, periods=8).count()
    1
    """
    with _sources(history, stock) as (sold, counted):
        return _learning.advise(sold, counted, **_cluster.without_report(options))
