"""Plan and reprice Spark DataFrames, through `mapInArrow`. Needs the ``spark`` extra.

The results are lazy, and equal to the single-process ones but for the order of the rows.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import Any

from . import _cluster
from ._errors import import_extra

_functions = import_extra("pyspark.sql.functions", "spark")
_types = import_extra("pyspark.sql.pandas.types", "spark")
_pa = import_extra("pyarrow", "spark")

__all__ = ["plan_table", "reprice_table"]


def _partition(
    batches: Iterable[Any], part: _cluster.Part, options: Mapping[str, Any]
) -> Iterator[Any]:
    """A plan needs one batch at a time. A product's sales may be anywhere in the partition."""
    for group in [list(batches)] if part == "advice" else ([batch] for batch in batches):
        if group:
            yield from _cluster.work(_pa.Table.from_batches(group), part, options).to_batches()


def _mapped(rows: Any, part: _cluster.Part, options: Mapping[str, Any]) -> Any:
    schema = _types.from_arrow_schema(_cluster.schema_of(rows.columns, part, options))
    return rows.mapInArrow(partial(_partition, part=part, options=options), schema)


def _key(rows: Any, table: str) -> Any:
    return rows[f"`{_cluster.product_column(rows.columns, table)}`"].cast("string")


def plan_table(catalogue: Any, *, summary: bool = False, **options: Any) -> Any:
    """`demandshift_rs.plan_table` on each batch of rows, with the same options.

    >>> from demandshift_rs.spark import plan_table
    >>> catalogue = spark.createDataFrame([("a", 10), ("b", 20)], ["product", "stock"])
    >>> curve = {"family": "linear", "alpha": 10, "beta": 1}
    >>> plan_table(catalogue, periods=4, hazard=0.2, size_1=0.5, **curve).count()
    8
    """
    rows = catalogue.withColumn(_cluster.KEY, _key(catalogue, "the catalogue"))
    repeats = rows.groupBy(_cluster.KEY).agg((_functions.count("*") > 1).alias(_cluster.REPEATED))
    repeats = _functions.broadcast(repeats.where(repeats[_cluster.REPEATED]))
    rows = rows.join(repeats, _cluster.KEY, "left").drop(_cluster.KEY)
    rows = rows.withColumn(_cluster.REPEATED, rows[_cluster.REPEATED].isNotNull())
    prices = _mapped(rows, "prices", options)
    return (prices, _mapped(rows, "summary", options)) if summary else prices


def reprice_table(catalogue: Any, sales: Any, **options: Any) -> Any:
    """`demandshift_rs.reprice_table`, after a shuffle that brings each product's rows together.

    >>> from demandshift_rs.spark import reprice_table
    >>> catalogue = spark.createDataFrame([("a", 10), ("b", 20)], ["product", "stock"])
    >>> sales = spark.createDataFrame([("a", 1, 7.0, 2)], ["product", "period", "price", "sales"])
    >>> curve = {"family": "linear", "alpha": 10, "beta": 1}
    >>> reprice_table(catalogue, sales, periods=4, hazard=0.2, size_1=0.5, **curve).count()
    2
    """

    def keyed(rows: Any, name: str, is_sale: bool) -> Any:
        key = _key(rows, name)
        return rows.withColumns({_cluster.KEY: key, _cluster.IS_SALE: _functions.lit(is_sale)})

    renamed = _cluster.sales_columns(sales.columns)
    sold = keyed(sales.select([f"`{name}`" for name in renamed]), "the sales table", True)
    stacked = keyed(catalogue, "the catalogue", False).unionByName(
        sold.withColumnsRenamed(renamed), allowMissingColumns=True
    )
    return _mapped(stacked.repartition(_cluster.KEY), "advice", options)
