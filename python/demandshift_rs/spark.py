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

from ._cluster import parts as _parts  # noqa: E402
from ._cluster import verbs as _cluster  # noqa: E402

__all__ = ["advise", "plan_table", "reprice_table"]

_KEY = "key"


def _partition(
    batches: Iterable[Any], work: _parts.Work, names: list[str], whole: bool
) -> Iterator[Any]:
    for group in [list(batches)] if whole else ([batch] for batch in batches):
        if group:
            yield from work(_pa.Table.from_batches(group).rename_columns(names)).to_batches()


def _numbered(frame: Any) -> Any:
    """Spark takes a dot in a column's name for a path, so columns go by position."""
    return frame.toDF(*(f"c{position}" for position in range(len(frame.columns))))


class _Spark:
    def partitions(self, frame: Any) -> int:
        setting = frame.sparkSession.conf.get("spark.sql.shuffle.partitions")
        return int(setting.replace("auto", "200"))

    def mapped(self, frame: Any, work: _parts.Work, schema: Any, whole: bool = False) -> Any:
        each = partial(_partition, work=work, names=frame.columns, whole=whole)
        return _numbered(frame).mapInArrow(each, _types.from_arrow_schema(schema))

    def shuffled(self, frames: Sequence[Any], work: _parts.Work, schema: Any) -> Any:
        stacked = reduce(lambda first, second: first.union(second), frames)
        return self.mapped(stacked.repartition(_parts.BUCKET), work, schema, whole=True)

    def collect(self, frame: Any) -> Any:
        return frame.toArrow()

    @contextmanager
    def kept(self, frame: Any) -> Iterator[Any]:
        try:
            yield frame.persist()
        finally:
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
    names, rows = catalogue.columns, _numbered(catalogue)
    product = names.index(_parts.product_column(names, "the catalogue"))
    rows = rows.withColumn(_KEY, rows[product].cast("string"))
    repeats = rows.groupBy(_KEY).agg((_functions.count("*") > 1).alias(_parts.REPEATED))
    repeats = _functions.broadcast(repeats.where(repeats[_parts.REPEATED]))
    rows = rows.join(repeats, _KEY, "left").drop(_KEY)
    rows = rows.withColumn(_parts.REPEATED, rows[_parts.REPEATED].isNotNull())
    return _cluster.plan(_Spark(), rows.toDF(*names, _parts.REPEATED), summary, dict(options))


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
    return _cluster.reprice(_Spark(), catalogue, sales, dict(options))


def advise(history: Any, stock: Any, **options: _Unpack[_keywords.ClusterAdvise]) -> Any:
    """`demandshift_rs.advise`, with the same `history`, `stock` and `options`, and the same prices.

    What products share is learnt at once, in two passes over the history. The rest is lazy.

    >>> from demandshift_rs.spark import advise
    >>> sold = spark.createDataFrame(history.to_arrow())
    >>> stock = spark.createDataFrame([("mug", 900)], ["product", "stock"])
    >>> advise(sold, stock, periods=8).count()
    1
    """
    return _cluster.advise(_Spark(), history, stock, dict(options))
