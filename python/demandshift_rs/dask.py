"""Plan and reprice Dask DataFrames. Needs the ``dask`` extra.

The results are lazy, and equal to the single-process ones but for the order of the rows.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from . import _cluster
from ._errors import import_extra

_dd = import_extra("dask.dataframe", "dask")
_pa = import_extra("pyarrow", "dask")

__all__ = ["plan_table", "reprice_table"]


def _partition(rows: Any, part: _cluster.Part, options: Mapping[str, Any]) -> Any:
    return _to_pandas(
        _cluster.work(_pa.Table.from_pandas(rows, preserve_index=False), part, options)
    )


def _to_pandas(table: Any) -> Any:
    text = import_extra("pandas", "dask").StringDtype("pyarrow")
    return table.to_pandas(types_mapper={_pa.string(): text}.get)


def _mapped(rows: Any, part: _cluster.Part, options: Mapping[str, Any]) -> Any:
    meta = _to_pandas(_cluster.schema_of(rows.columns, part, options).empty_table())
    return rows.map_partitions(_partition, part, options, meta=meta, clear_divisions=True)


def _repeats(names: Any) -> Any:
    return names[names.duplicated()].drop_duplicates()


def _marked(rows: Any, repeats: Any) -> Any:
    (product,) = repeats.columns
    return rows.assign(**{_cluster.REPEATED: rows[product].isin(repeats[product])})


def plan_table(catalogue: Any, *, summary: bool = False, **options: Any) -> Any:
    """`demandshift_rs.plan_table` on each partition, with the same options.

    >>> import dask.dataframe as dd
    >>> from demandshift_rs.dask import plan_table
    >>> catalogue = dd.from_dict({"product": ["a", "b"], "stock": [10, 20]}, npartitions=2)
    >>> curve = {"family": "linear", "alpha": 10, "beta": 1}
    >>> len(plan_table(catalogue, periods=4, hazard=0.2, size_1=0.5, **curve))
    8
    """
    product = _cluster.product_column(catalogue.columns, "the catalogue")
    names = catalogue[[product]].shuffle(product, ignore_index=True).map_partitions(_repeats)
    # As a graph of its own, this pass reads one column, and holds no partition in memory.
    (repeats,) = names.repartition(npartitions=1).to_delayed()
    meta = catalogue.assign(**{_cluster.REPEATED: False})
    rows = catalogue.map_partitions(_marked, repeats, meta=meta)
    prices = _mapped(rows, "prices", options)
    return (prices, _mapped(rows, "summary", options)) if summary else prices


def reprice_table(catalogue: Any, sales: Any, **options: Any) -> Any:
    """`demandshift_rs.reprice_table`, after a shuffle that brings each product's rows together.

    >>> import dask.dataframe as dd
    >>> from demandshift_rs.dask import reprice_table
    >>> catalogue = dd.from_dict({"product": ["a", "b"], "stock": [10, 20]}, npartitions=2)
    >>> sales = dd.from_dict({"product": ["a"], "period": [1], "price": [7], "sales": [2]}, 1)
    >>> curve = {"family": "linear", "alpha": 10, "beta": 1}
    >>> len(reprice_table(catalogue, sales, periods=4, hazard=0.2, size_1=0.5, **curve))
    2
    """

    def keyed(rows: Any, name: str, is_sale: bool) -> Any:
        product = _cluster.product_column(rows.columns, name)
        names = rows[product].astype("string")
        return rows.assign(**{product: names, _cluster.KEY: names, _cluster.IS_SALE: is_sale})

    renamed = _cluster.sales_columns(sales.columns)
    sold = keyed(sales[list(renamed)], "the sales table", True).rename(columns=renamed)
    stacked = _dd.concat(
        [keyed(catalogue, "the catalogue", False), sold], ignore_unknown_divisions=True
    )
    return _mapped(stacked.shuffle(_cluster.KEY, ignore_index=True), "advice", options)
